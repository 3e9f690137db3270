import asyncio
import random
import shutil

import pytest

from gateway.automation.cover.travel import Direction, Travel
from tests.support.cabinet import RPM3, Cabinet, dropped, on_register, watch
from tests.support.virtual_time import now

TRAVEL = 4


def cabinet_with_blind(folder=None):
    cabinet = Cabinet(folder)
    return cabinet, cabinet.add("m", RPM3, covers={"blind": {"open": "do1", "close": "do2", "travel": TRAVEL}})


def shown(cabinet):
    return cabinet.value("m/blind"), cabinet.value("m/blind_position")


async def command(cabinet, point, payload, wait):
    assert not (await cabinet.submit(f"m/{point}", payload)).error
    await asyncio.sleep(wait)


class Motor:
    """Moves by the module's outputs, which it looks at after every request."""

    def __init__(self, cabinet, module, position):
        self.position, self._speed, self._since = position, 0, now()
        distort = cabinet.link.distortion

        def look(request, reply):
            self.position = min(100, max(0, self.position + self._speed * (now() - self._since)))
            opening, closing = module.get("do1"), module.get("do2")
            assert not (opening and closing)
            self._speed, self._since = (opening - closing) * 100 / TRAVEL, now()
            return distort(request, reply)

        cabinet.link.distortion = look


@pytest.mark.parametrize("seed", range(20))
def test_a_known_position_is_the_true_one(seed):
    chance, clock, travel = random.Random(seed), 0, Travel(TRAVEL, None, 0)
    truth = chance.uniform(0, 100)
    for _ in range(100):
        if chance.random() < 0.2:
            travel.lose(clock)
            truth = chance.uniform(0, 100)
        if not (run := travel.plan(chance.choice([0, 100, chance.randrange(101)]), clock)):
            continue
        seconds = run.seconds * chance.choice([1, chance.random()])
        travel.switch(run.direction, True, clock)
        travel.switch(run.direction, False, clock := clock + seconds)
        truth = min(100, max(0, truth + run.direction * seconds * 100 / TRAVEL))
        assert travel.position(clock) in (None, pytest.approx(truth))
        assert seconds < run.seconds or travel.percent(clock) == run.ends_at


def test_both_outputs_on_lose_the_position():
    travel = Travel(TRAVEL, 50, 0)
    for direction in Direction:
        travel.switch(direction, True, 0)
    assert travel.position(1) is None


@pytest.mark.parametrize("seed", range(4))
async def test_any_commands_keep_the_position_true(seed):
    chance, (cabinet, module) = random.Random(seed), cabinet_with_blind()
    motor = Motor(cabinet, module, chance.uniform(0, 100))
    choices = [("blind", "OPEN"), ("blind", "CLOSE"), ("blind", "STOP"), ("do1", "ON"), ("do2", "ON"), ("do1", "OFF")]
    async with cabinet:
        await cabinet.online()
        for _ in range(4):
            for _ in range(5):
                point, payload = chance.choice([*choices, ("blind_position", "30"), ("blind_position", "80")])
                cabinet.submit(f"m/{point}", payload)
                await asyncio.sleep(chance.choice([0, 0.002, 0.3, 1.5]))
            await command(cabinet, "blind", "STOP", 1)
            assert not module.get("do1") and not module.get("do2")
            assert shown(cabinet)[1] in (None, pytest.approx(motor.position, abs=2))
            await command(cabinet, "blind_position", str(target := chance.randrange(101)), 2.2 * TRAVEL)
            assert (shown(cabinet)[1], motor.position) == pytest.approx((target, target), abs=3)


async def test_a_clean_stop_keeps_the_position_and_a_kill_loses_it(tmp_path):
    (folder := tmp_path / "state").mkdir()
    cabinet, module = cabinet_with_blind(folder)
    motor = Motor(cabinet, module, 70)
    async with cabinet:
        await cabinet.online()
        assert shown(cabinet) == ("stopped", None)
        await command(cabinet, "blind", "close", 5)
        assert shown(cabinet) == ("closed", 0)
        await command(cabinet, "blind", "OPEN", 2)
        assert shown(cabinet) == ("opening", pytest.approx(37, abs=14))
        shutil.copytree(folder, tmp_path / "killed")
    assert not module.get("do1")
    for cabinet.folder, position in ((folder, pytest.approx(motor.position, abs=1)), (tmp_path / "killed", None)):
        async with cabinet:
            await cabinet.online()
            assert shown(cabinet) == ("stopped", position)


async def test_the_module_is_followed_until_it_is_lost():
    cabinet, module = cabinet_with_blind()
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "blind", "CLOSE", 5)
        for on in (True, False):
            module.set("do1", on)
            await asyncio.sleep(2)
        assert shown(cabinet) == ("stopped", pytest.approx(50, abs=7))
        for point, payload in (("blind", "opening"), ("blind_position", "101"), ("blind_position", "half")):
            assert (await cabinet.submit(f"m/{point}", payload)).error
        await command(cabinet, "blind", "CLOSE", 1)
        cabinet.link.unplug()
        await cabinet.until(lambda: not cabinet.devices["m"].online)
        assert shown(cabinet) == ("stopped", None)
        assert "offline" in (await cabinet.submit("m/blind", "OPEN")).error


@pytest.mark.parametrize("fault", ["safe mode", "unconfirmed write"])
async def test_a_fault_in_a_run_loses_the_position(fault):
    cabinet, module = cabinet_with_blind()
    watch(module, 5, "latch")
    async with cabinet:
        await cabinet.online()
        await command(cabinet, "blind", "CLOSE", 6)
        await command(cabinet, "blind", "OPEN", 0.6)
        if fault == "safe mode":
            module.set("safe_mode", True)
            module.set("do1", False)
        else:
            lose_ack, lose_reads = on_register(600, dropped, 6, times=1), on_register(600, dropped, times=6)
            cabinet.link.distortion = lambda request, reply: (lose_ack if request[1] == 6 else lose_reads)(
                request, reply
            )
            cabinet.submit("m/blind", "STOP")
        await asyncio.sleep(6)
        assert shown(cabinet) == ("stopped", None) and not module.get("do1")
