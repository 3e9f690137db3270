import asyncio
import itertools
import random

import pytest

from gateway.devices.poll.poller import polled_points
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet

BUTTON = {"di1": {"button": True}}


@pytest.mark.parametrize(
    ("model", "settings", "pulses"),
    [
        (DI16, {}, 1),
        (DI16, {"counter1_edge": "both"}, 2),
        (DI16, {"counter1_reset_mode": "on_read"}, 1),
        (MINI, {"counter1_scale": 0.1, "counter1_running": True, "counter1_mode": "cyclic"}, 1),
    ],
)
async def test_presses_between_polls_are_found_in_the_counter(model, settings, pulses):
    cabinet = Cabinet()
    module = cabinet.add("hall", model, interval="10s", points=BUTTON | {"counter1": {"enabled": False}})
    for name, value in settings.items():
        module.set(name, value)
    async with cabinet:
        await cabinet.online()
        for pause in (0, 1.5, 0.38):
            await asyncio.sleep(pause)
            module.pulse(1, pulses)
        await asyncio.sleep(1)
        assert cabinet.heard.events["hall/di1"] == ["press", "single", "press", "press", "double"]


async def test_an_inverted_button_is_pressed_when_its_input_is_off():
    cabinet = Cabinet()
    module = cabinet.add("hall", DI16, interval="10s", points={"di1": {"button": True, "invert": True}})
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["hall"]
        assert polled_points(device.setup, device.points)[device.points["di1"]] == 0.025
        for level in (False, True, False, True):
            module.set("di1", level)
            module.pulse(1, int(level))
            await asyncio.sleep(1)
        assert cabinet.heard.events["hall/di1"] == ["press", "long", "release"]


async def test_no_event_comes_from_an_absence_a_reset_or_a_false_count():
    cabinet = Cabinet()
    module = cabinet.add("hall", DI16, points=BUTTON)
    module.pulse(1, 7)
    async with cabinet:
        await cabinet.online()
        for count, seconds in ((7, 1), (0, 0.2), (7, 1), (300, 0.5), (7, 2), (0, 2)):
            module.set("counter1", count)
            await asyncio.sleep(seconds)
        assert (await cabinet.submit("hall/counter1", "2")).error is None
        await asyncio.sleep(1)
        module.powered = False
        await cabinet.until(lambda: not cabinet.devices["hall"].online)
        module.pulse(1)
        module.set("di1", True)
        module.powered = True
        await cabinet.online()
        await asyncio.sleep(2)
        assert not cabinet.heard.events


async def test_a_rate_has_no_spike_after_a_false_count_a_reset_or_an_outage():
    cabinet = Cabinet()
    off = {"enabled": False}
    points = {"counter1_rate": {"scale": 3.6}, "counter1": off, "counter1_total": off}
    module = cabinet.add("meter", DI16, interval="1s", points=points)

    async def run(seconds):
        for _ in range(2 * seconds):
            module.pulse(1)
            await asyncio.sleep(0.5)

    async with cabinet:
        await cabinet.online()
        await run(20)
        for leap in (600, -600):
            module.set("counter1", module.get("counter1") + leap)
            await run(2)
        await run(10)
        module.set("counter1", 0)
        await run(10)
        module.powered = False
        await run(10)
        assert cabinet.value("meter/counter1_rate") is None
        module.powered = True
        await run(20)
        first, *rates = cabinet.heard.values["meter/counter1_rate"]
        assert first is None and rates[-1] and len(rates) < 20
        assert all(rate == pytest.approx(7.2, rel=0.15) for rate in rates if rate is not None)
        await asyncio.sleep(15)
        device = cabinet.devices["meter"]
        assert cabinet.value("meter/counter1_rate") == 0
        assert device.look(device.points["counter1_rate"])[:2] == ("Counter 1 rate", None)


@pytest.mark.parametrize(("panels", "longest_gap"), [(2, 0.04), (6, 0.3)])
async def test_buttons_go_first_on_a_full_bus_and_starve_nothing(panels, longest_gap):
    cabinet = Cabinet()
    for number in range(panels):
        cabinet.add(f"panel{number}", DI16, points={f"di{n}": {"button": True} for n in range(1, 17)})
    cabinet.add("pumps", RPM3, interval="50ms")
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(1)
        sent = await cabinet.traffic(5)
    polled = [request.at for request in sent if (request.address, request.register) == (1, 100)]
    assert max(later - earlier for earlier, later in itertools.pairwise(polled)) < longest_gap
    assert sum(request.register == 600 for request in sent) >= 10


async def press_eight_times(cabinet, inputs, chance, meanwhile=lambda turn: None):
    for turn in range(8):
        meanwhile(turn)
        inputs.set("di1", True)
        inputs.pulse(1, 1)
        await asyncio.sleep(0.2)
        inputs.set("di1", False)
        await asyncio.sleep(2 + chance.random())
    return cabinet.heard.events["d/di1"].count("press")


@pytest.mark.parametrize("seed", range(4))
async def test_a_scene_on_a_slow_and_full_bus_swallows_no_press(seed):
    cabinet = Cabinet(baud=9600, timeout=0.5)
    inputs = cabinet.add("d", DI16, points={"di1": {"button": True}})
    cabinet.add("a", RPM3), cabinet.add("b", RPM3)

    def scene(turn):
        for name, number in itertools.product("ab", range(1, 9)):
            cabinet.submit(f"{name}/do{number}", "OFF" if turn % 2 else "ON")

    async with cabinet:
        await cabinet.online()
        assert await press_eight_times(cabinet, inputs, random.Random(seed), scene) == 8


@pytest.mark.parametrize("has_answered", [False, True])
async def test_a_dead_neighbour_with_a_long_timeout_swallows_no_press(has_answered):
    cabinet = Cabinet(timeout=3)
    inputs, neighbour = cabinet.add("d", DI16, points={"di1": {"button": True}}), cabinet.add("n", RPM3)
    neighbour.powered = has_answered
    async with cabinet:
        await cabinet.online("d")
        await asyncio.sleep(2)
        neighbour.powered = False
        await asyncio.sleep(4)
        assert await press_eight_times(cabinet, inputs, random.Random(1)) == 8
