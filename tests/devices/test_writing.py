"""Saves and writes end right under either reading of the manuals."""

import argparse
import asyncio

import pytest

from gateway.cli import cautions
from gateway.cli.access import DeviceAccess
from gateway.devices.command.request import Result
from gateway.devices.provisioning.flash_save import SaveUnconfirmed
from gateway.errors import BadInput, Failure
from gateway.simulator.faults import clean
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3, Cabinet, dropped, on_register, refused, watch

SAVE = 40600
HIDES = {"settings_show": "once_saved"}


def late(seconds):
    return lambda request, reply: [(seconds, reply)]


def deaf(module, seconds, answer):
    def distort(request, reply):
        module.powered = False
        asyncio.get_running_loop().call_later(seconds, setattr, module, "powered", True)
        return answer(request, reply)

    return distort


@pytest.mark.parametrize("answer", [clean, dropped, late(3), refused(5)], ids=["at once", "lost", "late", "working"])
@pytest.mark.parametrize("neighbours_timeout", [1, 60])
@pytest.mark.parametrize("how", ["settings", "write"])
async def test_a_save_is_sent_once_and_nobody_goes_offline(answer, neighbours_timeout, how):
    cabinet, wanted = Cabinet(), {"ai1_sensor": "tc_k"}
    aiu8 = cabinet.add("a", AIU8, settings=wanted if how == "settings" else {})
    neighbour = watch(cabinet.add("r", RPM3), neighbours_timeout)

    def in_its_own_time(request, reply):  # unlike the link's late replies, it holds back no other module's
        for delay, data in answer(request, reply):
            asyncio.get_running_loop().call_later(delay + 0.003, cabinet.link.deliver, data)
        return []

    cabinet.link.distortion = on_register(SAVE, deaf(aiu8, 3, in_its_own_time), function=6)
    async with cabinet:
        await cabinet.online()
        if how == "write" and answer is dropped:
            with pytest.raises(SaveUnconfirmed, match="unknown whether they were saved"):
                await cabinet.operations.write("a", wanted)
        elif how == "write":
            await cabinet.operations.write("a", wanted)
        await asyncio.sleep(20)
        assert cabinet.heard.availability == {"a": [True], "r": [True]}
    assert (aiu8.saves, aiu8.registers[2], neighbour.trips) == (1, 0, 0)


async def test_a_setting_that_shows_only_once_saved_is_verified_and_brings_no_leftover_with_it():
    cabinet = Cabinet()
    module = cabinet.add("a", MV110, HIDES)
    decimals = module.get("ai2_decimals")
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {"ai2_decimals": 4}, save="never")
        target = DeviceAccess(cabinet.devices["a"].setup, cabinet.surface)
        said = await cautions.outcome(target, {"ai2_decimals": 4}, argparse.Namespace(save="never"))
        await cabinet.operations.write("a", {"ai1_sensor": "0-10v"})
    assert "cannot be verified" in said and "10 minutes" in said
    assert (module.get("ai1_sensor"), module.get("ai2_decimals"), module.saves) == ("0-10v", decimals, 1)


async def test_a_hidden_line_setting_is_verified_on_the_new_line():
    cabinet = Cabinet()
    module = cabinet.add("a", MV110, HIDES)
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {"address": 9, "baud": 19200})
    assert (module.address, module.line.baud, module.saves) == (9, 19200, 1)


async def test_a_setting_that_the_save_does_not_bring_is_not_saved_for_ever(caplog):
    cabinet = Cabinet()
    module = cabinet.add("a", MV110, settings={"ai1_sensor": "0-10v"})
    before = module.get("ai1_sensor")

    def forget(request, reply):
        module.set("ai1_sensor", before)
        return clean(request, reply)

    cabinet.link.distortion = on_register(0, forget, function=6)
    async with cabinet:
        await asyncio.sleep(30)
        module.powered = False
        await asyncio.sleep(5)
        module.powered = True
        await cabinet.online()
    assert module.saves == 1 and "did not take them all" in caplog.text


async def test_function_16_is_given_up_after_exception_1():
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8, {"function_16": "missing"})
    async with cabinet:
        await cabinet.online()
        await cabinet.operations.write("a", {"ai1_offset": 1.5, "ai2_offset": 2.5})
    assert (module.get("ai1_offset"), module.get("ai2_offset")) == (1.5, 2.5)
    assert sum(sent.frame[1] == 16 for sent in cabinet.link.sent) == 1


async def test_a_reset_register_that_stays_at_1_resets_again():
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, {"reset_register": "stays"})
    async with cabinet:
        await cabinet.online()
        for _ in range(2):
            module.set("counter1", 7)
            await asyncio.sleep(3)
            await cabinet.operations.write("m", {"counter1_reset": "PRESS"})
            assert module.get("counter1") == 0


@pytest.mark.parametrize("reading", ["writable", "ignored", "refused"])
async def test_a_scale_ends_right_whichever_way_the_sensor_changes(reading):
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8, {"thermometer_scale": reading})
    async with cabinet:
        await cabinet.online()
        for values in (("tc_k", 0, 1300), ("0-1v", 0, 1300), ("0-1v", 5, 10), ("pt100", -50, 650)):
            wanted = dict(zip(("ai1_sensor", "ai1_scale_low", "ai1_scale_high"), values, strict=True))
            await cabinet.operations.write("a", wanted)
            assert {name: module.get(name) for name in wanted} == wanted
    assert module.saves == 4


@pytest.mark.parametrize("reading", ["ignored", "refused"])
async def test_a_scale_that_the_module_fixes_costs_no_other_setting_and_no_further_save(reading, caplog):
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8, {"thermometer_scale": reading}, settings={"ai1_scale_high": "5", "ai1_filter": "2"})
    for _ in range(2):
        async with cabinet:
            await cabinet.online()
    assert (module.get("ai1_filter"), module.saves) == (2, 1) and "sets ai1_scale_high itself" in caplog.text


async def test_a_delayed_output_is_pending_unless_it_does_not_obey_the_bus():
    cabinet = Cabinet()
    module = cabinet.add("r", RPM3, {"switch_on_delay": "bus_too"})
    module.set("do1_delay", 10), module.set("do2_delay", 10), module.set("do2_logic", "above_max")
    module.set("do2_max", 9999)
    async with cabinet:
        await cabinet.online()
        result = await cabinet.submit("r/do1", "ON")
        assert result == (True, None) and result.pending and cabinet.value("r/do1") is False
        assert "did not take it" in (await cabinet.submit("r/do2", "ON")).error
        await cabinet.until(lambda: cabinet.value("r/do1"))


@pytest.mark.parametrize("locked", ["ignored", "refused"])
async def test_a_guarded_output_points_to_doctor_and_obeys_once_that_is_assumed(locked):
    cabinet, readings = Cabinet(), {"unlock_guards": "outputs_too", "locked_outputs": locked}
    cabinet.add("open", RPM3, readings)
    module = cabinet.add("told", RPM3, readings, assume={"unlock_guards": "outputs_too"})
    async with cabinet:
        await cabinet.online()
        assert "doctor" in (await cabinet.submit("open/do1", "ON")).error
        assert await cabinet.submit("told/do1", "ON") == Result(True)
    assert list(module.writes) == [(2, 1), (600, 1), (2, 0)]


@pytest.mark.parametrize("model", [AIU8, DI16])
async def test_resume_ends_safe_mode(model):
    cabinet = Cabinet()
    module = cabinet.add("a", model, {"safe_mode_exit": "register_3"})
    module.registers[3] = 0
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("a/resume", "PRESS")).error is None
    assert module.registers[3] == 1


async def test_a_calibration_outside_its_window_is_refused_unless_it_needs_no_write():
    cabinet = Cabinet()
    module = cabinet.add("a", AIU8)
    module.set("ai2_calibration_0_1v_low", 7)
    async with cabinet:
        await cabinet.online()
        with pytest.raises(BadInput, match="2900 to 4900"):
            await cabinet.operations.write("a", {"ai1_filter": 2, "ai1_calibration_pt100_low": 4901})
        assert await cabinet.operations.write("a", {"ai2_calibration_0_1v_low": 7}) == []
    assert not module.writes


@pytest.mark.parametrize("at_terminal", [False, True])
async def test_only_a_terminal_is_asked_before_a_bank_is_loaded(at_terminal, monkeypatch, capsys):
    async def say_no(_):
        return "no\n"

    monkeypatch.setattr(cautions.os, "isatty", lambda _: at_terminal)
    monkeypatch.setattr(cautions, "in_thread", say_no)
    catalog = Cabinet().catalog
    await cautions.warn(catalog.find(AIU8), {"ai1_sensor": "pt100", "ai2_sensor": "tc_k"}, ask=True)
    if at_terminal:
        with pytest.raises(Failure, match="nothing was written"):
            await cautions.warn(catalog.find(MINI), {"bank_load": 1}, ask=True)
    else:
        await cautions.warn(catalog.find(MINI), {"bank_load": 1}, ask=True)
    said = capsys.readouterr().err
    assert "1.391" in said and "tc_k" not in said and "only USB" in said
