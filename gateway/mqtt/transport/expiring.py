"""Messages that must arrive in time or not at all, such as a button's events. It reads no clock.

Nothing that has been written to a socket can be taken back, and a frozen broker delivers it when it thaws. So:
- A message is written only straight after the broker has answered a ping, and only if nothing waits to be written.
- It is written only if another round trip like that ping's would end before its deadline.
- Messages keep their order, and none outlives its connection.
"""

from collections import deque
from typing import NamedTuple

from gateway.mqtt.transport.packets import Message, encode_expiring
from gateway.mqtt.transport.publisher import PacketSink

EXPIRY = 1  # seconds for which an MQTT 5 broker may hold it for a subscriber; the least that can be asked


class _Waiting(NamedTuple):
    message: Message
    deadline: float


class _Ping(NamedTuple):
    number: int
    sent_at: float


class ExpiringQueue:
    """Holds messages until a ping shows that they would arrive in time, and drops them at their deadline."""

    def __init__(self, wire: PacketSink) -> None:
        self._sink = wire
        self._waiting: deque[_Waiting] = deque()
        self._ping: _Ping | None = None

    def put(self, message: Message, deadline: float, now: float) -> None:
        self._waiting.append(_Waiting(message, deadline))
        self._ping_if_needed(now)

    def ping_answered(self, number: int, now: float, can_write: bool) -> None:
        """Writes the messages that can still arrive in time, if this answers the queue's ping."""
        if not self._ping or number < self._ping.number:
            return
        arrival = now + (now - self._ping.sent_at)
        self._ping = None
        self._drop_expired(now)
        packets = []
        while can_write and self._waiting and arrival <= self._waiting[0].deadline:
            packets.append(encode_expiring(self._waiting.popleft().message, self._sink.version5, EXPIRY))
        if packets:
            self._sink.send(b"".join(packets))
        self._ping_if_needed(now)

    def _ping_if_needed(self, now: float) -> None:
        self._drop_expired(now)
        if self._waiting and not self._ping:
            self._ping = _Ping(self._sink.ping(), now)

    def _drop_expired(self, now: float) -> None:
        self._waiting = deque(waiting for waiting in self._waiting if waiting.deadline > now)
