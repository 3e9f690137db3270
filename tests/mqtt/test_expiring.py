"""No event is written to a broker that may deliver it late."""

import random
import re

import pytest

from gateway.mqtt.transport.expiring import ExpiringQueue
from gateway.mqtt.transport.packets import Message, encode, encode_expiring
from gateway.mqtt.transport.publisher import PacketSink


class Link:
    def __init__(self):
        self.now, self.pings, self.answered, self.written = 0.0, [], 0, []
        self.queue = ExpiringQueue(PacketSink(False, self.send, lambda: 1, self.ping))

    def send(self, packets):
        self.written += [int(number) for number in re.findall(rb"<(\d+)>", packets)]

    def ping(self):
        self.pings.append(self.now)
        return len(self.pings)

    def put(self, number):
        self.queue.put(Message("t", f"<{number}>"), self.now + 2, self.now)

    def answer(self, can_write=True):
        self.answered += 1
        self.queue.ping_answered(self.answered, self.now, can_write)


def test_a_thawed_broker_gets_only_what_is_still_fresh():
    link = Link()
    link.put(1)
    link.now = 5
    link.put(2)
    link.answer()
    assert link.written == []
    link.answer()
    assert link.written == [2]


@pytest.mark.parametrize("seed", range(20))
def test_messages_are_written_once_in_order_and_in_time(seed):
    chance, link, put_at = random.Random(seed), Link(), []
    for _ in range(300):
        link.now += chance.choice([0, 0.001, 0.01, 0.1, 0.3, 3])
        before = len(link.written)
        if chance.random() < 0.5:
            put_at.append(link.now)
            link.put(len(put_at) - 1)
            assert not link.written[before:]
        elif link.answered < len(link.pings):
            round_trip = link.now - link.pings[link.answered]
            link.answer(can_write := chance.random() < 0.8)
            assert all(can_write and link.now + round_trip <= put_at[n] + 2 for n in link.written[before:])
    assert link.written and link.written == sorted(set(link.written))


def test_only_mqtt_5_carries_an_expiry():
    message = Message("t", "x")
    assert encode_expiring(message, True, 1) == bytes.fromhex("300a 000174 05 02 00000001 78")
    assert encode_expiring(message, False, 1) == encode(message, False)
