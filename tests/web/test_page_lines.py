"""Giving modules their address and line from the page, and recognising those that have moved."""

import asyncio
import itertools
import json

import pytest

from gateway.bus.line import BusOptions, Line
from gateway.bus.links.tcp import NetworkLink
from gateway.commissioning.line import edits
from gateway.commissioning.operations import place_of
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import Catalog, built_in
from gateway.simulator.segment import simulate
from gateway.web.api.lines import Lines
from gateway.web.api.scans import Scans
from tests.support.cabinet import DI16, MINI, MV110, RPM3, Cabinet
from tests.support.page import cabinet_controls
from tests.support.virtual_time import now
from tests.web.test_page_setup import PORT, Bench, call, ended


def unbox(link, model):
    profile = Catalog().find(model)
    module = simulate(profile, profile.spec.line.address, Line(profile.spec.line.baud))
    link.segment.modules.append(module)
    if profile.spec.line.jumper:
        set_jumper(module, True)
    return module


def set_jumper(module, is_fitted):
    module.jumper_fitted = is_fitted
    module.power_cycle()


def move(address, baud=115200, **more):
    return call(bus="main", new=place_of(address, Line(baud)), **more)


@pytest.mark.parametrize("model", [RPM3, MINI, MV110])
async def test_a_new_module_gets_a_free_address_and_the_line_of_a_running_bus(model):
    cabinet = Cabinet(baud=19200)
    neighbour = cabinet.add("pumps", RPM3, address=2)
    cabinet.link.segment.modules.append(simulate(built_in(DI16), 3, Line(19200)))  # wired, but not configured
    module = unbox(cabinet.link, model)
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet))
        (choice,) = (await lines.find(call(bus="main")))["choices"]
        assert (choice["model"], choice["new"]) == (model, place_of(4, Line(19200)))
        for address, words in ((1, "keep it free"), (16, "keep it free"), (2, "belongs to"), (3, "already answers")):
            with pytest.raises((BadInput, Failure), match=words):
                await lines.set(move(address, 19200, model=model))
        assert not module.writes
        assert await lines.set(move(4, 19200, model=model)) == {"outcome": "saved"}
        if choice["jumper"]:
            assert await lines.confirm(move(4, 19200, model=model)) == {"answers": False}
            set_jumper(module, False)
        assert await lines.confirm(move(4, 19200, model=model)) == {"answers": True}
        assert (module.address, module.line.baud, module.saves) == (4, 19200, 1)
        assert not neighbour.writes and all(cabinet.heard.availability["pumps"])


async def test_a_port_that_is_no_bus_is_closed_after_each_request(tmp_path, monkeypatch):
    bench = Bench(tmp_path, monkeypatch)
    lines, module = Lines(bench.controls), unbox(bench.link, MV110)
    (choice,) = (await lines.find(call(port=PORT)))["choices"]
    assert not bench.is_port_open
    await lines.set(call(port=PORT, model=MV110, new=choice["new"]))
    assert (module.address, module.line.baud, bench.is_port_open) == (2, 115200, False)


async def test_a_configured_device_at_the_factory_address_is_never_taken_for_a_new_one():
    cabinet = Cabinet()
    first, second = cabinet.add("first", RPM3), cabinet.add("second", RPM3)
    set_jumper(first, True)
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet))
        answer = await lines.find(call(bus="main", model=RPM3))
        assert not answer["found"] and answer["in_the_way"] == [{"name": "first", "title": "first"}]
        for who in ({"model": RPM3}, {"device": "second"}, {"model": RPM3, "replaces": 2}):
            with pytest.raises(BadInput, match="Give first another address"):
                await lines.set(move(5, skip_jumper_check=True, **who))
        assert not first.writes and not second.writes
        await lines.set(move(5, device="first"))
        assert first.get("address") == 5


async def test_two_new_modules_at_once_and_a_missing_jumper_change_nothing():
    cabinet = Cabinet()
    one, other = unbox(cabinet.link, RPM3), unbox(cabinet.link, DI16)
    async with cabinet:
        lines = Lines(cabinet_controls(cabinet))
        answer = await lines.find(call(bus="main"))
        assert answer["found"]["garbled"] and not answer["choices"]
        with pytest.raises(Failure, match="Nothing was changed"):
            await lines.set(move(2, model=RPM3))
        other.powered = False
        set_jumper(one, False)
        assert await lines.set(move(2, model=RPM3)) == {"outcome": "jumper_not_reported"}
        assert not one.writes and not other.writes


async def test_a_library_model_is_found_but_left_to_its_buttons():
    cabinet, model = Cabinet(), "eastron-sdm120"
    meter = unbox(cabinet.link, model)
    async with cabinet:
        lines = Lines(cabinet_controls(cabinet))
        (choice,) = (await lines.find(call(bus="main", model=model)))["choices"]
        assert not choice["can_set"] and choice["new"] == place_of(2, Line(2400))
        with pytest.raises(BadInput, match="cannot change"):
            await lines.set(move(2, 2400, model=model))
        began = now()
        assert await lines.confirm(move(2, 2400, model=model)) == {"answers": False} and now() - began < 15
        meter.address = 2
        assert await lines.confirm(move(2, 2400, model=model)) == {"answers": True}


async def test_a_replacement_gets_the_place_only_once_the_old_module_is_gone():
    cabinet = Cabinet()
    old, new = cabinet.add("tank", MV110, address=7), unbox(cabinet.link, MV110)
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet))
        with pytest.raises(Failure, match="already answers"):
            await lines.set(move(7, model=MV110, replaces=7))
        old.powered = False
        await lines.set(move(7, model=MV110, replaces=7))
        assert (new.address, new.line.baud) == (7, 115200) and not old.writes


async def test_a_module_is_not_moved_while_it_is_owed_an_off(tmp_path):
    cabinet = Cabinet(tmp_path)
    mini = cabinet.add("pumps", MINI, address=2, points={"do1": {"max_on": "20s"}})
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet))
        await cabinet.submit("pumps/do1", "ON")
        with pytest.raises(Failure, match="timer running"):
            await lines.set(move(3, device="pumps"))
        await asyncio.sleep(25)
        await lines.set(move(3, device="pumps"))
        assert mini.address == 3


@pytest.mark.parametrize("who", [{"model": MV110}, {"device": "tank"}], ids=["new", "configured"])
async def test_behind_a_slow_converter_a_module_keeps_the_line_on_which_it_answers(who):
    cabinet = Cabinet(port="socket://127.0.0.1:1")  # never opened; its line is the default
    cabinet.link.set_line = NetworkLink(BusOptions("main", cabinet.config["port"], Line())).set_line
    answer = cabinet.link.segment.answer
    cabinet.link.segment.answer = lambda frame, _: answer(frame, 9600)
    cabinet.link.distortion = lambda _, reply: [(0.4, reply)]
    module = cabinet.add("tank", MV110, address=3) if "device" in who else unbox(cabinet.link, MV110)
    module.set("baud", "9600"), module.adopt_line()
    module.readings["settings_show"] = "once_saved"  # so that it is read back at its new place
    cabinet.add("pumps", RPM3, address=7).line = Line(9600)
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet))
        assert "device" in who or (await lines.find(call(bus="main")))["found"]["model"] == MV110
        assert await lines.set(move(4, **who)) == {"outcome": "saved"}
        assert (module.address, module.line.baud) == (4, 9600)
        assert await lines.confirm(move(4, **who)) == {"answers": True}
        assert all(cabinet.heard.availability["pumps"])


@pytest.mark.parametrize("model", [RPM3, MINI, MV110])
@pytest.mark.parametrize("is_heard", [False, True])
async def test_whichever_write_is_lost_another_try_finishes_the_change(model, is_heard):
    def lose(segment, number):
        answer, writes = segment.answer, itertools.count(1)

        def lossy(frame, baud):
            is_lost = frame[1] in (6, 16) and next(writes) == number
            reply = answer(frame, baud) if is_heard or not is_lost else b""
            return b"" if is_lost else reply

        segment.answer = lossy

    for number in range(1, 6):
        cabinet = Cabinet()
        module = unbox(cabinet.link, model)
        lose(cabinet.link.segment, number)
        async with cabinet:
            lines, asked = Lines(cabinet_controls(cabinet)), move(4, 19200, model=model)
            assert (await lines.set(asked))["outcome"] == "saved" or (await lines.set(asked))["outcome"] == "saved"
        set_jumper(module, False)
        assert (module.address, module.line.baud) == (4, 19200), number


async def test_a_new_module_is_not_taken_for_a_device_whose_jumper_was_forgotten():
    cabinet = Cabinet()
    pumps, spare = cabinet.add("pumps", RPM3, address=2), unbox(cabinet.link, RPM3)
    async with cabinet:
        await cabinet.online()
        with pytest.raises(Failure, match="still answers at address 2"):
            await Lines(cabinet_controls(cabinet)).set(move(5, device="pumps"))
    assert not pumps.writes and not spare.writes


async def test_the_configuration_does_not_leave_a_module_that_answers_and_is_owed_an_off(tmp_path):
    cabinet, file, line = Cabinet(tmp_path), tmp_path / "gateway.yaml", Line(9600)
    mini = cabinet.add("pumps", MINI, address=2, points={"do1": {"max_on": "1h"}})
    file.write_text(json.dumps({"buses": {"main": cabinet.config, "shed": {"port": PORT}}}))
    async with cabinet:
        await cabinet.online()
        lines = Lines(cabinet_controls(cabinet, file))
        changes = [
            (lines.device_edits, call(device="pumps", bus="main", place=place_of(3, line))),
            (lines.device_edits, call(device="pumps", bus="shed", place=place_of(2, Line()))),
            (lines.bus_edits, call(bus="main", line=line.settings)),
            (lines.port_edits, call(bus="main", to={"port": "socket://127.0.0.1:2"})),
        ]
        await cabinet.submit("pumps/do1", "ON")
        for route, asked in changes:
            with pytest.raises(Failure, match="timer running"):
                await route(asked)
        mini.line = line  # now the change is what delivers the OFF
        await cabinet.until(lambda: not cabinet.devices["pumps"].online)
        assert [bool(await route(asked)) for route, asked in changes] == [True, False, True, True]


async def test_a_scan_recognises_only_silent_devices_as_moved():
    cabinet = Cabinet()
    cabinet.add("garage", DI16, address=2).line = Line(19200)
    cabinet.add("pumps", RPM3, address=3).address = 5
    cabinet.add("hall", MINI, address=4)
    cabinet.link.segment.modules.append(simulate(built_in(MINI), 4, Line(19200)))
    async with cabinet:
        await cabinet.online("hall")
        scans = Scans(cabinet_controls(cabinet))
        await scans.start(call(bus="main", addresses="2-5", bauds=[115200, 19200]))
        seen = [
            (each["configured_as"], each["address_taken_by"], [device["name"] for device in each["moved"]])
            for each in (await ended(scans))["findings"]
        ]
        assert seen == [("hall", None, []), (None, None, ["pumps"]), (None, None, ["garage"]), (None, "hall", [])]


@pytest.mark.parametrize(
    ("devices_stay", "expected"),
    [(True, {"a": 115200, "b": None, "c": 2400}), (False, {"a": None, "b": None, "c": 2400})],
)
def test_a_new_line_of_the_bus_leaves_each_device_only_what_differs(devices_stay, expected):
    devices = {"a": {"address": 2}, "b": {"address": 3, "baud": 9600}, "c": {"address": 4, "baud": 2400}}
    bus = {"port": PORT, "devices": {name: each | {"model": RPM3} for name, each in devices.items()}}
    site = build_site(Config.model_validate({"buses": {"main": bus}}), Catalog())
    changes = edits.bus_line_edits(site, site.buses["main"], Line(9600), devices_stay)
    assert changes.pop(("buses", "main", "baud")) == 9600
    for (*_, name, key), value in changes.items():
        devices[name][key] = value
    assert {name: each.get("baud") for name, each in devices.items()} == expected
