"""Covers with a time for each direction, with slats, and with an output for the direction."""

import asyncio
import json
import random

import pytest

from gateway.config.loader import load_site
from gateway.documents.problems import DocumentError
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics
from tests.support.cabinet import RPM3, Cabinet
from tests.support.plant import Plant
from tests.support.virtual_time import now

TWO_WAYS, REVERSED = {"open": "do1", "close": "do2"}, {"power": "do1", "direction": "do2"}


class Blind:
    """A real blind on the first two outputs, which it looks at after every request."""

    def __init__(self, keys, up, down, turning=0, folder=None, loss=0, chance=None):
        self.cabinet = cabinet = Cabinet(folder)
        self.module = cabinet.add("m", RPM3, covers={"blind": keys})
        self.position, self.tilt, self.faults, self.loss = 60.0, 30.0, [], loss
        self._has_reverser, self._times, self._turning = "power" in keys, {1: up, -1: down}, turning
        self._way, self._since, self._outputs, self._changed_at = 0, now(), (False, False), [0, 0]
        answer = cabinet.link.segment.answer

        def watched(frame, baud):
            if self.loss and chance.random() < self.loss:
                return b""
            reply = answer(frame, baud)
            self._look()
            return b"" if self.loss and chance.random() < self.loss else reply

        cabinet.link.segment.answer = watched

    def _look(self):
        seconds, self._since = now() - self._since, now()
        if self._way:
            to_turn = self._turning * abs((self._way > 0) * 100 - self.tilt) / 100
            if self._turning:
                self.tilt = min(100, max(0, self.tilt + self._way * 100 * seconds / self._turning))
            moved = self._way * 100 * max(0, seconds - to_turn) / self._times[self._way]
            self.position = min(100, max(0, self.position + moved))
        first, second = outputs = self.module.get("do1"), self.module.get("do2")
        if not self._has_reverser:
            self.faults += ["both on"] if first and second else []
        elif second != self._outputs[1] and (first or now() - self._changed_at[0] < 0.5):
            self.faults.append("reversed under power")
        elif first and not self._outputs[0] and now() - self._changed_at[1] < 0.05:
            self.faults.append("powered before the relay had settled")
        self._changed_at = [
            now() if a != b else at for a, b, at in zip(outputs, self._outputs, self._changed_at, strict=True)
        ]
        self._outputs = outputs
        self._way = (-1 if second else 1) * first if self._has_reverser else first - second

    async def move(self, point, payload):
        assert not (await self.cabinet.submit(f"m/{point}", str(payload))).error
        await asyncio.sleep(25)

    def shown(self, *points):
        return tuple(self.cabinet.value(f"m/{point}") for point in points)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("wiring", [TWO_WAYS, REVERSED])
async def test_after_any_commands_the_motor_is_unharmed_and_what_is_shown_is_true(wiring, seed):
    chance = random.Random(seed)
    keys = wiring | {"travel": {"open": "8s", "close": "5s"}, "tilt": "2s"}
    blind = Blind(keys, up=8, down=5, turning=2, chance=chance)
    choices = [("blind", word) for word in ("OPEN", "CLOSE", "STOP", "TOGGLE")]
    choices += [(output, word) for output in ("do1", "do2") for word in ("ON", "OFF")]
    choices += [(point, str(percent)) for point in ("blind_position", "blind_tilt") for percent in (0, 30, 70, 100)]
    async with blind.cabinet:
        await blind.cabinet.online()
        for _ in range(3):
            blind.loss = chance.choice([0, 0.05])
            for _ in range(10):
                point, payload = chance.choice(choices)
                blind.cabinet.submit(f"m/{point}", payload)
                await asyncio.sleep(chance.choice([0, 0.005, 0.3, 0.52, 2]))
            blind.loss = 0
            await blind.cabinet.online()
            await blind.move("blind", "STOP")
            position, tilt = blind.shown("blind_position", "blind_tilt")
            assert position in (None, pytest.approx(blind.position, abs=3))
            assert tilt in (None, pytest.approx(blind.tilt, abs=3))
            await blind.move("blind_position", target := chance.randrange(101))
            await blind.move("blind_tilt", slats := chance.randrange(101))
            assert (blind.position, blind.tilt) == pytest.approx((target, slats), abs=5)
    assert not blind.faults


async def test_only_a_whole_run_makes_a_blind_open_that_comes_down_faster_than_it_was_said_to():
    blind = Blind(TWO_WAYS | {"travel": "10s"}, up=10, down=5)
    async with blind.cabinet:
        await blind.cabinet.online()
        await blind.move("blind", "OPEN")
        await blind.move("blind_position", 60)
        await blind.cabinet.submit("m/blind", "OPEN")
        await asyncio.sleep(5)
        await blind.move("blind", "STOP")
        assert blind.position < 75 and blind.shown("blind", "blind_position") == ("stopped", 99)
        await blind.move("blind", "OPEN")
        assert blind.position == 100 and blind.shown("blind", "blind_position") == ("open", 100)


async def test_slats_turn_all_the_way_without_opening_the_blind_and_are_remembered(tmp_path):
    blind = Blind(TWO_WAYS | {"travel": "4s", "tilt": "2s"}, up=4, down=4, turning=2, folder=tmp_path)
    points = ("blind", "blind_position", "blind_tilt")
    async with blind.cabinet:
        await blind.cabinet.online()
        await blind.move("blind", "CLOSE")
        await blind.move("blind_tilt", 100)
        assert blind.shown(*points) == ("closed", 0, 100)
        await blind.move("blind_tilt", 40)
        entities = describe(blind.cabinet.devices["m"], Topics("rio", "homeassistant"), {}, None)["components"]
        assert entities["blind"]["tilt_command_topic"] == "rio/m/blind_tilt/set" and "blind_tilt" not in entities
    async with blind.cabinet:
        await blind.cabinet.online()
        assert blind.shown(*points) == ("closed", 0, 40)


@pytest.mark.parametrize("wiring", [TWO_WAYS, REVERSED])
async def test_toggle_stops_a_cover_that_moves_and_otherwise_goes_the_other_way(wiring):
    blind = Blind(wiring | {"travel": "10s"}, up=10, down=10)
    async with blind.cabinet:
        await blind.cabinet.online()
        await blind.move("blind", "CLOSE")
        words = []
        for wait in (4, 1, 2, 1, 9.5, 0):  # the last comes while the motor runs on against its end stop
            words.append((await blind.cabinet.submit("m/blind", "toggle")).value)
            await asyncio.sleep(wait)
        assert words == ["OPEN", "STOP", "CLOSE", "STOP", "OPEN", "CLOSE"]


@pytest.mark.parametrize(
    ("keys", "device", "complaint"),
    [
        ({"open": "do1", "direction": "do2", "travel": 5}, {}, "either open and close, or power and direction"),
        (TWO_WAYS | {"travel": {"open": 5}}, {}, "travel.close"),
        (TWO_WAYS | {"travel": {"open": 5, "close": 5, "clsoe": 4}}, {}, "did you mean 'close'"),
        (TWO_WAYS | {"travel": "0s"}, {}, "from 1s to 1h"),
        (TWO_WAYS | {"travel": 5, "tilt": 2}, {"points": {"do1": {"max_on": 6}}}, "shorter than the travel"),
        (REVERSED | {"travel": 5}, {"points": {"do2": {"off_at_stop": True}}}, "must not change under power"),
        (REVERSED | {"travel": 5}, {"interlocks": [{"outputs": ["do2", "do3"]}]}, "must not change under power"),
        ({"power": "do1", "direction": "do1", "travel": 5}, {}, "named twice"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, device, complaint):
    devices = {"m": {"model": RPM3, "address": 1, "covers": {"blind": keys}, **device}}
    (tmp_path / "site.yaml").write_text(json.dumps({"buses": {"b": {"port": "/dev/x", "devices": devices}}}))
    with pytest.raises(DocumentError, match=complaint):
        load_site(tmp_path / "site.yaml")


async def test_toggle_stops_and_reverses_the_slats_of_a_closed_blind():
    blind = Blind(TWO_WAYS | {"travel": "10s", "tilt": "2s"}, up=10, down=10, turning=2)
    async with blind.cabinet:
        await blind.cabinet.online()
        await blind.move("blind", "CLOSE")
        words = []
        for wait in (1.5, 1, 0.5, 0):
            words.append((await blind.cabinet.submit("m/blind", "TOGGLE")).value)
            await asyncio.sleep(wait)
        assert words == ["OPEN", "STOP", "CLOSE", "STOP"]


@pytest.mark.parametrize("wiring", [TWO_WAYS, REVERSED])
@pytest.mark.parametrize(("target", "gap"), [(30, 0), (30, 0.3), (0, 0.01)])
async def test_a_scene_sets_the_position_and_then_the_slats(wiring, target, gap):
    blind = Blind(wiring | {"travel": "8s", "tilt": "2s"}, up=8, down=8, turning=2)
    async with blind.cabinet:
        await blind.cabinet.online()
        for slats in (50, 80):  # first from an unknown position
            moved = blind.cabinet.submit("m/blind_position", str(target))
            await asyncio.sleep(gap)
            await blind.move("blind_tilt", slats)
            assert not (await moved).error
            assert (blind.position, blind.tilt) == pytest.approx((target, slats), abs=2)
            await blind.move("blind", "OPEN")
    assert not blind.faults


@pytest.mark.parametrize(("point", "payload"), [("blind", "STOP"), ("blind_tilt", 0), ("do2", "OFF")])
async def test_a_later_command_ends_a_scene(point, payload):
    blind = Blind(TWO_WAYS | {"travel": "8s", "tilt": "2s"}, up=8, down=8, turning=2)
    async with blind.cabinet:
        await blind.cabinet.online()
        await blind.move("blind", "OPEN")
        blind.cabinet.submit("m/blind_position", "10")
        blind.cabinet.submit("m/blind_tilt", "50")
        await asyncio.sleep(6)
        await blind.move(point, payload)
        assert (blind.position, blind.tilt) == pytest.approx((50, 0), abs=2)


@pytest.mark.parametrize(("lag", "rest"), [(0, 0.1), (0.4, 2)])
async def test_power_does_not_overtake_a_direction_that_waits_for_the_pause_or_a_slow_board(tmp_path, lag, rest):
    plant = Plant(tmp_path)
    board = plant.add("m", "coils", lag=lag, covers={"blind": REVERSED | {"travel": "8s"}})
    async with plant:
        await plant.submit("m/do1", "ON")
        await plant.submit("m/do1", "OFF")
        await asyncio.sleep(rest)
        outcomes = await asyncio.gather(plant.submit("m/do2", "ON"), plant.submit("m/do1", "ON"))
        assert all(outcome["ok"] for outcome in outcomes)
        assert board.history["do1"][-1].at >= board.history["do2"][-1].at + 0.05
