"""The rules that open gateway/devices/command/queue.py."""

import asyncio

import pytest

from gateway.devices.command.request import Result
from gateway.simulator.module import Rejected
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet, on_register, refused, watch
from tests.support.virtual_time import now


def written(cabinet):
    return [(sent.address, sent.register, sent.frame[5]) for sent in cabinet.link.sent if sent.frame[1] == 6]


def busy_for(module, seconds):
    """It answers every write with exception 6, and does nothing."""
    until = now() + seconds

    def write(table, register, word):
        if now() < until:
            raise Rejected(6)
        type(module).write(module, table, register, word)

    module.write = write


async def test_a_repeated_off_keeps_its_place_and_another_value_goes_to_the_end():
    cabinet = Cabinet()
    cabinet.add("r", RPM3)
    async with cabinet:
        await cabinet.online()
        commands = [("do3", "ON"), ("do1", "OFF"), ("do2", "ON"), ("do1", "OFF"), ("do3", "OFF")]
        results = await asyncio.gather(*(cabinet.submit(f"r/{point}", payload) for point, payload in commands))
    assert written(cabinet) == [(1, 600, 0), (1, 601, 1), (1, 602, 0)]
    assert [result.error is None for result in results] == [False, False, True, True, True]


async def test_a_repeat_is_written_again_where_a_preset_would_undo_it():
    cabinet = Cabinet()
    module = cabinet.add("d", DI16)
    async with cabinet:
        await cabinet.online()
        commands = [("counter1_reset", "PRESS"), ("counter1", "5"), ("counter1_reset", "PRESS")]
        await asyncio.gather(*(cabinet.submit(f"d/{point}", payload) for point, payload in commands))
    assert module.get("counter1") == 0


async def test_a_guard_read_is_not_overtaken_by_another_modules_command():
    cabinet = Cabinet(baud=9600)
    watch(cabinet.add("first", RPM3), 10, mode="latch"), cabinet.add("second", RPM3)
    async with cabinet:
        await cabinet.online()
        await asyncio.gather(cabinet.submit("first/do1", "OFF"), cabinet.submit("second/do1", "ON"))
    assert written(cabinet) == [(1, 600, 0), (2, 600, 1)]


@pytest.mark.parametrize(("timeout", "interval"), [(0.1, "100ms"), (0.1, "60s"), (2, "100ms"), (2, "60s")])
async def test_a_dead_module_holds_the_others_up_for_about_one_timeout(timeout, interval):
    cabinet = Cabinet(timeout=timeout)
    dead, _ = cabinet.add("dead", RPM3, interval=interval), cabinet.add("alive", RPM3)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(5.05)
        dead.powered, began = False, now()
        doomed = [cabinet.submit(f"dead/do{n}", "OFF") for n in range(1, 9)]
        assert await cabinet.submit("alive/do1", "ON") == Result(True)
        assert now() - began < timeout + 0.6 and all(result.error for result in await asyncio.gather(*doomed))


@pytest.mark.parametrize(("point", "payload", "value"), [("do1", "ON", True), ("do1_duty", "12.3", 12.3)])
async def test_exception_5_is_settled_by_reading_back(point, payload, value):
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI)

    def write_later(table, register, word):
        asyncio.get_running_loop().call_later(2, type(mini).write, mini, table, register, word)
        raise Rejected(5)

    mini.write = write_later
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit(f"m/{point}", payload) == Result(value)
    assert len(set(mini.writes)) == len(mini.writes)


@pytest.mark.parametrize(("seconds", "taken"), [(3, True), (6, False)])
async def test_exception_6_is_tried_again_until_the_deadline(seconds, taken):
    cabinet = Cabinet()
    rpm3 = cabinet.add("r", RPM3)
    async with cabinet:
        await cabinet.online()
        busy_for(rpm3, seconds)
        result = await cabinet.submit("r/do1", "ON")
        await asyncio.sleep(10)
    assert rpm3.get("do1") is taken and (result == Result(True) if taken else "busy" in result.error)


async def test_a_write_in_progress_that_never_shows_is_not_called_refused():
    cabinet = Cabinet()
    cabinet.add("r", RPM3).set("do1_logic", "above_max")
    cabinet.link.distortion = on_register(600, refused(5), function=6)
    async with cabinet:
        await cabinet.online()
        assert "has not shown it yet" in (await cabinet.submit("r/do1", "ON")).error


async def test_no_write_is_left_in_a_frozen_converter():
    cabinet = Cabinet(port="socket://converter:4001")
    rpm3 = cabinet.add("r", RPM3)
    async with cabinet:
        await cabinet.online()
        held = []
        cabinet.link.write = held.append
        assert (await cabinet.submit("r/do1", "ON")).error
        await asyncio.sleep(10)
        for frame in held:
            cabinet.link.segment.answer(frame)
    assert held and not rpm3.writes
