"""The simulator under the manuals' other readings, and from a report, in raw frames."""

import argparse
import asyncio
import struct

import pytest

from gateway.cli.commands import simulate as command
from gateway.doctor.report_file import Report
from gateway.errors import BadInput
from gateway.profiles.catalog import DATA
from gateway.protocol import rtu
from gateway.simulator.segment import Segment
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3
from tests.support.simulated import module, read, write


def started(*words):
    parser = argparse.ArgumentParser()
    command.configure(parser)
    return command._modules(parser.parse_args(map(str, words)))[0]


def test_word_orders():
    assert read(module(RPM3, byte_order="ABCD"), 9006, 2) == [0x3F80, 0]
    assert read(module(MINI, byte_order="ABCD"), 14596) == [0]
    assert read(module(MINI), 9742, 4) == [0, 0, 0, 0x3FF0]
    assert read(module(MINI, double_order="halves_swapped"), 9742, 4) == [0, 0x3FF0, 0, 0]


@pytest.mark.parametrize(("polarity", "on"), [("one_is_on", 1), ("zero_is_on", 0)])
@pytest.mark.parametrize("word", [0, 1])
def test_watch_polarity(polarity, on, word):
    mini = module(MINI, watch_polarity=polarity)
    write(mini, 8192, word)
    mini.pass_time(mini.heard_at + 11)
    assert mini.trips == (word == on)


@pytest.mark.parametrize(("mode", "state"), [(0, 0), (2, 0), (3, 1), (4, 0), (5, 0)])
def test_the_screenshots_mode_3_is_and(mode, state):
    mini = module(MINI, output_modes="screenshot")
    mini.set_each(2, di=True)
    write(mini, 2816, mode), write(mini, 8960, 0)
    assert read(mini, 8960) == [state]


def test_a_reset_that_needs_a_change():
    mini = module(MINI, reset_register="stays")
    write(mini, 1537, 1), mini.pulse(1, 5), write(mini, 1537, 1)
    assert mini.get("counter1") == 5
    write(mini, 1537, 0), write(mini, 1537, 1)
    assert mini.get("counter1") == 0


def test_a_scaled_count_wraps_to_zero():
    mini = module(MINI)
    mini.set("counter1_scale", 0.1), mini.set("counter1", 99_999_999)
    mini.pulse(1)
    assert mini.get("counter1") == 0


async def test_a_slow_save_is_late_and_deaf():
    segment, probe = Segment([module(AIU8, save_time="slow")]), rtu.seal(bytes.fromhex("01 03 0000 0001"))
    segment.answer(rtu.seal(struct.pack(">BBHH", 1, 6, 2, 1)))
    assert segment.answer(rtu.seal(struct.pack(">BBHH", 1, 6, 40600, 1))) and segment.reply_delay == 1
    assert not segment.answer(probe)
    await asyncio.sleep(1.01)
    assert segment.answer(probe) and not segment.reply_delay


@pytest.mark.parametrize(("wait", "sensor"), [(599, 4), (601, 1)])
async def test_mv110_settings_that_wait_for_a_save(wait, sensor):
    mv110 = module(MV110, settings_show="once_saved")
    write(mv110, 0, 4)
    assert read(mv110, 0) == [1]
    await asyncio.sleep(wait)
    write(mv110, 0x80, 0)
    assert read(mv110, 0) == [sensor]


def test_dcon_forms():
    mv110 = module(MV110, dcon_replies="marked", dcon_fields="six")
    mv110.set("ai2", None)
    replies = [mv110.serve_dcon(*request) for request in ("$M", "#0", "#1")]
    assert replies == [">!01MB110-8AC", ">+10.00", ">-999.9"]


@pytest.mark.parametrize(("reading", "reply"), [("ignored", "ok"), ("refused", "exception 2")])
def test_a_thermometers_scale(reading, reply):
    aiu8 = module(AIU8, thermometer_scale=reading)
    write(aiu8, 2, 1), write(aiu8, 5000, 17)
    assert (write(aiu8, 5005, 0), aiu8.get("ai1_scale_high")) == (reply, 1300)


async def test_a_switch_on_delay_for_the_bus():
    rpm3 = module(RPM3, switch_on_delay="bus_too")
    rpm3.set("do1_delay", 3), write(rpm3, 600, 1)
    assert read(rpm3, 600) == [0]
    await asyncio.sleep(3.1)
    assert read(rpm3, 600) == [1]


def test_safe_mode_that_holds_until_register_3_is_written():
    di16 = module(DI16, safe_mode_exit="register_3")
    di16.set("safe_mode_watch", "on"), di16.trip()
    assert (read(di16, 3), write(di16, 3, 1), read(di16, 3)) == ([0], "ok", [1])


def test_requests_that_are_ignored_or_unknown():
    assert not Segment([module(MINI, register_0_read="ignored")]).answer(rtu.seal(bytes.fromhex("01 03 0000 0001")))
    assert module(RPM3, function_16="missing").serve(bytes.fromhex("10 232E 0002 04 0000 4248")) == b"\x90\x01"


def test_assume_is_played_unless_a_reading_is_given(tmp_path):
    device = "{model: rio-mini, address: 5, assume: {watch_polarity: zero_is_on, output_modes: screenshot}}"
    (file := tmp_path / "site.yaml").write_text(f"buses: {{main: {{port: /dev/null, devices: {{m: {device}}}}}}}")
    mini = started(file, "--reading", "m.output_modes=table")["m"]
    assert mini.readings == {"watch_polarity": "zero_is_on", "output_modes": "table"}


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ("valve.save_time=slow", "did you mean 'valves'"),
        ("pumps.watch_polarity=zero_is_on", "rio-rpm3 has no reading"),
        ("pumps.save_time=long", "one of instant, slow"),
    ],
)
def test_a_wrong_reading(reading, message):
    with pytest.raises(BadInput, match=message):
        started("--reading", reading)


def test_a_report_is_played_from_its_registers(tmp_path):
    pumps = {
        "model": RPM3,
        "address": 9,
        "doubts": {"byte_order": {"answer": "ABCD"}, "unlock_guards": {}},
        "registers": {"holding": {4300: 0x44B5, 4301: 0x5000, 14005: 7}},
        "refused": {"holding": {4: 4}},
        "ignored": {"holding": [5]},
    }
    modules = {
        "pumps": pumps,
        "gone": {"model": DI16, "address": 3, "trouble": "no reply"},
        "own": {"model": "own-module", "address": 4, "registers": {"holding": {0: 2}}},
    }
    own = (DATA / f"{MV110}.yaml").read_text().replace(f"model: {MV110}", "model: own-module")
    (file := tmp_path / "report.json").write_text(Report(modules=modules, profiles={"own-module": own}).to_text())
    rpm3, gone, own_module = started("--report", file).values()
    rpm3.power_cycle()
    assert (rpm3.get("speed1"), read(rpm3, 14005), read(rpm3, 3, 2)) == (1450.5, [7], "exception 4")
    assert rpm3.serve(bytes.fromhex("03 0005 0001")) == b""
    assert not gone.answers and read(own_module, 0) == [2]
