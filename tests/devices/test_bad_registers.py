import asyncio
import random
import struct

import pytest

from gateway.profiles.catalog import Catalog, load_profile
from gateway.simulator.faults import clean
from tests.support.cabinet import Cabinet, dropped, refused


def cabinet_with(tmp_path, profile, registers, **config):
    (file := tmp_path / "own.yaml").write_text(f"{{model: own, {profile}}}")
    cabinet = Cabinet(catalog=Catalog([load_profile(file)]))
    module = cabinet.add("d", "own", interval="1s", **config)
    module.registers.update(registers)
    return cabinet, module


def asked(frame):
    return struct.unpack(">HH", frame[2:6])


def failing(fault, is_bad):
    return lambda request, reply: (fault if is_bad(*asked(request)) else clean)(request, reply)


@pytest.mark.parametrize("seed", range(12))
async def test_bad_registers_cost_only_their_own_points_until_they_heal(tmp_path, caplog, seed):
    chance = random.Random(seed)
    registers = sorted(chance.sample(range(14), 10))
    bad, limit = set(chance.sample(registers, chance.randint(1, 4))), chance.choice([2, 16, 16])
    points = ", ".join(f"p{register}: {{register: {register}}}" for register in registers)
    cabinet, _ = cabinet_with(tmp_path, f"points: {{{points}}}", {r: 100 + r for r in registers})
    fault = dropped if seed % 3 else refused(2)
    trouble = failing(fault, lambda start, count: count > limit or bad & set(range(start, start + count)))
    async with cabinet:
        device = cabinet.devices["d"]
        planned = list(device.module.polled_requests)
        if seed % 2:
            await cabinet.online()
        cabinet.link.distortion = trouble
        await asyncio.sleep(90)
        changes = len(cabinet.heard.availability["d"])
        await asyncio.sleep(90)
        assert device.online and len(cabinet.heard.availability["d"]) == changes
        assert cabinet.heard.availability["d"].count(True) <= 1 + seed % 2
        assert [device.points[f"p{r}"].value for r in registers] == [None if r in bad else 100 + r for r in registers]
        assert all(caplog.text.count(f"cannot read holding {r},") == (r in bad) for r in registers)
        cabinet.link.distortion = clean
        await cabinet.until(lambda: device.module.polled_requests == planned, 300)
        await cabinet.until(lambda: all(point.value for point in device.points.values()), 300)
        cabinet.link.distortion = dropped
        await cabinet.until(lambda: not device.online, 8)
    assert all(set(cabinet.heard.values[f"d/p{r}"]) <= {None, 100 + r} for r in registers)


async def test_a_read_shows_what_can_be_read(tmp_path):
    cabinet, _ = cabinet_with(tmp_path, "points: {'p{n}': {register: 0, channels: 3}}", {0: 1, 1: 2, 2: 3})
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = failing(refused(2), lambda start, count: start <= 1 < start + count)
        assert await cabinet.operations.read("d", ["p1", "p2", "p3"]) == {"p1": 1, "p2": None, "p3": 3}


async def test_a_fixed_block_is_the_only_request_and_is_never_split(tmp_path):
    profile = "blocks: [{register: 0, count: 4}], points: {'p{n}': {register: 1, channels: 2}}"
    cabinet, _ = cabinet_with(tmp_path, profile, dict.fromkeys(range(4), 7))
    async with cabinet:
        for distortion in (clean, refused(2), dropped, clean):
            cabinet.link.distortion = distortion
            await asyncio.sleep(20)
        assert cabinet.value("d/p2") == 7
    assert {asked(sent.frame) for sent in cabinet.link.sent} == {(0, 4)}


async def test_a_write_only_register_is_never_read(tmp_path):
    profile = "points: {w: {register: 1, writable: true, readable: false}, a: {register: 0}, b: {register: 2}}"
    cabinet, _ = cabinet_with(tmp_path, profile, {}, bridge_unlisted=True)
    async with cabinet:
        await cabinet.online()
    assert {asked(sent.frame) for sent in cabinet.link.sent} == {(0, 1), (2, 1)}


@pytest.mark.parametrize("place", [1, 40])
async def test_a_value_is_never_paired_with_a_stale_exponent(tmp_path, place):
    profile = f"points: {{v: {{register: 0, exponent: e}}, e: {{register: {place}, type: int16}}}}"
    cabinet, module = cabinet_with(tmp_path, profile, {0: 2305, place: 0xFFFE}, points={"e": {"enabled": False}})
    states = {(2305, 0xFFFE): 23.05, (231, 0xFFFF): 23.1, (231, 1): 2310, (5, 0x8000): None}
    chance = random.Random(place)

    def change():
        state = chance.choice(list(states))
        module.registers[0], module.registers[place] = state
        return states[state]

    def change_after_a_reply(request, reply):
        cabinet.link.distortion = clean
        expected.append(change())
        return clean(request, reply)

    async with cabinet:
        await cabinet.online()
        expected = [23.05]
        for _ in range(40):
            await asyncio.sleep(3)
            assert cabinet.value("d/v") == expected[-1]
            cabinet.link.distortion = change_after_a_reply
    assert set(cabinet.heard.values["d/v"]) == set(states.values())
