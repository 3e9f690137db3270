"""What waits to be published. It keeps only the latest value of a topic, so a slow broker cannot grow it.

A value is current while `status` and its device's availability are both `online`, so the order matters. Whatever takes
something back goes first and is never replaced by a later state; an `online` goes after all that it vouches for.
"""

import asyncio
import itertools
from collections import deque

from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.session import Session

BATCH = 24  # messages in one iteration of the event loop, which then takes about half a millisecond
GATHER = 0.15  # seconds that a running count may wait, so that many share one write
MAX_EVENTS = 20_000


class Outbox:
    """The messages that wait for the session, which gets them in batches whenever it is not congested."""

    def __init__(self) -> None:
        self._session: Session | None = None
        self._withdrawals: dict[str, str] = {}
        self._states: dict[str, str] = {}
        self._live: dict[str, str] = {}
        self._events: deque[Message] = deque(maxlen=MAX_EVENTS)
        self._scheduled = False
        self._gathering = False

    @property
    def is_empty(self) -> bool:
        return not self._withdrawals and not self._states and not self._live and not self._events

    def use(self, session: Session | None) -> None:
        """Sends through this session from here on, or through none.

        Only events are kept: every new session starts by publishing all states.
        """
        self._session = session
        self._withdrawals.clear()
        self._states.clear()
        self._live.clear()
        if session:
            session.on_drained = self._schedule
            self._schedule()

    def put_state(self, topic: str, payload: str) -> None:
        """Queues a retained value. It replaces one that waits for the same topic, and takes its place in the queue."""
        if self._session:
            self._states[topic] = payload
            self._schedule()

    def gather_state(self, topic: str, payload: str) -> None:
        """Queues a retained value that changes all the time. It goes with the next message, or after a moment."""
        if self._session:
            self._states[topic] = payload
            if not self._gathering:
                self._gathering = True
                asyncio.get_running_loop().call_later(GATHER, self._end_gathering)

    def put_state_last(self, topic: str, payload: str) -> None:
        """Queues a retained value behind all that waits, since `online` must not overtake the values it vouches for."""
        self._states.pop(topic, None)
        self.put_state(topic, payload)

    def withdraw(self, topic: str, payload: str) -> None:
        """Queues, ahead of all that waits, a payload that takes back what the broker retains on this topic."""
        if self._session:
            self._states.pop(topic, None)
            self._withdrawals[topic] = payload
            self._schedule()

    def put_live(self, topic: str, payload: str) -> None:
        """Queues a message that is not retained. A newer one replaces it, and it never waits for a connection."""
        if self._session:
            self._live[topic] = payload
            self._schedule()

    def put_event(self, topic: str, payload: str) -> None:
        """Queues a message that no newer one replaces and that waits for a connection, such as a command's result."""
        self._events.append(Message(topic, payload))
        self._schedule()

    def discard(self, topic: str) -> None:
        """Drops the retained values that wait for this topic."""
        self._withdrawals.pop(topic, None)
        self._states.pop(topic, None)

    def _end_gathering(self) -> None:
        self._gathering = False
        if not self._scheduled and not self.is_empty:
            self._flush()

    def _schedule(self) -> None:
        if not self._scheduled and not self.is_empty:
            self._scheduled = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._scheduled = False
        if not self._session or self._session.congested:
            return
        batch: list[Message] = []
        for waiting, retain in ((self._withdrawals, True), (self._states, True), (self._live, False)):
            if waiting:
                batch += _take(waiting, BATCH - len(batch), retain)
        if self._events:
            batch += [self._events.popleft() for _ in range(min(BATCH, len(self._events)))]
        self._session.publish(batch)
        self._schedule()


def _take(waiting: dict[str, str], count: int, retain: bool) -> list[Message]:
    """Removes up to `count` of the oldest payloads, and returns them as messages."""
    return [Message(topic, waiting.pop(topic), retain) for topic in list(itertools.islice(waiting, count))]
