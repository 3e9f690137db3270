"""Keeping a module's settings, and replacing the module, in virtual time."""

import asyncio
import base64
import json
import re

import pytest

from gateway.devices.registry import detected
from gateway.health import find_problems
from gateway.simulator.module import Ignored, Rejected
from gateway.simulator.segment import simulate
from gateway.web.api.backups import Backups
from gateway.web.api.replacements import Replacements
from gateway.web.api.settings import Settings
from gateway.web.calls import ApiCall
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet, on_register, refused
from tests.support.page import cabinet_controls


def call(group="", **body):
    return ApiCall("a test", {"device": "m", "group": group}, body)


def edited(offer):
    return {edit["path"][-1]: edit["value"] for edit in offer["edits"]}


def problems(cabinet):
    return [problem.text for problem in find_problems({"main": cabinet.bus}, cabinet.devices, cabinet.store)]


async def take_out(cabinet):
    cabinet.link.segment.modules.clear()
    await cabinet.until(lambda: not cabinet.devices["m"].online)


async def put_in(cabinet, model, **values):
    module = simulate(cabinet.catalog.find(model), 1, cabinet.link.line)
    for name, value in values.items():
        module.set(name, value)
    cabinet.link.segment.modules.append(module)
    await cabinet.online()
    return module


@pytest.mark.parametrize("model", MODELS)
async def test_what_is_offered_for_keeping_is_a_valid_configuration_that_writes_nothing_and_leaves_no_gap(model):
    cabinet = Cabinet()
    module = cabinet.add("m", model, interval="10s")
    async with cabinet:
        await cabinet.online()
        page = Settings(cabinet_controls(cabinet))
        offer = await page.unkept(call())
        groups = [await page.group(call(group["key"])) for group in (await page.outline(call()))["groups"]]
    said = [(s["title"], s["description"], *s.get("labels", {}).values()) for group in groups for s in group]
    assert not re.search(r"[_`]|doubt|screenshot", json.dumps([said, [row["title"] for row in offer["rows"]]]))
    assert 20 < len(offer["edits"]) < 150
    cabinet.config["devices"]["m"]["settings"] = edited(offer)
    async with cabinet:
        await cabinet.online()
        assert (await Settings(cabinet_controls(cabinet)).unkept(call()))["edits"] == []
        outcome = await Replacements(cabinet_controls(cabinet)).outcome(call())
    assert module.saves == 0 and not outcome["error"] and all(row["before"] == row["after"] for row in outcome["rows"])


async def test_only_settings_with_an_effect_are_offered():
    cabinet = Cabinet()
    module = cabinet.add("m", AIU8, interval="10s", points={"ai3": {"enabled": False}})
    module.set("ai1_sensor", "0-1v"), module.set("ai1_scale_type", "table"), module.set("ai2_sensor", "pt100")
    async with cabinet:
        await cabinet.online()
        offered = edited(await Settings(cabinet_controls(cabinet)).unkept(call()))
    assert {"ai1_table_y20", "ai1_scale_high", "ai2_sensor"} <= offered.keys()
    assert not {"ai2_table_y20", "ai2_scale_high", "ai3_sensor", "address"} & offered.keys()


async def test_a_mode_whose_name_only_this_module_has_proved_is_kept_as_its_code():
    cabinet = Cabinet()
    module = cabinet.add("m", MINI, interval="10s")
    module.registers[2816], module.registers[2838] = 5, 4
    async with cabinet:
        await cabinet.online()
        offered = edited(await Settings(cabinet_controls(cabinet)).unkept(call()))
    assert (offered["do1_mode"], offered["do2_mode"]) == ("5", "4")


async def test_a_change_is_kept_and_a_replacement_has_it_before_any_value_is_published():
    cabinet, change = Cabinet(), call(values={"ai1_scale_high": "6"})
    old = cabinet.add("m", MV110)
    async with cabinet:
        await cabinet.online()
        cabinet.config["devices"]["m"]["settings"] = edited(await Settings(cabinet_controls(cabinet)).preview(change))
    async with cabinet:  # as after the save
        result = await Settings(cabinet_controls(cabinet)).write(change)
        assert not result["error"] and result["rows"][0]["before_label"] == "6" and old.saves == 1
        await take_out(cabinet)
        scales = []
        cabinet.devices["m"].points["ai1"].on_read.subscribe(
            lambda _: scales.append(cabinet.link.segment.modules[0].get("ai1_scale_high"))
        )
        new = await put_in(cabinet, MV110)
    assert set(scales) == {6} and new.saves == 1


async def test_a_kept_setting_that_is_not_taken_is_a_problem_until_it_is_written():
    cabinet = Cabinet()
    module = cabinet.add("m", RPM3, settings={"do2_delay": "6"})
    register = cabinet.catalog.find(RPM3).settings["do2_delay"].start
    cabinet.link.distortion = on_register(register, refused(4), 6)
    async with cabinet:
        page = Settings(cabinet_controls(cabinet))
        result = await page.write(call(values={"do2_delay": "6"}))
        assert "Output 2: Delay before switching on" in result["error"] and "do2" not in result["error"]
        assert problems(cabinet) == ["m has not taken the settings that are kept for it."] and module.saves == 0
        cabinet.link.distortion = on_register(None, None)
        assert (await page.write(call(values={"do2_delay": "6"}, save_anyway=True)))["is_saved"]
        await cabinet.until(lambda: not problems(cabinet))


async def test_a_dead_modules_settings_come_from_a_backup_or_from_memory():
    cabinet = Cabinet()
    cabinet.add("m", AIU8, settings={"ai1_offset": "1"}).set("ai2_sensor", "tc_k")
    text = f"format: 1\nmodel: {AIU8}\nsettings: {{ai1_offset: 2, ai2_offset: 3, address: 9}}"
    async with cabinet:
        await cabinet.online()
        await take_out(cabinet)
        controls = cabinet_controls(cabinet)
        facts = await Replacements(controls).describe(call())
        assert "Analog input 2: Offset" in facts["unkept"] and "Analog input 1: Offset" not in facts["unkept"]
        assert edited(await Settings(controls).unkept(call()))["ai2_sensor"] == "tc_k"
        offer = await Backups(controls).unkept(call(contents=base64.b64encode(text.encode()).decode()))
    assert edited(offer) == {"ai2_offset": "3"}


async def test_a_module_that_comes_back_with_another_sensor_is_a_problem_until_it_is_accepted():
    cabinet = Cabinet()
    cabinet.add("m", AIU8).set("ai2_sensor", "tc_k")
    async with cabinet:
        await cabinet.online()
        device, page = cabinet.devices["m"], Replacements(cabinet_controls(cabinet))
        detected.remember(cabinet.store, device.identity.key, detected.Detected(device.module.context, None))
        await take_out(cabinet)
        await put_in(cabinet, AIU8, ai2_sensor="tc_k")
        assert problems(cabinet) == []
        await take_out(cabinet)
        await put_in(cabinet, AIU8)
        assert problems(cabinet) == ["m has come back with other settings than it had."]
        assert edited((await page.describe(call()))["differences"]) == {"ai2_sensor": "tc_k"}
        await page.end(call())
        assert problems(cabinet) == []


@pytest.mark.parametrize("count", [0, 40, 700])  # each could pass for the old module's own
@pytest.mark.parametrize("old_is", ["alive", "dead", "dead, and the gateway restarts"])
async def test_a_total_neither_falls_nor_takes_the_new_modules_count(count, old_is, tmp_path):
    async def swap_in():
        new = await put_in(cabinet, DI16, counter1=count)
        await asyncio.sleep(10)
        assert cabinet.value("m/counter1_total") == 500
        await Replacements(cabinet_controls(cabinet)).end(call())
        await take_out(cabinet)  # from here on, an outage loses no pulse
        new.set("counter1", count + 7)
        cabinet.link.segment.modules.append(new)
        await cabinet.until(lambda: cabinet.value("m/counter1_total") == 507)

    cabinet = Cabinet(tmp_path)
    cabinet.add("m", DI16, interval="1s").set("counter1", 500)
    async with cabinet:
        await cabinet.online()
        if old_is != "alive":
            await take_out(cabinet)
        await Replacements(cabinet_controls(cabinet)).begin(call())
        await take_out(cabinet)
        if "restarts" not in old_is:
            await swap_in()
    if "restarts" in old_is:
        async with cabinet:
            await swap_in()
    assert set(cabinet.heard.values["m/counter1_total"]) - {None} == {500, 507}


async def test_a_forgotten_swap_ends_only_once_a_module_has_stayed(monkeypatch):
    monkeypatch.setattr("gateway.devices.provisioning.replacement.SETTLED_AFTER", 20)
    cabinet = Cabinet()
    cabinet.add("m", MV110)
    async with cabinet:
        await cabinet.online()
        replacement = cabinet.devices["m"].replacement
        await replacement.expect()
        await take_out(cabinet)
        await asyncio.sleep(30)
        await put_in(cabinet, MV110)
        assert replacement.is_expected
        await asyncio.sleep(21)
        assert not replacement.is_expected


def fail(module, fault, functions, register):
    """Has a module lose or refuse some requests, until `del module._dispatch`."""

    def dispatch(request):
        if request[0] in functions and int.from_bytes(request[1:3], "big") == register:
            raise fault
        return type(module)._dispatch(module, request)

    module._dispatch = dispatch


@pytest.mark.parametrize("fault", [Rejected(3), Ignored()], ids=["refused", "lost"])
@pytest.mark.parametrize(
    ("model", "step", "readings"),
    [
        (AIU8, "write", None),
        (MV110, "read", None),
        (MV110, "write", None),
        (MV110, "save", {"settings_show": "once_saved"}),
    ],
)
async def test_only_the_value_whose_kept_scale_the_module_lacks_is_unknown(model, step, readings, fault):
    cabinet, sensor = Cabinet(), "4-20ma" if model == MV110 else "0-1v"
    kept = {"ai1_sensor": sensor, "ai1_scale_high": "6", "ai2_sensor": sensor, "ai2_filter": "20"}
    module = cabinet.add("m", model, readings, interval="1s", settings=kept)
    module.set("ai1", 12.5), module.set("ai2", 7), module.set("ai2_sensor", sensor)
    scale = module.profile.settings["ai1_scale_high"].start
    fail(module, fault, *{"read": ((3,), scale), "write": ((6, 16), scale), "save": ((6, 16), 0x80)}[step])
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(2)
        assert set(cabinet.heard.values["m/ai1"]) == {None} and cabinet.value("m/ai2") == 7
        assert "m has not taken the settings that are kept for it." in problems(cabinet)
        del module._dispatch
        await cabinet.until(lambda: module.get("ai1_scale_high") == 6, seconds=60)
        module.set("ai1", 3)
        await cabinet.until(lambda: cabinet.value("m/ai1") == 3)


async def test_an_input_that_lacks_its_inversion_switches_nothing():
    cabinet = Cabinet()
    points = {"di1": {"actions": {"on": {"m/do1": "TOGGLE"}, "off": {"m/do2": "TOGGLE"}}}}
    module = cabinet.add("m", MINI, settings={"di1_inverted": "true"}, points=points)
    fail(module, Rejected(3), (6, 16), module.profile.settings["di1_inverted"].start)
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("m/do3", "ON")).value and cabinet.value("m/di1") is None
        module.set("di1", True)
        await asyncio.sleep(1)
        del module._dispatch
        await cabinet.until(lambda: cabinet.value("m/di1") is not None)
        await asyncio.sleep(1)
        assert not module.get("do1") and not module.get("do2")
