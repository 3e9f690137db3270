"""Clients' requests, answered from simulated modules in virtual time."""

import asyncio
import struct

import pytest

from gateway.modbus_server.frames import Frame
from gateway.modbus_server.inbox import MAX_CHUNKS, ArrivalClock, Inbox
from gateway.modbus_server.responder import Responder
from gateway.protocol import pdu
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet, dropped, on_register, refused, watch
from tests.support.virtual_time import now

DO1 = 8960


def client(cabinet, writes=True):
    responder = Responder(cabinet.devices)
    responder.allows_writes = writes
    return lambda body, unit=1: responder.answer(Frame(1, unit, body), now())


def read(start, count=1):
    return struct.pack(">BHH", 3, start, count)


def write(start, *words):
    return pdu.write_registers(start, words).pdu


def valves(**config):
    cabinet = Cabinet()
    module = cabinet.add("io", MINI, **config)
    for output in range(1, 5):
        module.set(f"do{output}_mode", "bus")
    return cabinet, module


@pytest.mark.parametrize(("function", "code"), [(6, 2), (3, 4)])
async def test_the_code_of_a_refused_write_is_passed_on_but_not_that_of_its_read_back(function, code):
    cabinet = Cabinet()
    cabinet.add("r", RPM3)  # its refusals are reworded, to point to the doctor
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(600, refused(2), function=function)
        assert await client(cabinet)(write(600, 1)) == bytes([0x90, code])


async def test_the_code_with_which_an_interlocked_peer_refuses_to_go_off_is_passed_on():
    cabinet, _ = valves(interlocks=[{"outputs": ["do1", "do2"]}])
    async with cabinet:
        await cabinet.online()
        ask = client(cabinet)
        await ask(write(DO1, 1))
        cabinet.link.distortion = on_register(DO1, refused(3), function=6)
        assert await ask(write(DO1 + 1, 1)) == bytes([0x90, 3])


async def test_writes_obey_interlocks_and_timers():
    cabinet, _ = valves(interlocks=[{"outputs": ["do1", "do2"]}], points={"do2": {"max_on": "3s"}})
    async with cabinet:
        await cabinet.online()
        ask = client(cabinet)
        assert await ask(write(DO1, 1)) == write(DO1, 1)[:5]
        assert await ask(write(DO1 + 1, 1)) == write(DO1 + 1, 1)[:5]
        assert await ask(read(DO1, 2)) == bytes([3, 4, 0, 0, 0, 1])
        await asyncio.sleep(4)
        assert await ask(read(DO1, 2)) == bytes([3, 4, 0, 0, 0, 0])
        cabinet.link.distortion = on_register(DO1 + 2, refused(3), function=6)
        assert await ask(write(DO1 + 2, 1)) == bytes([0x90, 3])


async def test_a_request_with_any_fault_writes_nothing():
    cabinet, _ = valves(interlocks=[{"outputs": ["do1", "do2"]}], points={"do4": {"enabled": False}})
    async with cabinet:
        await cabinet.online()
        ask, first = client(cabinet), len(cabinet.link.sent)
        for body, code in [
            (write(DO1, 1, 1), 3),
            (write(DO1, 1, 0, 7), 3),
            (write(DO1 + 2, 1, 1), 2),
            (write(768, 1), 2),
            (write(8192, 1), 2),
            (write(2821, 0, 0x4248), 2),
            (write(60000, 1), 2),
            (read(60000), 2),
        ]:
            assert await ask(body) == bytes([body[0] | 0x80, code])
        assert await client(cabinet, writes=False)(write(DO1, 1)) == bytes([0x90, 1])
        assert await ask(read(768), unit=9) == bytes([0x83, 10])
        cabinet.devices["io"].release("nobody is in control")
        assert await ask(read(768)) == bytes([0x83, 11])
        assert await ask(write(DO1, 1)) == bytes([0x90, 11])
        await asyncio.sleep(1)
        assert len(cabinet.link.sent) == first


@pytest.mark.parametrize(("fault", "code"), [(dropped, 11), (refused(2), 2)])
async def test_failing_reads_cost_neither_the_session_nor_a_keep_alive(fault, code):
    cabinet, module = valves(bridge_unlisted=True, interval="60s")
    watch(module, 1)
    async with cabinet:
        await cabinet.online()
        ask, cabinet.link.distortion = client(cabinet), on_register(60000, fault)
        replies = await asyncio.gather(*(ask(read(60000, count)) for count in range(1, 17)))
        assert bytes([0x83, code]) in replies
        assert set(replies) <= {bytes([0x83, code]), bytes([0x83, 6])}
        assert cabinet.heard.availability["io"] == [True]
        assert cabinet.devices["io"].station.lapses == 0


async def test_greedy_clients_get_a_fifth_of_a_busy_bus():
    cabinet, _ = valves(interval="0s")
    async with cabinet:
        await cabinet.online()
        ask = client(cabinet)

        async def flood():
            for _ in range(20):
                assert (await ask(read(6401)))[0] == 3

        first = len(cabinet.link.sent)
        await asyncio.gather(*(flood() for _ in range(4)))
        sent = cabinet.link.sent[first:]
        assert 0.1 < sum(s.seconds for s in sent if s.register == 6401) / sum(s.seconds for s in sent) < 0.25


@pytest.mark.parametrize(("start", "count"), [(4400, 2), (4400, 1), (4401, 1), (4401, 20)])
async def test_pulses_that_a_client_clears_reach_the_total(tmp_path, start, count):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16, interval="20s")
    module.set("counter1_reset_mode", "on_read")
    async with cabinet:
        await cabinet.online()
        module.pulse(1, 3)
        reply = await client(cabinet)(read(start, count))
        assert reply[:2] == bytes([3, 2 * count])
        await asyncio.sleep(25)
        assert cabinet.value("a/counter1_total") == 3


async def test_a_client_that_reads_unlisted_registers_is_named_once(caplog):
    cabinet, _ = valves()
    async with cabinet:
        await cabinet.online()
        ask = client(cabinet)
        assert [await ask(read(60000)), await ask(read(60010))] == [bytes([0x83, 2])] * 2
    assert caplog.text.count("bridge_unlisted: true") == 1


async def test_ignored_reads_leave_the_polls_most_of_their_turns():
    cabinet, _ = valves(bridge_unlisted=True)
    async with cabinet:
        await cabinet.online()
        ask, cabinet.link.distortion = client(cabinet), on_register(60000, dropped)
        traffic, *_ = await asyncio.gather(cabinet.traffic(5), *(ask(read(60000, count)) for count in range(1, 17)))
        assert sum(sent.register == 768 for sent in traffic) >= 35  # of 50


@pytest.mark.parametrize("ahead", [0, 3, 3 * MAX_CHUNKS])
async def test_a_write_that_waited_on_its_connection_is_never_carried_out(ahead):
    cabinet, _ = valves()
    async with cabinet:
        await cabinet.online()
        reader, responder = asyncio.StreamReader(), Responder(cabinet.devices)
        responder.allows_writes = True
        inbox = Inbox(reader, now)
        filling = asyncio.create_task(inbox.fill())

        async def send(body):
            reader.feed_data(Frame(1, 1, b"").reply(body))
            await asyncio.sleep(0.001)

        for body in [read(768)] * ahead + [write(DO1, 1)]:
            await send(body)
        await asyncio.sleep(6)
        for _ in range(ahead):
            await inbox.next_request()
            await asyncio.sleep(0)
        assert await responder.answer(*await inbox.next_request()) == bytes([0x90, 6])
        assert cabinet.value("io/do1") is False
        await send(write(DO1, 1))
        assert await responder.answer(*await inbox.next_request()) == write(DO1, 1)[:5]
        reader.feed_eof()
        assert await inbox.next_request() is None
        await filling


async def test_a_counter_is_preset_and_reset_through_the_register_that_also_runs_it():
    cabinet = Cabinet()
    cabinet.add("a", DI16)
    async with cabinet:
        await cabinet.online()
        ask = client(cabinet)
        assert await ask(write(4400, 5, 0)) == write(4400, 5, 0)[:5]
        assert await ask(read(4400, 2)) == bytes([3, 4, 0, 5, 0, 0])
        assert await ask(write(4300, 3)) == bytes([0x90, 3])
        assert await ask(write(4300, 2)) == write(4300, 2)[:5]
        assert await ask(read(4400, 2)) == bytes([3, 4, 0, 0, 0, 0])


async def test_what_is_read_after_a_freeze_counts_as_old(monkeypatch):
    clock = ArrivalClock()
    ticking = asyncio.create_task(clock.run())
    await asyncio.sleep(3.2)
    assert clock.earliest_arrival() == pytest.approx(now(), abs=0.01)
    frozen_at = now()
    with monkeypatch.context() as patch:  # undone while virtual time still runs
        patch.setattr("gateway.modbus_server.inbox.monotonic", lambda: now() + 6)
        for _ in range(2):  # before the next tick, and after it
            assert clock.earliest_arrival() <= frozen_at
            await asyncio.sleep(0.4)
        await asyncio.sleep(1)
        assert clock.earliest_arrival() == pytest.approx(now() + 6, abs=0.01)
    ticking.cancel()
