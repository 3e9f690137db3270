import asyncio
import os
import random
import threading
import time

import pytest

from gateway.bus.alarm import Alarm
from gateway.bus.errors import LinkDown
from gateway.bus.line import BusOptions, Line
from gateway.bus.links.serial_port import SerialLink
from gateway.bus.wire import Wire, _Lead
from gateway.protocol import pdu
from gateway.protocol.query import Fault
from gateway.protocol.rtu import RtuQuery, seal
from gateway.runtime import new_event_loop
from tests.support.virtual_time import now


@pytest.mark.parametrize("seed", range(5))
async def test_an_alarm_rings_once_at_its_latest_setting_unless_it_is_cleared(seed):
    chance, rung, expected, due = random.Random(seed), [], [], None
    alarm = Alarm(lambda: rung.append(now()))
    for _ in range(200):
        if chance.random() < 0.3:
            alarm.clear()
            due = None
        elif chance.random() < 0.7:
            alarm.set(due := now() + chance.randrange(8) + 0.5)
        await asyncio.sleep(chance.randrange(1, 4))
        if due and due < now():
            expected.append(due)
            due = None
    assert expected and rung == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(("choosing", "is_slow"), [(0.00004, False), (0.0003, True)])
def test_only_slow_choosing_marks_a_slow_processor_and_late_timers_do_not(choosing, is_slow):
    lead = _Lead()
    for _ in range(500):
        lead.adjust(False, choosing)
    assert lead.processor_is_slow == is_slow and (lead.seconds > 0.0004) == is_slow
    for _ in range(500):
        lead.adjust(True, 0.00004)
    assert not lead.processor_is_slow


async def test_a_hold_ends_at_a_stray_byte_and_is_refused_beside_another_bus():
    terminals = [os.openpty(), os.openpty()]
    options = [BusOptions("bus", os.ttyname(near), Line()) for _, near in terminals]
    link, other = map(SerialLink, options)
    await link.open(Wire(link, options[0], lambda: None))
    await other.open(Wire(other, options[1], lambda: None))
    await asyncio.sleep(0)
    assert not link.hold(0.001)
    await other.close()
    assert link.hold(0.001)
    os.write(terminals[0][0], b"\xff")
    assert not link.hold(5)
    await link.close()
    for end in (*terminals[0], *terminals[1]):
        os.close(end)


@pytest.mark.parametrize("is_unplugged", [False, True])
def test_a_wait_takes_a_reply_in_pieces_and_ends_if_the_adapter_goes(is_unplugged):
    (module, port), query = os.openpty(), RtuQuery(1, pdu.read(pdu.Table.HOLDING, 0, 1))
    options, reply = BusOptions("bus", os.ttyname(port), Line(), echo=True), seal(b"\x01\x03\x02\x00\x07")

    def answer():
        for piece in (os.read(module, 100), reply[:3]):
            os.write(module, piece)
            time.sleep(0.005)
        if is_unplugged:
            os.close(module)
        else:
            os.write(module, reply[3:])

    async def exchange():
        link = SerialLink(options)
        await link.open(wire := Wire(link, options, lambda: None))
        await asyncio.sleep(0.001)
        outcome = asyncio.get_running_loop().create_future()
        wire.request(query, 0, 20, True, outcome.set_result)
        threading.Thread(target=answer).start()
        if is_unplugged:
            assert isinstance(await outcome, Fault)
            with pytest.raises(LinkDown, match="unplugged"):
                wire.check()
        else:
            assert await outcome == b"\0\7"
            os.close(module)
        await link.close()

    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        runner.run(exchange())
    os.close(port)


def test_a_remembered_reply_does_not_stand_in_for_another():
    query = RtuQuery(1, pdu.read(pdu.Table.HOLDING, 0, 1))
    first, second = seal(b"\x01\x03\x02\x00\x07"), seal(b"\x01\x03\x02\x00\x08")
    replies = [first, first, first[:-1], second[:-2] + first[-2:], b"", second, first]
    assert [query.parse(reply) for reply in replies] == [b"\0\7", b"\0\7", None, None, None, b"\0\x08", b"\0\7"]
