"""Which part of a site is blamed for what."""

import asyncio
import random

from gateway.bus.stats import MinuteCounts
from gateway.health import error_rate, find_problems
from gateway.simulator.faults import clean
from tests.support.cabinet import AIU8, MINI, Cabinet


def three_modules(**bus):
    cabinet = Cabinet(**bus)
    return cabinet, [cabinet.add(name, AIU8, interval="1s") for name in "abc"]


def problems(cabinet):
    return find_problems({"main": cabinet.bus}, cabinet.devices, cabinet.store)


def blamed(cabinet):
    return [(problem.part, problem.name) for problem in problems(cabinet)]


def spoil(cabinet, share, addresses):
    chance = random.Random(1)

    def distortion(request, reply):
        is_spoiled = request[0] in addresses and chance.random() < share
        return clean(request, reply[:-1] + bytes([reply[-1] ^ 1]) if is_spoiled else reply)

    cabinet.link.distortion = distortion


async def test_a_start_is_no_problem():
    cabinet, _ = three_modules()
    async with cabinet:
        for _ in range(300):
            assert blamed(cabinet) == []
            await asyncio.sleep(0.01)


async def test_one_silent_module_is_at_fault_and_its_probes_are_no_errors_of_the_line():
    cabinet, modules = three_modules()
    async with cabinet:
        await asyncio.sleep(5)
        modules[1].powered = False
        await asyncio.sleep(400)
        (problem,) = problems(cabinet)
        assert (problem.name, problem.text) == ("b", "b is offline: no reply.") and "address 2" in problem.advice
        assert error_rate(cabinet.devices.values()) == 0
        modules[1].powered = True
        await asyncio.sleep(10)
        assert blamed(cabinet) == []


async def test_all_modules_silent_is_one_problem_of_the_bus():
    cabinet, modules = three_modules()
    for module in modules:
        module.powered = False
    async with cabinet:
        await asyncio.sleep(20)
        assert blamed(cabinet) == [("bus", "main")] and "A and B" in problems(cabinet)[0].advice


async def test_a_silent_socket_converter_may_want_tcp():
    cabinet = Cabinet(port="socket://converter:502")
    cabinet.add("a", MINI).powered = False
    async with cabinet:
        await asyncio.sleep(15)
        assert "tcp://" in " ".join(problem.text + problem.advice for problem in problems(cabinet))


async def test_an_unplugged_adapter_is_one_problem():
    cabinet, _ = three_modules()
    async with cabinet:
        await asyncio.sleep(5)
        cabinet.link.unplug()
        await asyncio.sleep(20)
        assert [problem.text for problem in problems(cabinet)] == ["Bus main is down: the port is missing."]


async def test_spoiled_replies_are_blamed_on_the_bus_or_on_the_one_module_until_they_end():
    cabinet, _ = three_modules()
    async with cabinet:
        await asyncio.sleep(5)
        for addresses, culprit in (({1, 2, 3}, ("bus", "main")), ({3}, ("device", "c"))):
            spoil(cabinet, 0.2, addresses)
            await asyncio.sleep(120)
            assert [(p.part, p.name) for p in problems(cabinet) if "requests" in p.text] == [culprit]
            cabinet.link.distortion = clean
            await asyncio.sleep(310)
            assert blamed(cabinet) == []
        assert error_rate(cabinet.devices.values()) == 0 < error_rate(cabinet.devices.values(), 60)


def test_minute_counts_are_the_sums_of_what_was_counted_in_the_last_hour():
    chance, counts, times, now = random.Random(2), MinuteCounts(), [], 0
    for _ in range(500):
        now += chance.choice([1, 30, 60, 500, 3599, 3600, 9000])
        if chance.random() < 0.7:
            counts.add(now)
            times.append(now)
        for minutes in (1, 5, 60):
            assert counts.total(now, minutes) == sum(now // 60 - at // 60 < minutes for at in times)
