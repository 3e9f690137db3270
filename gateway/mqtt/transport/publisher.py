"""All that one connection publishes: it keeps to the broker's limits, and matches answers to messages.

Messages wait only for room under Receive Maximum. Those in the main lane keep their order, whatever their QoS.
Those in the background lane, which is for history, take the room that is left.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import NamedTuple

from gateway.mqtt.transport.packets import Message, confirmed_size, encode, encode_confirmed
from gateway.mqtt.transport.poison import PoisonDetector
from gateway.mqtt.transport.refusals import PUBLISH, Answer, Refusals

MAX_UNANSWERED = 20  # where the broker names no limit, or a higher one
PACKET_TOO_LARGE = 0x95
FIRST_FAILURE_CODE = 0x80
_NOT_ABOUT_A_MESSAGE = (0x89, 0x8B, 0x8D, 0x8E, 0x98)  # busy, shutting down, keep-alive, taken over, by its operator
_REASONS = {0x87: "not authorized", 0x90: "topic name invalid", 0x97: "quota exceeded", 0x99: "payload format invalid"}


class Limits(NamedTuple):
    unanswered: int = MAX_UNANSWERED
    packet_size: float = math.inf
    can_confirm: bool = True
    can_retain: bool = True


class PacketSink(NamedTuple):
    version5: bool
    send: Callable[[bytes], None]
    new_id: Callable[[], int]
    ping: Callable[[], int]  # sends one, and returns its number


@dataclass
class _Pending:
    message: Message
    size: int
    answer: "asyncio.Future[Answer | None]"  # None if the connection ends first
    sent_at: float = math.inf
    ping: int = 0  # where the broker has no QoS 1, the answer to this ping stands in for its own


class Publisher:
    def __init__(self, wire: PacketSink, refusals: Refusals, hangups: PoisonDetector) -> None:
        self.limits = Limits()
        self.watched: Collection[str] = ()  # payloads that are always confirmed, since a refusal at QoS 0 is silent
        self._wire = wire
        self._refusals = refusals
        self._hangups = hangups
        self._main: deque[_Pending | bytes] = deque()
        self._background: deque[_Pending | bytes] = deque()
        self._unanswered: dict[int, _Pending] = {}
        self._trial: _Pending | None = None
        self._too_large: _Pending | None = None  # the last that the broker called so
        self._is_closed = False

    @property
    def is_held_up(self) -> bool:
        return bool(self._main)

    def publish(self, messages: Sequence[Message]) -> None:
        largest, version5 = min(self.limits.packet_size, self._hangups.limit), self._wire.version5
        for message in self._as_allowed(messages):
            if message.retain and message.payload in self.watched:
                self._main.append(self._pending(message))
            elif len(packet := encode(message, version5)) > largest:
                self._refusals.note_too_large(message.topic, len(packet))
            else:
                self._main.append(packet)
                if self._refusals.current:
                    self._refusals.forget(message.topic)
        self.send()

    def confirm(self, messages: Sequence[Message], background: bool) -> "list[asyncio.Future[Answer | None]]":
        waiting = [self._pending(message) for message in self._as_allowed(messages)]
        (self._background if background else self._main).extend(waiting)
        self.send()
        return [pending.answer for pending in waiting]

    def needs_trial(self, message: Message) -> bool:
        topic, size = message.topic, confirmed_size(message, self._wire.version5)
        return self._hangups.is_suspect(topic, size) and not self._verdict(topic, size)

    def try_alone(self, message: Message) -> "asyncio.Future[Answer | None]":
        """No other confirmed message is on its way meanwhile. One trial at a time."""
        self._trial = trial = self._pending(*self._as_allowed([message]))
        self.send()
        return trial.answer

    def acknowledged(self, packet_id: int, code: int) -> None:
        """Call `send` afterwards, to use the room."""
        if not (pending := self._unanswered.pop(packet_id, None)):
            return
        self._hangups.answered(pending.message.topic, pending.size, accepted=code < FIRST_FAILURE_CODE)
        if code < FIRST_FAILURE_CODE:
            self._settle(pending, Answer.ACCEPTED)
        elif code == PACKET_TOO_LARGE:
            self._too_large = pending
            self._settle(pending, Answer.TOO_LARGE)
        else:
            self._settle(pending, Answer.REFUSED, _REASONS.get(code, f"reason code {code:#x}"))

    def ping_answered(self, number: int) -> None:
        for packet_id, pending in list(self._unanswered.items()):
            if 0 < pending.ping <= number:
                self.acknowledged(packet_id, 0)

    def close(self, hung_up: bool, code: int | None = None) -> None:
        """`code` is the reason that the broker gave for hanging up, if it gave one."""
        self._is_closed = True
        unanswered, trial = list(self._unanswered.values()), self._trial
        if hung_up and (culprit := self._too_large):  # Mosquitto can both answer and hang up
            self._hangups.closed_on_trial(
                culprit.message.topic, culprit.size, culprit.sent_at, monotonic(), said_too_large=True
            )
        elif hung_up and trial and trial.sent_at < math.inf:
            if code not in _NOT_ABOUT_A_MESSAGE:
                said_too_large = code == PACKET_TOO_LARGE
                topic = trial.message.topic
                self._hangups.closed_on_trial(topic, trial.size, trial.sent_at, monotonic(), said_too_large)
        elif hung_up:
            self._hangups.closed((pending.message.topic, pending.size) for pending in unanswered)
        self.send()

    def _as_allowed(self, messages: Sequence[Message]) -> Sequence[Message]:
        return messages if self.limits.can_retain else [message._replace(retain=False) for message in messages]

    def _pending(self, message: Message) -> _Pending:
        size = confirmed_size(message, self._wire.version5)
        return _Pending(message, size, asyncio.get_running_loop().create_future())

    def _verdict(self, topic: str, size: int) -> Answer | None:
        return Answer.TOO_LARGE if size > self.limits.packet_size else self._hangups.verdict(topic, size, monotonic())

    def send(self) -> None:
        if self._is_closed:
            self._abandon()
            return
        packets: list[bytes] = []
        if self._trial and not self._unanswered:
            packets.append(self._launch(self._trial))
        for lane in (self._main, self._background):
            while lane:
                if isinstance(item := lane[0], bytes):
                    packets.append(item)
                elif verdict := self._verdict(item.message.topic, item.size):
                    self._settle(item, verdict, "it hangs up on it; the topic may be forbidden, or the size too large")
                elif self._trial or len(self._unanswered) >= self.limits.unanswered:
                    break
                else:
                    packets.append(self._launch(item))
                lane.popleft()
        if packets:
            self._wire.send(b"".join(packets))
        if not self.limits.can_confirm and (new := [sent for sent in self._unanswered.values() if not sent.ping]):
            number = self._wire.ping()
            for pending in new:
                pending.ping = number

    def _launch(self, pending: _Pending) -> bytes:
        packet_id, pending.sent_at = self._wire.new_id(), monotonic()
        self._unanswered[packet_id] = pending
        if self.limits.can_confirm:
            return encode_confirmed(pending.message, self._wire.version5, packet_id)
        return encode(pending.message, self._wire.version5)

    def _settle(self, pending: _Pending, answer: Answer, reason: str = "") -> None:
        topic = pending.message.topic
        if answer is Answer.ACCEPTED:
            self._refusals.clear(PUBLISH, topic)
        elif answer is Answer.TOO_LARGE:
            self._refusals.note_too_large(topic, pending.size)
        else:
            self._refusals.note(PUBLISH, topic, reason)
        if pending is self._trial:
            self._trial = None
        if not pending.answer.done():
            pending.answer.set_result(answer)

    def _abandon(self) -> None:
        for item in (*self._main, *self._background, *self._unanswered.values(), self._trial):
            if isinstance(item, _Pending) and not item.answer.done():
                item.answer.set_result(None)
        for waiting in (self._main, self._background, self._unanswered):
            waiting.clear()
        self._trial = None
