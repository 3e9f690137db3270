"""The spool's promise, as gateway/mqtt/replay.py states it, for any run of refusals, drops and restarts."""

import asyncio
import itertools
import random
from collections import Counter, defaultdict

import pytest

from gateway.mqtt.replay import WINDOW, Replay
from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.poison import PoisonDetector
from gateway.mqtt.transport.publisher import Limits, PacketSink, Publisher
from gateway.mqtt.transport.refusals import Answer, Refusals
from gateway.runtime import cancel
from gateway.store.store import Store
from tests.support.disks import few_pages, small_disk

TOPICS = "abc"


class Broker:
    def __init__(self):
        self.refusals, self.forbidden = Refusals(), set()
        self.accepted, self.offers = defaultdict(list), Counter()

    async def publish_confirmed(self, messages, background):
        answers = [self._answer(topic, payload) for topic, payload, _ in messages]
        await asyncio.sleep(0.01)
        return answers

    def _answer(self, topic, payload):
        self.offers[topic] += 1
        if topic in self.forbidden:
            return Answer.REFUSED
        if payload == "huge":
            return Answer.TOO_LARGE
        self.accepted[topic].append(int(payload))
        return Answer.ACCEPTED


@pytest.mark.parametrize("seed", range(12))
async def test_each_message_arrives_in_its_topics_order_or_stays(tmp_path, seed):
    chance, broker, made, cuts = random.Random(seed), Broker(), Counter(), 0

    def arrived(topic):
        return list(dict.fromkeys(broker.accepted[topic]))

    for last_run in (False, False, False, True):
        async with Store(tmp_path, 10**8) as store:
            store._database._writable().execute("PRAGMA synchronous = OFF")
            task = None
            for event in chance.choices(["spool", "rights", "link", "wait"], [4, 2, 1, 3], k=30):
                if event == "spool":
                    for topic in chance.choices(TOPICS, k=chance.choice([1, 5, 40])):
                        is_huge = chance.random() < 0.03
                        store.spool.append(topic, "huge" if is_huge else str(made[topic]))
                        made[topic] += not is_huge
                elif event == "rights":
                    broker.forbidden ^= {chance.choice(TOPICS)}
                elif event == "link":
                    await cancel(task)
                    task, cuts = None if task else asyncio.create_task(Replay(store.spool, broker).run()), cuts + 1
                else:
                    await asyncio.sleep(chance.choice([0.004, 0.015, 0.6, 3]))
                assert all(arrived(topic) == list(range(len(arrived(topic)))) for topic in TOPICS)
                assert store.spool.count >= made.total() - sum(len(arrived(topic)) for topic in TOPICS)
            if last_run:
                task = task or asyncio.create_task(Replay(store.spool, broker).run())
                for broker.forbidden in ({"a"}, set()):
                    await asyncio.sleep(60)
                    assert all(len(arrived(topic)) == made[topic] for topic in set(TOPICS) - broker.forbidden)
                assert (store.spool.count, store.spool.size) == (0, 0)
            await cancel(task)
            assert store.spool.dropped == 0
    assert sum(map(len, broker.accepted.values())) - made.total() <= WINDOW * (cuts + 3)
    async with Store(tmp_path, 10**8) as store:
        assert store.spool.count == 0


async def test_refused_messages_back_off_and_make_way_only_for_what_really_waits(tmp_path):
    broker = Broker()
    broker.forbidden = {"a"}
    async with Store(tmp_path, 5000) as store:
        task = asyncio.create_task(Replay(store.spool, broker).run())
        for number in range(80):
            store.spool.append("a", f"{number:099}")
            store.spool.append("b", f"{number:0999}")
            await asyncio.sleep(3)
        assert (store.spool.count, store.spool.dropped) == (50, 30) and broker.offers["a"] < 15
        broker.forbidden = set()
        await asyncio.sleep(35)
        await cancel(task)
    assert broker.accepted == {"a": list(range(30, 80)), "b": list(range(80))}


@pytest.mark.parametrize("disk", [small_disk, few_pages])
async def test_on_a_full_disk_the_oldest_refused_messages_make_way(tmp_path, disk):
    broker = Broker()
    broker.forbidden = {"a"}
    with disk(3_000_000 if disk is small_disk else 1_200_000):
        async with Store(tmp_path, 10**8) as store:
            task = asyncio.create_task(Replay(store.spool, broker).run())
            for batch in range(80):
                for number in range(20 * batch, 20 * batch + 20):
                    store.spool.append("a", f"{number:0999}")
                store.put("total", str(batch), {"total": "1" * 500})
                await asyncio.sleep(3)
                assert store.error is None
            broker.forbidden = set()
            await asyncio.sleep(60)
            await cancel(task)
    assert 0 < store.spool.dropped < 1300 and broker.accepted["a"] == list(range(store.spool.dropped, 1600))


async def test_all_publishers_together_keep_to_receive_maximum():
    ids, sent = itertools.count(1), []
    publisher = Publisher(PacketSink(True, sent.append, lambda: next(ids), lambda: 0), Refusals(), PoisonDetector())
    publisher.limits, publisher.watched = Limits(unanswered=3), ["online"]
    answers = publisher.confirm([Message("history", "PAYLOAD")] * 5, background=True)
    answers += publisher.confirm([Message("discovery", "PAYLOAD")] * 2, background=False)
    publisher.publish([Message("status", "online", retain=True), Message("value", "1")])
    for answered in range(8):
        wire = b"".join(sent)
        assert wire.count(b"PAYLOAD") + wire.count(b"online") == min(8, answered + 3)
        publisher.acknowledged(answered + 1, 0)
        publisher.send()
    assert wire.rindex(b"discovery") < wire.index(b"status") < wire.index(b"value") < wire.rindex(b"history")
    assert await asyncio.gather(*answers) == [Answer.ACCEPTED] * 7


@pytest.mark.parametrize(
    ("size", "delay", "outage", "verdict"),
    [
        (9000, 0.1, False, Answer.TOO_LARGE),
        (500, 0.1, False, Answer.REFUSED),
        (9000, 5, False, None),
        (9000, 0, True, None),
    ],
)
def test_only_repeated_prompt_hang_ups_of_a_reachable_broker_convict(size, delay, outage, verdict):
    detector = PoisonDetector()
    for _ in range(2):
        assert detector.verdict("t", size, 0) is None
        if outage:
            detector.outage()
        detector.closed([("t", size)])
        detector.closed_on_trial("t", size, 0, delay, said_too_large=False)
    assert detector.verdict("t", size, delay) is verdict
