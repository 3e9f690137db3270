import asyncio
import random
import shutil

import pytest

from gateway.protocol import rtu
from gateway.simulator.faults import Faults, clean
from tests.support.cabinet import DI16, MINI, Cabinet, dropped, on_register

SETTLED = 4  # a jump's confirmation, and the next commit


def totals(cabinet, name="a/counter1_total"):
    values = cabinet.heard.values[name]
    assert values == sorted(values)
    return values


async def test_a_total_crosses_wrap_reset_preset_and_power_loss():
    cabinet = Cabinet()
    module = cabinet.add("a", DI16)
    module.set("counter1", 2**32 - 5)
    async with cabinet:
        await cabinet.online()
        module.pulse(1, 8)
        await asyncio.sleep(SETTLED)
        assert cabinet.value("a/counter1_overflow")
        for point, payload in (("counter1_reset", "PRESS"), ("counter1", "70000")):
            module.pulse(1, 10)  # not yet polled
            assert (await cabinet.submit(f"a/{point}", payload)).error is None
            assert module.pulse(1, 100) == 100
        await asyncio.sleep(SETTLED)
        module.power_cycle()
        module.pulse(1, 7)
        await asyncio.sleep(SETTLED)
    assert totals(cabinet)[0] == 2**32 - 5 and totals(cabinet)[-1] == 2**32 + 3 + 220 + 7


async def test_a_stopped_counter_stays_stopped_after_a_reset():
    cabinet = Cabinet()
    module = cabinet.add("a", DI16)
    async with cabinet:
        await cabinet.online()
        for point, payload in (("counter1_running", "OFF"), ("counter1_reset", "PRESS"), ("counter1", "9")):
            assert (await cabinet.submit(f"a/{point}", payload)).error is None
    assert (module.get("counter1_running"), module.get("counter1")) == (False, 9)


async def test_one_false_zero_does_not_count_the_meter_twice():
    cabinet = Cabinet()
    cabinet.add("a", DI16, interval="0s").set("counter1", 500)
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(4400, lambda _, reply: [(0, rtu.seal(reply[:3] + bytes(32)))], times=5)
        await asyncio.sleep(SETTLED)
    assert 0 in cabinet.heard.values["a/counter1"] and totals(cabinet) == [500]


@pytest.mark.parametrize("seed", range(4))
async def test_the_total_equals_what_the_module_counted_on_a_dirty_line(seed):
    cabinet, chance = Cabinet(), random.Random(seed)
    module, faults, counted = cabinet.add("a", DI16, interval="0s"), Faults({"drop": 0.03, "late": 0.02}, seed), 0

    def pulse_on_every_request(request, reply):
        nonlocal counted
        counted += module.pulse(1)
        return faults(request, reply)

    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = pulse_on_every_request
        for _ in range(30):
            await cabinet.submit(
                *chance.choice([("a/counter1_reset", "PRESS"), ("a/counter1", str(chance.randrange(10**6)))])
            )
            await asyncio.sleep(chance.random())
        cabinet.link.distortion = clean
        await asyncio.sleep(10)
    assert totals(cabinet)[-1] == counted > 500 and module.get("counter1_running")


async def test_the_minis_cyclic_limit_scale_and_reset():
    cabinet = Cabinet()
    module = cabinet.add("a", MINI, points={"counter2_total": {"scale": "0.001"}})
    module.set("counter1", 99_999_990), module.set("counter2_scale", 0.01), module.set("counter3_scale", -1)
    async with cabinet:
        await cabinet.online()
        for _ in range(3):
            module.pulse(1, 15), module.pulse(2, 7), module.pulse(3, 2)
            await asyncio.sleep(SETTLED)
        module.pulse(2, 1)
        assert (await cabinet.submit("a/counter2_reset", "PRESS")).error is None
        module.pulse(2, 3)
        await asyncio.sleep(SETTLED)
    assert [totals(cabinet, f"a/counter{n}_total")[-1] for n in (1, 2, 3)] == [100_000_035, 0.00025, 6]


async def test_a_mini_counter_that_the_bus_cannot_start_is_never_stopped():
    cabinet = Cabinet()
    module = cabinet.add("a", MINI)
    module.set("counter1_start", "power_on"), module.set("counter2_reset_mode", "panel")
    module.pulse(1, 50), module.pulse(2, 50)
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("a/counter1_reset", "PRESS")).error is None
        assert "counter2_reset_mode is bus" in (await cabinet.submit("a/counter2_reset", "PRESS")).error
        module.pulse(1, 2), module.pulse(2, 2)
        await asyncio.sleep(SETTLED)
    assert (1536, 0) not in module.writes
    assert [totals(cabinet, f"a/counter{n}_total")[-1] for n in (1, 2)] == [52, 52]


async def test_every_read_of_a_reset_on_read_counter_is_summed(tmp_path, caplog):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16, interval="5s")
    module.set("counter2_reset_mode", "on_read")
    async with cabinet:
        await cabinet.online()
        for read in (
            lambda: asyncio.sleep(5),
            lambda: cabinet.operations.read("a", ["counter2"]),
            lambda: cabinet.operations.registers("a", "holding", 4403, 1),
            lambda: cabinet.operations.read("a", ["counter1", "counter3"]),
            lambda: cabinet.submit("a/counter1", "5"),
            lambda: cabinet.submit("a/counter2", "900"),
            lambda: cabinet.submit("a/counter2_reset", "PRESS"),
        ):
            module.pulse(2, 3)
            await read()
        await asyncio.sleep(10)
        assert totals(cabinet, "a/counter2_total")[-1] == 21 and "possibly lost" not in caplog.text
        cabinet.link.distortion = on_register(4400, dropped, times=1)
        await asyncio.sleep(6)
        assert cabinet.devices["a"].counters.lost_replies == 1 and "pulses possibly lost on counter2" in caplog.text


@pytest.mark.parametrize("requests_before_the_kill", range(1, 8))
async def test_a_kill_at_any_step_of_a_preset_loses_and_invents_nothing(tmp_path, requests_before_the_kill):
    cabinet = Cabinet(tmp_path / "live")
    module, seen, frozen = cabinet.add("a", DI16, interval="60s"), [], {}
    module.set("counter1", 500)

    def snapshot(request, reply):
        seen.append(request)
        if len(seen) == requests_before_the_kill:
            shutil.copytree(tmp_path / "live", tmp_path / "killed")
            frozen.update(module.registers)
        return clean(request, reply)

    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = snapshot
        await cabinet.submit("a/counter1", "70000")
    cabinet.folder, cabinet.link.distortion = tmp_path / "killed", clean
    module.registers.update(frozen)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(SETTLED)
        assert module.pulse(1, 3) == 3
        await asyncio.sleep(60 + SETTLED)
    assert totals(cabinet)[-1] == 503


async def test_a_power_cut_to_gateway_and_module_together_never_lowers_a_published_total(tmp_path):
    cabinet = Cabinet(tmp_path / "live")
    module = cabinet.add("a", DI16, interval="100ms")
    async with cabinet:
        await cabinet.online()
        for _ in range(27):
            module.pulse(1)
            await asyncio.sleep(0.2)
        shutil.copytree(tmp_path / "live", tmp_path / "cut")
        published = cabinet.value("a/counter1_total")
    module.power_cycle()
    module.pulse(1, 2)
    cabinet.folder = tmp_path / "cut"
    cabinet.heard.values.clear()
    async with cabinet:
        await asyncio.sleep(SETTLED)
    assert totals(cabinet) == [published, published + 2]


async def test_pointing_a_device_at_another_module_adds_nothing(tmp_path):
    for address, count in ((1, 500), (2, 900)):
        cabinet = Cabinet(tmp_path)
        module = cabinet.add("a", DI16, address=address)
        module.set("counter1", count)
        async with cabinet:
            await asyncio.sleep(SETTLED)
            module.pulse(1)
            await asyncio.sleep(SETTLED)
    assert totals(cabinet) == [501, 502]


@pytest.mark.parametrize("pulses", [0, 20, 5000])
async def test_a_restored_state_file_never_shows_its_older_total(tmp_path, pulses):
    cabinet = Cabinet(tmp_path / "live")
    module = cabinet.add("a", DI16)
    module.set("counter1", 40)
    async with cabinet:
        await cabinet.online()
    shutil.copytree(tmp_path / "live", tmp_path / "restored")
    await asyncio.sleep(3600)
    module.set("counter1", 40 + pulses)
    cabinet.folder = tmp_path / "restored"
    totals(cabinet).clear()
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(5)
    assert totals(cabinet) == [40 + pulses]


async def test_only_a_count_that_the_read_leaves_standing_may_be_skipped_for_a_later_one():
    cabinet = Cabinet()
    cabinet.add("a", DI16).set("counter2_reset_mode", "on_read")
    async with cabinet:
        await cabinet.online()
        points = cabinet.devices["a"].points
        names = ("counter1", "counter2", "counter2_total", "di1")
        assert [points[name].is_running_count for name in names] == [True, False, True, False]
