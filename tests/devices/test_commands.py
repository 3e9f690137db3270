import asyncio

import pytest

from gateway.devices.command.request import Result
from gateway.profiles.catalog import built_in
from gateway.simulator.segment import simulate
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet, dropped, on_register, watch


async def test_outputs_and_pwm_are_written_and_read_back():
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI, interval="60s")
    async with cabinet:
        await cabinet.online()
        for point, payload, value in (
            ("do1", "true", True),
            ("do2_duty", "12.3", 12.3),
            ("do3_frequency", "0.036", 0.036),
            ("do4_pulses", "70000.0", 70000),
        ):
            assert await cabinet.submit(f"m/{point}", payload) == Result(value)
            assert mini.get(point) == cabinet.value(f"m/{point}") == value
    assert {sent.frame[1] for sent in cabinet.link.sent} == {3, 6} and mini.saves == 0


async def test_invert_and_scale_apply_to_writes():
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI, points={"do1": {"invert": True}, "do1_duty": {"scale": "0.01"}})
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("m/do1", "OFF") == Result(False)
        assert await cabinet.submit("m/do1_duty", "0.25") == Result(0.25)
        assert "0.0001 to 1" in (await cabinet.submit("m/do1_duty", "25")).error
    assert (mini.get("do1"), mini.get("do1_duty"), cabinet.heard.values["m/do1"]) == (True, 25, [True, False])


@pytest.mark.parametrize(
    ("point", "payload", "cause"),
    [
        ("do1", "maybe", "neither ON nor OFF"),
        ("do1", "", "neither ON nor OFF"),
        ("do1_duty", "101", "0.01 to 100 %"),
        ("do1_duty", "inf", "not a number"),
        ("do1_pulses", "1.5", "whole number"),
        ("counter1_reset", "ON", "not PRESS"),
        ("di1", "ON", "read-only"),
        ("counter1_total", "0", "read-only"),
        ("do9", "ON", "unknown point"),
        ("do2", "ON", "disabled"),
        ("do1_safe_state", "on", "cannot be changed over MQTT"),
    ],
)
async def test_a_bad_command_names_its_cause_and_writes_nothing(point, payload, cause):
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI, points={"do2": {"enabled": False}})
    async with cabinet:
        await cabinet.online()
        assert cause in (await cabinet.submit(f"m/{point}", payload)).error
    assert not mini.writes


async def test_state_shows_only_what_the_module_reports():
    cabinet = Cabinet()
    cabinet.add("r", RPM3).set("do2_logic", "above_max")
    async with cabinet:
        await cabinet.online()
        assert "reports OFF; it obeys only while do2_logic is bus" in (await cabinet.submit("r/do2", "ON")).error
    assert cabinet.heard.values["r/do2"] == [False]


async def test_a_lost_acknowledgement_does_not_make_an_output_switch_twice():
    cabinet = Cabinet()
    rpm3 = cabinet.add("r", RPM3)
    cabinet.link.distortion = on_register(600, dropped, function=6)
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("r/do1", "ON") == Result(True)
    assert list(rpm3.writes) == [(600, 1)]


async def test_a_command_to_an_offline_module_never_fires_later():
    cabinet = Cabinet()
    rpm3 = cabinet.add("r", RPM3)
    async with cabinet:
        await cabinet.online()
        rpm3.powered = False
        results = await asyncio.gather(*(cabinet.submit(f"r/do{n}", "ON") for n in range(1, 9)))
        assert all(result.error for result in results) and "offline" in results[-1].error
        rpm3.powered = True
        await cabinet.online()
        await asyncio.sleep(10)
    assert not rpm3.writes


async def test_a_command_that_cannot_be_sent_in_5_s_fails_and_never_fires():
    cabinet = Cabinet()
    rpm3, hog = cabinet.add("r", RPM3, interval="0s"), cabinet.add("hog", RPM3, interval="0s", timeout="8s")
    async with cabinet:
        await cabinet.online()
        hog.powered = False
        await asyncio.sleep(0.5)
        result = cabinet.submit("r/do1", "ON")
        await asyncio.sleep(5.01)
        assert "in time" in result.result().error
        await asyncio.sleep(30)
    assert not rpm3.writes


async def test_queued_commands_to_one_point_collapse_and_each_is_answered():
    cabinet = Cabinet()
    rpm3 = cabinet.add("r", RPM3)
    async with cabinet:
        await cabinet.online()
        results = await asyncio.gather(*[cabinet.submit("r/do1", payload) for payload in ("ON", "OFF") * 50 + ("ON",)])
    assert results[-1] == Result(True) and all("superseded" in result.error for result in results[:-1])
    assert list(rpm3.writes) == [(600, 1)]


async def test_a_latched_module_waits_for_resume_and_no_output_is_reasserted():
    cabinet = Cabinet()
    rpm3 = watch(cabinet.add("r", RPM3, interval="60s"), 5, mode="latch")
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("r/do1", "ON")
        rpm3.trip()
        rpm3.writes.clear()
        assert "latched in safe mode" in (await cabinet.submit("r/do2", "ON")).error
        await asyncio.sleep(70)
        assert cabinet.value("r/safe_mode") and not rpm3.writes and cabinet.devices["r"].safe_mode_entries == 1
        cabinet.link.distortion = on_register(3, dropped, function=6)
        assert (await cabinet.submit("r/resume", "PRESS")).error is None
        assert not cabinet.value("r/safe_mode") and list(rpm3.writes) == [(3, 1)]
        assert await cabinet.submit("r/do2", "ON") == Result(True)


async def test_a_module_swapped_between_slow_polls_is_not_written_to():
    cabinet = Cabinet()
    cabinet.add("r", RPM3, interval="60s")
    async with cabinet:
        await cabinet.online()
        cabinet.link.segment.modules[0] = other_model = simulate(built_in(DI16), 1)
        await asyncio.sleep(10)
        assert f"but {DI16} answers" in (await cabinet.submit("r/do1", "ON")).error
    assert not other_model.writes


def test_a_result_unpacks_and_compares_as_its_value_and_error():
    value, error = result = Result(True, pending=True)
    assert (value, error, result[0], len(result), result.pending) == (True, None, True, 2, True)
    assert result == (True, None) == Result(True) and result in {(True, None)}
    assert result != Result(True, "refused") and result != [True, None]
