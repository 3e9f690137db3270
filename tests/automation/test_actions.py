"""Actions and TOGGLE, with the real bus and devices in virtual time."""

import asyncio
import random
from unittest import mock

import pytest

from gateway.automation.actions import Actions, InputActions
from gateway.automation.feedback import EDGES
from gateway.profiles.catalog import Catalog, load_profile
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet
from tests.support.plant import Plant
from tests.support.virtual_time import now

TOGGLING = {"button": True, "actions": {"press": {"lights/do1": "TOGGLE"}}}


def house(di1, **lights):
    cabinet = Cabinet()
    return cabinet, cabinet.add("hall", DI16, points={"di1": di1}), cabinet.add("lights", RPM3, **lights)


def written(module, register=600):
    return [word for place, word in module.writes if place == register]


async def press(module, down=0.1, up=0.1):
    module.set("di1", True)
    module.pulse(1)
    await asyncio.sleep(down)
    module.set("di1", False)
    await asyncio.sleep(up)


@pytest.mark.parametrize("seed", range(3))
async def test_each_edge_of_a_running_input_acts_once_and_nothing_else_does(tmp_path, seed):
    """Rules 1 and 2, through the service, among reloads, restarts and outages during which the input changes."""
    chance, plant = random.Random(seed), Plant(tmp_path)
    hall, lights = plant.add("hall", DI16).module, plant.add("lights", RPM3).module
    wanted = {600 + index: [] for index in range(4)}

    def wire(pair):
        actions = {event: {f"lights/do{2 * pair + index + 1}": "TOGGLE"} for index, event in enumerate(("off", "on"))}
        plant.devices["hall"]["points"] = {"di1": {"actions": actions}}
        return pair

    def flip():
        hall.set("di1", not hall.get("di1"))

    pair = wire(0)
    async with plant:
        for step in chance.choices(["edge", "reload", "restart", "outage", "no target"], [8, 1, 1, 1, 1], k=30):
            if step == "edge":
                flip()
                writes = wanted[600 + 2 * pair + hall.get("di1")]
                writes.append(1 - len(writes) % 2)
            elif step == "reload":
                pair = wire(1 - pair)
                await plant.reload()
            elif step == "restart":
                await plant.stop()
                flip()
                await plant.start()
            else:
                lost = hall if step == "outage" else lights
                lost.powered = False
                await asyncio.sleep(chance.choice([1.5, 8]) if lost is hall else 8)
                flip()
                await asyncio.sleep(2)
                lost.powered = True
                await asyncio.sleep(1)
            await plant.online()
            await asyncio.sleep(0.3)
            assert {register: written(lights, register) for register in wanted} == wanted, step


async def test_a_person_who_presses_quickly_is_never_held_back():
    cabinet, hall, lights = house(TOGGLING)
    async with cabinet:
        await cabinet.online()
        for _ in range(80):
            await press(hall, 0.06, 0.06)
        assert written(lights) == [1, 0] * 40
        assert cabinet.heard.events["hall/di1"].count("press") == 80


@pytest.mark.parametrize("lag", [0.001, 0.3])
@pytest.mark.parametrize(
    "di1",
    [
        {"actions": {"on": {"lights/do1": "OFF"}, "off": {"lights/do1": "ON"}}},
        {"actions": {"on": {"lights/do1": "TOGGLE"}, "off": {"lights/do1": "TOGGLE"}}},
        {"actions": {"off": {"lights/do1": {"state": "ON", "for": "500ms"}}}},
        {"button": True, "actions": {"long": {"lights/do1": "OFF"}, "release": {"lights/do1": "ON"}}},
        {"button": True, "actions": {"press": {"lights/do1": "OFF"}, "single": {"lights/do1": "ON"}}},
    ],
)
async def test_a_wire_from_an_output_back_to_its_input_comes_to_rest(di1, lag, caplog):
    cabinet, hall, lights = house(di1)
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("lights/do1", '{"state": "ON", "for": "1s"}' if "on" not in di1["actions"] else "ON")
        quiet_since, began = now(), now()
        while now() - quiet_since < 6:
            assert now() - began < 60
            if hall.get("di1") != (state := lights.get("do1")):
                await asyncio.sleep(lag)
                hall.set("di1", state)
                quiet_since = now()
            await asyncio.sleep(0.01)
        assert EDGES - 4 <= len(written(lights)) <= EDGES + 4
        assert caplog.text.count("look for a wire") == 1


async def test_a_switch_that_is_flicked_on_and_on_keeps_working_and_always_switches_off():
    cabinet, hall, lights = house({"actions": {"on": {"lights/do1": "ON"}, "off": {"lights/do1": "OFF"}}})
    async with cabinet:
        await cabinet.online()
        for _ in range(40):
            await press(hall)
            assert not lights.get("do1")
        assert written(lights).count(1) >= 34


async def test_an_old_event_has_no_action_and_a_younger_one_passes_on_its_age(caplog):
    cabinet, _, _ = house(TOGGLING)
    async with cabinet:
        router, hall = mock.Mock(), cabinet.devices["hall"]
        actions = InputActions(Actions(cabinet.devices, router), hall, hall.points["di1"])
        actions.take("press", now() - 1.1)
        actions.take("press", now() - 0.5)
        (call,) = router.command.call_args_list
        assert (
            call.args[:4] == ("lights", "do1", b"TOGGLE", pytest.approx(0.5, abs=0.01)) and "1.1 s late" in caplog.text
        )


async def test_a_doorbell_rings_and_its_actions_reach_a_cover_and_a_dimmer_past_one_that_fails(caplog):
    commands = {"gone/do1": "ON", "lights/blind": "CLOSE", "dimmer/do1_percent": "40"}
    di1 = {"button": True, "device_class": "doorbell", "actions": {"ring": commands}}
    cabinet, hall, lights = house(di1, covers={"blind": {"open": "do1", "close": "do2", "travel": 9}})
    dimmer = cabinet.add("dimmer", MINI, points={"do1": {"as": "light"}}, settings={"do1_mode": "pwm"})
    cabinet.add("gone", RPM3).powered = False
    async with cabinet:
        await cabinet.online("hall", "lights", "dimmer")
        await press(hall, up=1.5)
        assert cabinet.heard.events["hall/di1"] == ["press", "ring", "single"]
        assert lights.get("do2") and dimmer.get("do1_duty") == 40
        assert "hall/di1: ring could not command gone/do1: gone is offline" in caplog.text


@pytest.mark.parametrize("invert", [False, True])
async def test_toggle_goes_by_the_last_waiting_command_or_else_the_state(invert):
    cabinet, _, lights = house({}, points={"do1": {"invert": invert}})
    lights.set("do1", invert)
    async with cabinet:
        await cabinet.online()
        for count, is_on in ((1, True), (2, True), (3, False), (2, False)):
            *_, last = await asyncio.gather(*(cabinet.submit("lights/do1", "toggle") for _ in range(count)))
            assert (last.value, lights.get("do1")) == (is_on, is_on != invert)
        timed = '{"state": "TOGGLE", "for": "2s"}'
        assert [(await cabinet.submit("lights/do1", timed)).value for _ in range(3)] == [True, False, True]
        await asyncio.sleep(2.5)
        assert lights.get("do1") == invert
        lights.powered = False
        await cabinet.until(lambda: not cabinet.devices["lights"].online)
        assert "lights is offline" in (await cabinet.submit("lights/do1", "TOGGLE")).error


async def test_toggle_takes_back_an_on_that_the_module_delays():
    cabinet, _, lights = house({}, settings={"do1_delay": "3"}, readings={"switch_on_delay": "bus_too"})
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("lights/do1", "TOGGLE")).pending
        assert (await cabinet.submit("lights/do1", "TOGGLE")).value is False
        await asyncio.sleep(4)
        assert written(lights) == [1, 0] and not lights.get("do1")
        assert (await cabinet.submit("lights/do1", "TOGGLE")).pending


async def test_a_write_only_output_is_toggled_only_once_it_has_been_commanded(tmp_path):
    relay = "{register: 1, type: bool, writable: true, readable: false}"
    (tmp_path / "mute.yaml").write_text(f"model: mute\npoints:\n  level: {{register: 0}}\n  relay: {relay}\n")
    cabinet = Cabinet(catalog=Catalog([load_profile(tmp_path / "mute.yaml")]))
    cabinet.add("m", "mute")
    async with cabinet:
        await cabinet.online()
        assert "unknown" in (await cabinet.submit("m/relay", "TOGGLE")).error
        assert [(await cabinet.submit("m/relay", word)).value for word in ("ON", "TOGGLE")] == [True, False]
