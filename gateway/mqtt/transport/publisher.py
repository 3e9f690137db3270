"""All that one connection publishes: it keeps to the broker's limits, and matches answers to messages.

A message waits only while the broker's Receive Maximum of unanswered messages is reached, or while a suspected poison
message is tried alone. Those in the main lane keep their order, whatever their QoS. Those in the background lane, which
is for history, use what the main lane leaves of that maximum.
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
    """What the broker allows, as its CONNACK says."""

    unanswered: int = MAX_UNANSWERED  # Receive Maximum
    packet_size: float = math.inf
    can_confirm: bool = True  # whether it has QoS 1
    can_retain: bool = True


class PacketSink(NamedTuple):
    """The part of a connection that a publisher writes to."""

    version5: bool
    send: Callable[[bytes], None]
    new_id: Callable[[], int]
    ping: Callable[[], int]  # sends one, and returns its number


@dataclass
class _Pending:
    """A message that is to be confirmed, from its queueing until its answer."""

    message: Message
    size: int
    answer: "asyncio.Future[Answer | None]"  # None if the connection ends first
    sent_at: float = math.inf
    ping: int = 0  # where the broker has no QoS 1, the answer to this ping stands in for its own


class Publisher:
    """Queues and encodes one connection's messages, and settles each confirmed one with an `Answer`."""

    def __init__(self, wire: PacketSink, refusals: Refusals, hangups: PoisonDetector) -> None:
        self.limits = Limits()
        self.watched: Collection[str] = ()  # payloads that are always confirmed, since a refusal at QoS 0 is silent
        self._sink = wire
        self._refusals = refusals
        self._poison_detector = hangups
        self._main: deque[_Pending | bytes] = deque()
        self._background: deque[_Pending | bytes] = deque()
        self._unanswered: dict[int, _Pending] = {}
        self._trial: _Pending | None = None
        self._too_large: _Pending | None = None  # the last that the broker called so
        self._is_closed = False

    @property
    def is_held_up(self) -> bool:
        """Whether messages wait in the main lane."""
        return bool(self._main)

    def publish(self, messages: Sequence[Message]) -> None:
        """Publishes at QoS 0, except for retained messages with a `watched` payload."""
        largest, version5 = min(self.limits.packet_size, self._poison_detector.limit), self._sink.version5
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
        """Publishes at QoS 1. Each future gives the broker's answer, or None if the connection ends first."""
        waiting = [self._pending(message) for message in self._as_allowed(messages)]
        (self._background if background else self._main).extend(waiting)
        self.send()
        return [pending.answer for pending in waiting]

    def needs_trial(self, message: Message) -> bool:
        """Whether the message is a suspected poison message, which must go through `try_alone`."""
        topic, size = message.topic, confirmed_size(message, self._sink.version5)
        return self._poison_detector.is_suspect(topic, size) and not self._verdict(topic, size)

    def try_alone(self, message: Message) -> "asyncio.Future[Answer | None]":
        """Publishes at QoS 1 while no other confirmed message is on its way. Only one trial may run at a time."""
        self._trial = trial = self._pending(*self._as_allowed([message]))
        self.send()
        return trial.answer

    def acknowledged(self, packet_id: int, code: int) -> None:
        """Settles a message by its PUBACK. Call `send` afterwards, since another message may then go."""
        if not (pending := self._unanswered.pop(packet_id, None)):
            return
        self._poison_detector.answered(pending.message.topic, pending.size, accepted=code < FIRST_FAILURE_CODE)
        if code < FIRST_FAILURE_CODE:
            self._settle(pending, Answer.ACCEPTED)
        elif code == PACKET_TOO_LARGE:
            self._too_large = pending
            self._settle(pending, Answer.TOO_LARGE)
        else:
            self._settle(pending, Answer.REFUSED, _REASONS.get(code, f"reason code {code:#x}"))

    def ping_answered(self, number: int) -> None:
        """Settles the messages for which this ping, or an earlier one, stands in for PUBACK."""
        for packet_id, pending in list(self._unanswered.items()):
            if 0 < pending.ping <= number:
                self.acknowledged(packet_id, 0)

    def close(self, hung_up: bool, code: int | None = None) -> None:
        """Gives up all messages, and tells the poison detector which were on their way if the broker hung up.

        `code` is the reason that the broker gave, if it gave one.
        """
        self._is_closed = True
        unanswered, trial = list(self._unanswered.values()), self._trial
        if hung_up and (culprit := self._too_large):  # Mosquitto can both answer and hang up
            self._poison_detector.closed_on_trial(
                culprit.message.topic, culprit.size, culprit.sent_at, monotonic(), said_too_large=True
            )
        elif hung_up and trial and trial.sent_at < math.inf:
            if code not in _NOT_ABOUT_A_MESSAGE:
                said_too_large = code == PACKET_TOO_LARGE
                topic = trial.message.topic
                self._poison_detector.closed_on_trial(topic, trial.size, trial.sent_at, monotonic(), said_too_large)
        elif hung_up:
            self._poison_detector.closed((pending.message.topic, pending.size) for pending in unanswered)
        self.send()

    def _as_allowed(self, messages: Sequence[Message]) -> Sequence[Message]:
        return messages if self.limits.can_retain else [message._replace(retain=False) for message in messages]

    def _pending(self, message: Message) -> _Pending:
        size = confirmed_size(message, self._sink.version5)
        return _Pending(message, size, asyncio.get_running_loop().create_future())

    def _verdict(self, topic: str, size: int) -> Answer | None:
        """The answer, if it is known without sending the message."""
        if size > self.limits.packet_size:
            return Answer.TOO_LARGE
        return self._poison_detector.verdict(topic, size, monotonic())

    def send(self) -> None:
        """Writes every message that may go, in one piece."""
        if self._is_closed:
            self._abandon()
            return
        packets: list[bytes] = []
        if self._trial and not self._unanswered:
            packets.append(self._launch(self._trial))
        packets += self._take_sendable(self._main)
        if self._background:
            packets += self._take_sendable(self._background)
        if packets:
            self._sink.send(b"".join(packets))
        if not self.limits.can_confirm:
            self._confirm_by_ping()

    def _take_sendable(self, lane: deque[_Pending | bytes]) -> list[bytes]:
        """Takes packets from the front of a lane, up to the first message that must wait."""
        packets = []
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
        return packets

    def _confirm_by_ping(self) -> None:
        """Follows what was just sent with a ping, whose answer stands in for PUBACK where the broker has no QoS 1."""
        if new := [sent for sent in self._unanswered.values() if not sent.ping]:
            number = self._sink.ping()
            for pending in new:
                pending.ping = number

    def _launch(self, pending: _Pending) -> bytes:
        """Counts a message as unanswered, and returns its packet."""
        packet_id, pending.sent_at = self._sink.new_id(), monotonic()
        self._unanswered[packet_id] = pending
        if self.limits.can_confirm:
            return encode_confirmed(pending.message, self._sink.version5, packet_id)
        return encode(pending.message, self._sink.version5)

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
