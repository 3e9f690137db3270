"""What waits to be published. It keeps only the latest value of a topic, so a slow broker cannot grow it.

A value is current while `status` and its device's availability are both `online`, so the order matters. Whatever takes
something back goes first and is never replaced by a later state; an `online` goes after all that it vouches for.
"""

import asyncio
import itertools
from collections import deque

from gateway.mqtt.transport.packets import Message
from gateway.mqtt.transport.session import Session

BATCH = 24  # a turn of the event loop: about half a millisecond
GATHER = 0.15  # for values that are in no hurry, so that many share one write
MAX_EVENTS = 20_000


class Outbox:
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
        """States are not kept without a session: every new one starts by publishing them all."""
        self._session = session
        self._withdrawals.clear()
        self._states.clear()
        self._live.clear()
        if session:
            session.on_drained = self._schedule
            self._schedule()

    def put_state(self, topic: str, payload: str) -> None:
        if self._session:
            self._states[topic] = payload
            self._schedule()

    def gather_state(self, topic: str, payload: str) -> None:
        """For a value that changes all the time. It goes with the next message, or after a moment."""
        if self._session:
            self._states[topic] = payload
            if not self._gathering:
                self._gathering = True
                asyncio.get_running_loop().call_later(GATHER, self._end_gathering)

    def put_state_last(self, topic: str, payload: str) -> None:
        """After all that is waiting: `online` must not overtake the values it vouches for."""
        self._states.pop(topic, None)
        self.put_state(topic, payload)

    def withdraw(self, topic: str, payload: str) -> None:
        """Before all that is waiting: no `online` may vouch for what the broker still retains on this topic."""
        if self._session:
            self._states.pop(topic, None)
            self._withdrawals[topic] = payload
            self._schedule()

    def put_live(self, topic: str, payload: str) -> None:
        """Not retained, and worthless later: it never waits for a connection, and a newer one replaces it."""
        if self._session:
            self._live[topic] = payload
            self._schedule()

    def put_event(self, topic: str, payload: str) -> None:
        self._events.append(Message(topic, payload))
        self._schedule()

    def discard(self, topic: str) -> None:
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
        batch = _take(self._withdrawals, BATCH)
        batch += _take(self._states, BATCH - len(batch))
        batch += _take(self._live, BATCH - len(batch), retain=False)
        batch += [self._events.popleft() for _ in range(min(BATCH, len(self._events)))]
        self._session.publish(batch)
        self._schedule()


def _take(waiting: dict[str, str], count: int, retain: bool = True) -> list[Message]:
    if not waiting:
        return []
    return [Message(topic, waiting.pop(topic), retain) for topic in list(itertools.islice(waiting, count))]
