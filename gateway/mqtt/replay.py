"""Hands the spool to the broker, for as long as one connection lasts.

The spool's promise:
- A message leaves the spool only if the broker has accepted it, if it is too large, or as the oldest when there is
  no room. The last two are counted and logged.
- The messages of a topic leave in order. If one is refused, those behind it wait with it, and no other topic does.
- An accepted message is sent again only if its answer was lost or not yet saved, or if it was already on its way
  when the one before it was refused. A topic that has been refused is sent one message at a time.
"""

import asyncio
from collections.abc import Collection
from time import monotonic

from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.refusals import Answer, next_pause
from gateway.mqtt.transport.session import Session
from gateway.runtime import cancel, wait_for_event
from gateway.store.database import Entry
from gateway.store.spool import Spool

WINDOW = 16  # messages offered together
REPLAY_PAUSE = 0.005  # between windows, which leaves most of the time to live values and commands


class Replay:
    """Sends the spool's messages over one session. It sets aside those that are refused, and tries them again."""

    def __init__(self, spool: Spool, session: Session) -> None:
        self._spool = spool
        self._session = session
        self._is_trusted: dict[str, bool] = {}  # whether the topic has only been accepted so far
        self._retries: dict[str, tuple[float, float]] = {}  # by topic, the last pause and when it ends
        self._set_aside = asyncio.Event()

    async def run(self) -> None:
        tasks = [asyncio.create_task(job) for job in (self._deliver(), self._retry())]
        try:
            await asyncio.gather(*tasks)
        finally:
            await cancel(*tasks)

    async def _deliver(self) -> None:
        """Offers the spool's oldest messages, a window at a time."""
        refused = self._spool.refused
        while True:
            await refused.wait_for_room()
            entries = await self._spool.oldest(WINDOW)
            for entry in await self._offer(entries, waiting=refused.topics):
                refused.add(entry)
                self._set_aside.set()
            self._spool.acknowledge(entries[-1])
            if len(entries) == WINDOW:
                await asyncio.sleep(REPLAY_PAUSE)

    async def _retry(self) -> None:
        """Offers each refused topic's messages again when its pause has ended."""
        refused = self._spool.refused
        while True:
            for topic in refused.topics:
                if self._due_at(topic) <= monotonic():
                    entries = await refused.oldest(topic, WINDOW)
                    left = await self._offer(entries, waiting=())
                    for entry in entries[: len(entries) - len(left)]:
                        refused.release(entry)
            for topic in self._retries.keys() - refused.topics:
                if self._due_at(topic) <= monotonic():  # the full spool has dropped its messages
                    del self._retries[topic]
                    self._session.refusals.forget(topic)
            due = min(map(self._due_at, {*refused.topics, *self._retries}), default=None)
            await wait_for_event(self._set_aside, None if due is None else max(REPLAY_PAUSE, due - monotonic()))

    def _due_at(self, topic: str) -> float:
        return self._retries.get(topic, (0.0, 0.0))[1]

    async def _offer(self, entries: list[Entry], waiting: Collection[str]) -> list[Entry]:
        """Publishes the entries, and returns those that must stay, oldest first. It skips `waiting` topics."""
        stopped, left = set(waiting), []
        while entries:
            left += [entry for entry in entries if entry.topic in stopped]
            sent, entries = self._split([entry for entry in entries if entry.topic not in stopped])
            messages = [Message(entry.topic, entry.payload) for entry in sent]
            answers = await self._session.publish_confirmed(messages, background=True)
            for entry, answer in zip(sent, answers, strict=True):
                if entry.topic not in stopped:
                    self._note_answer(entry.topic, answer)
                if answer is Answer.REFUSED or entry.topic in stopped:
                    stopped.add(entry.topic)
                    left.append(entry)
        return sorted(left)

    def _split(self, entries: list[Entry]) -> tuple[list[Entry], list[Entry]]:
        """Divides the entries into those that can go together and those that must wait for their answers."""
        now: list[Entry] = []
        later: list[Entry] = []
        seen = set()
        for entry in entries:
            (now if entry.topic not in seen or self._is_trusted.get(entry.topic) else later).append(entry)
            seen.add(entry.topic)
        return now, later

    def _note_answer(self, topic: str, answer: Answer) -> None:
        last_pause, _ = self._retries.pop(topic, (0.0, 0.0))
        if answer is Answer.REFUSED:
            pause = next_pause(last_pause)
            self._is_trusted[topic], self._retries[topic] = False, (pause, monotonic() + pause)
        elif answer is Answer.ACCEPTED:
            self._is_trusted.setdefault(topic, True)
