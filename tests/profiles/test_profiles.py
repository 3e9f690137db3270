"""Literal facts from the manuals. The simulator is built on the profiles, so only these keep both honest."""

import subprocess
import sys

import pytest

from gateway.profiles.catalog import Catalog, built_in
from gateway.profiles.codecs import decoder, encode
from gateway.profiles.values import parse_value
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3

CLASSIC = {
    "safe_mode": 3, "line_in_force": 4, "safe_mode_watch": 5, "address": 18500, "baud": 18501, "parity": 18502,
    "stop_bits": 18503, "safe_mode_timeout": 18505,
}  # fmt: skip
REGISTERS = {
    AIU8: CLASSIC | {
        "cold_junction": 8, "ai1_status": 1100, "ai8_status": 1107, "ai1": 1200, "ai8": 1214, "ai1_sensor": 5000,
        "ai1_scale_type": 5001, "ai1_scale_low": 5002, "ai1_scale_high": 5004, "ai1_decimals": 5006, "ai1_filter": 5007,
        "ai1_spike_filter": 5008, "ai1_offset": 5009, "ai1_compensation": 5011, "ai1_manual_cold_junction": 5012,
        "ai1_alarm_low": 5014, "ai1_alarm_high": 5018, "ai1_alarm_hysteresis": 5022, "ai6_sensor": 5150,
        "ai8_sensor": 5210, "ai1_table_segments": 19000, "ai1_table_x1": 19001, "ai1_table_x20": 19039,
        "ai1_table_y1": 19041, "ai2_table_segments": 19081, "ai8_table_y20": 19646, "ai2_adc": 40005,
        "ai1_calibration_0_1v_low": 41010, "ai1_calibration_pt100_high": 41025, "ai8_calibration_tc_a1_low": 41460,
        "cold_junction_adc": 40604, "cold_junction_calibration_high": 40606,
    },
    DI16: CLASSIC | {
        "di1": 100, "di16": 115, "counter1_running": 4300, "counter16_reset": 4315, "counter2_overflow": 4301,
        "counter1": 4400, "counter13": 4424, "counter16": 4430, "di1_filter": 9000, "counter16_edge": 9301,
        "counter1_mode": 9002, "counter1_start": 9003, "counter2_reset_mode": 9024, "counter1_reset_input": 9007,
    },
    RPM3: CLASSIC | {
        "resume": 3, "di8": 107, "do1": 600, "do8": 607, "speed1": 4300, "speed3": 4320, "di8_filter": 9140,
        "speed2_unit": 9023, "speed1_scale": 9006, "do2_logic": 14020, "do1_source": 14001, "do1_tachometer": 14002,
        "do1_pulse_length": 14003, "do8_delay": 14145, "do1_min": 14006, "do1_max": 14008, "do1_hysteresis": 14010,
    },
    MINI: {
        "bank": 1, "bank_store": 2, "bank_load": 3, "di4": 771, "do4": 8963, "counter2_running": 1544,
        "counter4_reset": 1561, "counter1": 1538, "counter4": 1562, "counter4_reached": 2307, "errors": 6912,
        "safe_mode_watch": 8192, "safe_mode_timeout": 8193, "address": 14592, "baud": 14593, "byte_order": 14596,
        "do3_mode": 2860, "do1_inverted": 2817, "do4_delay": 2885, "do4_duty": 2887, "do1_frequency": 2823,
        "do4_pulses": 2891, "do2_pwm_start": 2849, "do1_power_on_state": 2828, "do4_power_on_frequency": 2897,
        "do1_safe_state": 2833, "do4_safe_state": 2899, "do4_safe_duty": 2900, "do4_safe_frequency": 2902,
        "counter4_mode": 9806, "di2_filter": 9756, "counter1_reset_mode": 9734, "counter1_scale": 9736,
        "counter1_setpoint": 9740, "counter1_scale_exact": 9742, "counter1_setpoint_exact": 9750,
        "master_di1_function": 11008, "master_di2_address": 11015, "master_do4_timeout": 11055,
    },
    MV110: {
        "ai1": 0x120, "ai8": 0x135, "ai1_status": 0x118, "ai8_sensor": 0x07, "ai1_slew_limit": 0x08,
        "ai1_smoothing": 0x10, "ai1_filter": 0x18, "ai1_decimals": 0x20, "input_filter": 0x28, "baud": 0x30,
        "parity": 0x38, "stop_bits": 0x40, "reply_delay": 0x48, "address": 0x50, "ai2_scale_low": 0x5A,
        "ai8_scale_high": 0x76, "last_restart": 0x88, "last_network_error": 0x90,
    },
}  # fmt: skip


def field(model, name):
    return (built_in(model).settings | built_in(model).points)[name]


@pytest.mark.parametrize("model", MODELS)
def test_registers_are_where_the_manual_puts_them(model):
    assert {name: field(model, name).start for name in REGISTERS[model]} == REGISTERS[model]


@pytest.mark.parametrize(
    ("model", "unlisted"),
    [
        (AIU8, [6, 7, 5016, 5017, 5020, 5021, 18504]),
        (DI16, [116, 9008, 18504]),
        (RPM3, [4302, 4309, 9001, 14004]),
        (MINI, [0, 772, 8194]),
        (MV110, [0x78, 0x80, 0x138]),
    ],
)
def test_unlisted_and_write_only_registers_are_not_bridged(model, unlisted):
    assert not set(unlisted) & built_in(model).bridgeable["holding"]


@pytest.mark.parametrize(
    ("model", "name", "words", "value"),
    [
        (AIU8, "ai1", "6666 41AA", 21.3),
        (AIU8, "ai1", "FF00 477F", None),
        (AIU8, "ai1", "FFFF FFFF", None),
        (AIU8, "ai1_status", "0001", "out_of_range"),
        (DI16, "counter1", "2801 EE6B", 4_000_000_001),
        (DI16, "counter1_running", "0005", True),
        (DI16, "counter1_running", "0004", False),
        (DI16, "counter1_overflow", "0004", True),
        (RPM3, "safe_mode", "0000", True),
        (MINI, "counter1", "0000 4B80 0000 1000 0000 4170", 16_777_217),
        (MINI, "counter1", "0000 4B80 0000 4170 0000 1000", 16_777_217),
        (MINI, "counter1", "0000 4B80 0000 0000 0000 4014", None),
        (MINI, "errors", "0000 0002 0000 0004", 6),
        (MINI, "safe_mode", "0000 0000 0001 0000", True),
        (MV110, "ai1", "4196 0000", 18.75),
        (MV110, "ai1", "7FC0 0000", None),
        (MV110, "ai1_status", "F00D", "sensor_break"),
        (MV110, "ai1_status", "1234", None),
    ],
)
def test_worked_readings(model, name, words, value):
    reading = decoder(field(model, name), built_in(model).spec.byte_order)(bytes.fromhex(words))
    assert reading.value == value
    assert (reading.quality == "good") == (value is not None)


@pytest.mark.parametrize(
    ("model", "name", "typed", "words"),
    [
        (AIU8, "ai1_sensor", "Pt100", "000C"),
        (AIU8, "ai1_sensor", "tc_k", "0011"),
        (AIU8, "ai1_filter", "1,5 s", "000F"),
        (AIU8, "baud", "115200", "0009"),
        (MV110, "baud", "115200", "0008"),
        (MV110, "ai1_sensor", "0-10V", "0004"),
        (RPM3, "safe_mode_timeout", "2min", "0078"),
        (RPM3, "safe_mode_watch", "latch", "0002"),
        (RPM3, "stop_bits", "1", "0000"),
        (DI16, "counter1_reset", "press", "0002"),
        (MINI, "di1_filter", "2s", "07D0"),
        (MINI, "di1_filter", "20", "0014"),
        (MINI, "do1_safe_state", "true", "0001"),
        (MINI, "do1_mode", "5", "0005"),
        (MINI, "do1_delay", "999999999", "C9FF 3B9A"),
    ],
)
def test_worked_writes(model, name, typed, words):
    target = field(model, name)
    assert encode(target, parse_value(target.spec, typed), built_in(model).spec.byte_order) == bytes.fromhex(words)


@pytest.mark.parametrize(
    ("typed", "model"),
    [("RIO-AIU8", AIU8), ("rio_5n_di16", DI16), ("RIO-mini DI4-DO4", MINI), ("МВ110-8АС", MV110), ("MB110-8AC", MV110)],
)
def test_models_are_found_as_the_label_spells_them(typed, model):
    assert Catalog().find(typed).model == model


def test_a_model_that_is_in_use_is_not_loaded_twice_and_another_is_let_go():
    script = """
import gc, weakref
from gateway.profiles.catalog import built_in, forget_unused_profiles
used, unused = built_in("rio-rpm3"), weakref.ref(built_in("rio-5n-di16"))
forget_unused_profiles(), gc.collect()
print(built_in("rio-rpm3") is used, unused())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True None\n"
