"""Reading any registers at any address, in virtual time."""

import asyncio
import random
import struct

import pytest

from gateway.bus.line import Line
from gateway.errors import BadInput
from gateway.protocol.rtu import seal
from gateway.web.api.registers import RegisterReads
from gateway.web.calls import ApiCall
from tests.support.cabinet import DI16, MINI, Cabinet, watch
from tests.support.page import cabinet_controls
from tests.support.virtual_time import now

STRANGER = 9


def reader(cabinet):
    feature = RegisterReads(cabinet_controls(cabinet))

    def read(start, count, address=STRANGER, table="holding", **more):
        body = {"bus": "main", "address": address, "table": table, "start": start, "count": count, **more}
        return feature.read(ApiCall("a test", body=body))

    return read


def add_stranger(cabinet, registers, ignores=False, delay=lambda: 0):
    """A device that the configuration lacks. It refuses or ignores a request for a register that it does not have."""

    def distortion(request, reply):
        if request[0] != STRANGER:
            return [(0, reply)]
        function, start, count = struct.unpack(">BHH", request[1:6])
        words = [registers.get(register) for register in range(start, start + count)]
        if None in words:
            return [] if ignores else [(0, seal(bytes([STRANGER, function | 0x80, 2])))]
        return [(delay(), seal(struct.pack(f">BBB{count}H", STRANGER, function, 2 * count, *words)))]

    cabinet.link.distortion = distortion


async def test_words_are_shown_as_every_type_and_order():
    async with Cabinet() as cabinet:
        add_stranger(cabinet, {0: 0x8000, 1: 0x4366, 2: 0xFFFE})
        answer = await reader(cabinet)(0, 3, table="input", order="CDAB", inspect=1)
    assert (answer["words"], answer["problem"]) == ([0x8000, 0x4366, 0xFFFE], None)
    assert answer["values"][0]["float32"] == "230.5"
    assert answer["values"][2] == {"uint16": "65534", "int16": "-2", "uint32": None, "int32": None, "float32": None}
    assert answer["inspected"]["bcd16"] == {"ABCD": "4366", "CDAB": "4366", "BADC": "6643", "DCBA": "6643"}
    assert answer["inspected"]["uint32"]["DCBA"] == str(0xFEFF6643)


@pytest.mark.parametrize("ignores", [False, True])
async def test_a_range_that_is_refused_in_part_shows_the_rest_and_then_costs_few_requests(ignores):
    async with Cabinet() as cabinet:
        add_stranger(cabinet, {register: 100 + register for register in (0, 1, 2, 3, 4, 6, 7)}, ignores)
        read = reader(cabinet)
        for _ in range(16):
            await read(0, 8)
            await asyncio.sleep(1)
        before = len(cabinet.link.sent)
        answer = await read(0, 8)
        assert answer["words"] == [100, 101, 102, 103, 104, None, 106, 107]
        assert ("no reply" if ignores else "no such register") in answer["problem"]
        assert len(cabinet.link.sent) - before == 3


@pytest.mark.parametrize("seed", range(5))
async def test_a_word_is_its_registers_own_or_missing_however_late_the_replies(seed):
    chance, found = random.Random(seed), 0
    async with Cabinet() as cabinet:
        add_stranger(cabinet, {n: n for n in range(40) if n % 13}, delay=lambda: chance.choice([0, 0, 0, 0, 0.6, 2.2]))
        read = reader(cabinet)
        for _ in range(60):
            start = chance.randrange(36)
            words = (await read(start, 4))["words"]
            assert all(word in (None, register) for register, word in enumerate(words, start))
            found += 4 - words.count(None)
            await asyncio.sleep(chance.random())
    assert found > 30
    assert {sent.frame[1] for sent in cabinet.link.sent} == {3}


async def test_a_silent_address_starves_no_poll_and_no_watchdog_and_is_read_once_it_answers():
    cabinet = Cabinet()
    watch(cabinet.add("io", MINI, interval="100ms"), 1)
    async with cabinet:
        await cabinet.online()
        read, usual = reader(cabinet), len(await cabinet.traffic(10))
        first, end = len(cabinet.link.sent), now() + 20
        while now() < end:
            assert "Address 9 gives no reply" in (await read(0, 4))["problem"]
            await asyncio.sleep(0.05)
        assert sum(sent.address == 1 for sent in cabinet.link.sent[first:]) > 0.8 * 2 * usual
        assert cabinet.devices["io"].station.lapses == 0
        add_stranger(cabinet, dict.fromkeys(range(4), 7))
        await asyncio.sleep(5)
        assert (await read(0, 4))["words"] == [7] * 4


async def test_a_module_that_is_let_go_is_not_addressed():
    cabinet = Cabinet()
    cabinet.add("io", MINI)
    async with cabinet:
        await cabinet.online()
        read = reader(cabinet)
        assert (await read(6400, 1, address=1))["words"] == [900]
        cabinet.devices["io"].release("fail-safe: no broker")
        await asyncio.sleep(1)
        before = len(cabinet.link.sent)
        answer = await read(6400, 1, address=1)
        assert answer["words"] == [None] and "fail-safe" in answer["problem"]
        with pytest.raises(BadInput, match="every device"):
            await read(6400, 1, address=0)
        assert len(cabinet.link.sent) == before


@pytest.mark.parametrize("is_online", [True, False])
async def test_pulses_that_a_read_would_clear_reach_the_total(tmp_path, is_online):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16, interval="20s")
    module.set("counter1_reset_mode", "on_read")
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["a"]
        await cabinet.until(lambda: cabinet.heard.values["a/counter1_total"])
        if not is_online:
            module.powered = False
            await cabinet.until(lambda: not device.online, seconds=120)
            module.powered = True
        module.pulse(1, 3)
        span = device.points["counter1"].span
        answer = await reader(cabinet)(span.start, 1, address=1, table=span.table.value)
        assert (answer["words"] == [None]) != is_online
        await asyncio.sleep(30)
        assert cabinet.value("a/counter1_total") == 3


@pytest.mark.parametrize(("start", "count"), [(0, 0), (0, 126), (65535, 2), (-1, 1)])
async def test_a_range_that_cannot_be_asked_for_is_refused(start, count):
    async with Cabinet() as cabinet:
        with pytest.raises(BadInput):
            await reader(cabinet)(start, count)


async def test_a_new_device_is_read_at_its_own_baud_rate_beside_the_others():
    cabinet, slow = Cabinet(), {"baud": "9600", "parity": "none"}
    cabinet.add("pumps", MINI)
    cabinet.link.line = Line(9600)
    meter = cabinet.add("meter", MINI, address=STRANGER)
    meter.set("di1", True)
    del cabinet.config["devices"]["meter"]
    cabinet.link.line = Line()
    async with cabinet:
        await cabinet.online()
        read, point = reader(cabinet), meter.profile.points["di1"]
        assert "115200 8N1" in (await read(point.start, 1, table=point.table.value))["problem"]
        assert (await read(point.start, 1, table=point.table.value, line=slow))["words"] == [1]
        with pytest.raises(BadInput, match="pumps already has address 1 on this bus, at 115200 8N1"):
            await read(0, 1, address=1, line=slow)
        assert all(sent.answered for sent in await cabinet.traffic(3))


async def test_a_long_range_on_a_slow_line_starves_no_watchdog():
    cabinet = Cabinet()
    watch(cabinet.add("io", MINI), 1)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(3)
        read, slow = reader(cabinet), {"baud": 1200, "parity": "none"}
        assert set((await read(0, 125, line=slow))["words"]) == {None}
        await asyncio.sleep(6)
        add_stranger(cabinet, {register: register for register in range(125)})
        assert (await read(0, 125, line=slow))["words"] == list(range(125))
        assert cabinet.devices["io"].station.lapses == 0
