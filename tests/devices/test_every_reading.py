"""Under each reading that the simulator can play, the gateway gives a right result or a plain message."""

import asyncio
import math
import struct

import pytest

from gateway.profiles.backup import backed_up
from gateway.profiles.catalog import Catalog
from gateway.profiles.evidence import likeliest_order
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.simulator.readings import questions_for
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet

MEASURED = {
    AIU8: {"ai1": 21.3},
    DI16: {"di1": True, "counter1": 70001},
    RPM3: {"speed1": 1450.5},
    MINI: {"counter1": 123457},
    MV110: {"ai1": 18.75},
}
CONFIGURED = {
    AIU8: {"ai2_offset": 1.7, "ai2_sensor": "tc_k"},
    DI16: {"safe_mode_timeout": 30},
    RPM3: {"do2_max": 1500.7},
    MINI: {"counter2_preset_exact": 1234.567},
    MV110: {"ai2_scale_high": 123.4, "ai2_sensor": "0-10v"},
}
WRITTEN = {
    AIU8: {"ai3_offset": -2.3},
    DI16: {"safe_mode_timeout": 40},
    RPM3: {"do3_min": -12.3},
    MINI: {"counter3_setpoint": 1500.7, "do3_delay": 70001},
    MV110: {"ai3_scale_low": -12.3},
}
NEED_ANOTHER = {"locked_outputs": {"unlock_guards": "outputs_too"}}
CASES = [
    pytest.param(model, {name: answer} | NEED_ANOTHER.get(name, {}), id=f"{model}-{name}-{answer}")
    for model in MODELS
    for name, question in questions_for(model).items()
    for answer in (question.answers if name == "byte_order" else question.answers[1:])
]


def held(module, names):
    return {name: module.get(name) for name in names}


def outputs_of(module):
    return held(module, (f"do{n}" for n in range(1, 9) if f"do{n}" in module.profile.points))


@pytest.mark.parametrize(("model", "readings"), CASES)
async def test_values_settings_and_outputs_are_right(model, readings):
    cabinet, over_dcon = Cabinet(), any(name.startswith("dcon") for name in readings)
    configured, written = ({}, {}) if over_dcon else (CONFIGURED[model], WRITTEN[model])
    keys = {"protocol": "dcon"} if over_dcon else {"settings": {name: str(v) for name, v in configured.items()}}
    if model == DI16 and "byte_order" in readings:  # its order is documented, and a count can be any number
        keys["assume"] = readings
    module = cabinet.add("m", model, readings, **keys)
    for name, value in MEASURED[model].items():
        module.set(name, value)
    expected, outputs = held(module, backed_up(module.profile)) | configured, outputs_of(module)
    if model == AIU8:  # the module may change the scale along with the sensor
        del expected["ai2_scale_low"], expected["ai2_scale_high"]

    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(5)
        assert (held(module, expected), module.saves) == (expected, bool(configured))
        if written:
            await cabinet.operations.write("m", written)
            assert await cabinet.operations.read("m", list(written)) == written
        await asyncio.sleep(5)
        assert outputs_of(module) == outputs
        if outputs:
            result = await cabinet.submit("m/do1", "ON")
            assert "doctor" in result.error if readings.get("unlock_guards") else not result.error
            assert outputs_of(module) == outputs | {"do1": not result.error}
        assert cabinet.heard.availability["m"] == [True]

    for name, value in MEASURED[model].items():
        assert cabinet.value(f"m/{name}") == value and set(cabinet.heard.values[f"m/{name}"]) <= {value, None}
    module.power_cycle()
    assert (held(module, expected), module.saves) == (expected | written, bool(configured) + bool(written))


@pytest.mark.parametrize(
    ("doubt", "answer", "setting", "value"),
    [("watch_polarity", "zero_is_on", "safe_mode_watch", "off"), ("output_modes", "screenshot", "do1_mode", "pwm")],
)
async def test_a_setting_that_seems_right_only_by_a_guess_brings_a_warning(doubt, answer, setting, value, caplog):
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, {doubt: answer})
    module.set("safe_mode_watch", "on")
    async with cabinet:
        await cabinet.online()
        assert await cabinet.operations.write("m", {setting: value}) == []
    assert caplog.text.count(f"{setting} rests on the open doubt {doubt}") == 1


async def test_a_calibration_outside_its_window_can_be_put_back():
    cabinet, name = Cabinet(), "ai1_calibration_pt100_low"
    module = cabinet.add("a", AIU8)
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {name: 7}, save="never", putting_back=True)
    assert (module.get(name), module.saves) == (7, 0)


@pytest.mark.parametrize("order", BYTE_ORDERS)
@pytest.mark.parametrize("no_reading", [math.nan, 0.0])
def test_inputs_without_a_reading_point_to_no_wrong_order(order, no_reading):
    profile = Catalog().find(MV110)
    inputs = profile.named("ai{n}")
    raw = {"ABCD": (0, 1, 2, 3), "BADC": (1, 0, 3, 2), "CDAB": (2, 3, 0, 1), "DCBA": (3, 2, 1, 0)}[order]
    samples = [(point, bytes(struct.pack(">f", no_reading)[index] for index in raw)) for point in inputs]
    found = likeliest_order(samples, "ABCD", {point.name: None for point in inputs})
    assert (found and found[0]) == (order if math.isnan(no_reading) else None)
