"""What waits to be published. It keeps only the latest value of a topic, so a slow broker cannot grow it."""

import asyncio
import itertools
from collections import deque

from gateway.mqtt.session import Message, Session

BATCH = 24  # a turn of the event loop: about half a millisecond
MOST_EVENTS = 20_000


class Outbox:
    def __init__(self) -> None:
        self._session: Session | None = None
        self._states: dict[str, str] = {}
        self._events: deque[Message] = deque(maxlen=MOST_EVENTS)
        self._scheduled = False

    @property
    def is_empty(self) -> bool:
        return not self._states and not self._events

    def use(self, session: Session | None) -> None:
        """States are not kept without a session: every new one starts by publishing them all."""
        self._session = session
        self._states.clear()
        if session:
            session.on_drained = self._schedule
            self._schedule()

    def put_state(self, topic: str, payload: str) -> None:
        if self._session:
            self._states[topic] = payload
            self._schedule()

    def put_state_last(self, topic: str, payload: str) -> None:
        """After all that is waiting: `online` must not overtake the values it vouches for."""
        self.discard(topic)
        self.put_state(topic, payload)

    def put_event(self, topic: str, payload: str) -> None:
        self._events.append(Message(topic, payload))
        self._schedule()

    def discard(self, topic: str) -> None:
        self._states.pop(topic, None)

    def _schedule(self) -> None:
        if not self._scheduled and not self.is_empty:
            self._scheduled = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._scheduled = False
        if not self._session or self._session.congested:
            return
        topics = list(itertools.islice(self._states, BATCH))
        batch = [Message(topic, self._states.pop(topic), True) for topic in topics]
        batch += [self._events.popleft() for _ in range(min(BATCH, len(self._events)))]
        self._session.publish(batch)
        self._schedule()
