"""One exchange at a time on an open link: the silence before it, the request, and one deadline for the reply."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Protocol

from gateway.bus.alarm import Alarm
from gateway.bus.errors import HungUp, LinkDown
from gateway.bus.late_reply_monitor import LateReplyMonitor
from gateway.bus.line import BusOptions
from gateway.bus.links.link import HoldingLink, Link
from gateway.protocol.query import Fault, Query, Refusal

log = logging.getLogger(__name__)
trace = logging.getLogger("gateway.trace")

Outcome = bytes | Refusal | Fault
MAX_BYTES_KEPT = 2048
MAX_HOLD = 0.002


class Tap(Protocol):
    """An observer of what passes on a port. It must be quick, because the bus waits for it."""

    def sent(self, query: Query) -> None: ...

    def received(self, data: bytes) -> None: ...

    def finished(self, outcome: Outcome) -> None: ...


taps: dict[str, list[Tap]] = {}  # by port, so that a tap outlives a reopening


class _Lead:
    """How long before the end of a gap to wake: what this machine takes to fire a timer and choose a request.

    Too little idles the wire, and too much is spent spinning. It settles where half of the wakings are in time.
    Its limit follows the time that choosing takes: a slow processor needs more, while on a busy one more is no help.
    """

    STEP = 0.01  # of the limit
    MIN_LIMIT = 0.0003
    SLOW_LIMIT = 0.0007
    MAX_LIMIT = 0.001
    LIMIT_IN_CHOICES = 4

    def __init__(self) -> None:
        self.seconds = self.MIN_LIMIT / 2
        self._limit = self.MIN_LIMIT

    @property
    def processor_is_slow(self) -> bool:
        return self._limit > self.SLOW_LIMIT

    def adjust(self, in_time: bool, choosing_took: float) -> None:
        step = self.STEP * self._limit
        if self.LIMIT_IN_CHOICES * choosing_took > self._limit:
            self._limit = min(self._limit + step, self.MAX_LIMIT)
        elif self._limit > self.MIN_LIMIT:
            self._limit -= step
        self.seconds = max(self.seconds - step, 0) if in_time else min(self.seconds + step, self._limit)


class Wire(asyncio.Protocol):
    """The exchanges of one opening of a link: it times the gap, sends a request, and finds its reply."""

    def __init__(self, link: Link, options: BusOptions, on_loss: Callable[[], None]) -> None:
        self.opened_at = self.heard_at = monotonic()
        self.worked_at = self.heard_at  # over a network: its last sound reply, or else when it became ready
        self.has_worked = False
        self.was_cut_off = False  # the converter hung up during an exchange
        self._late_replies = LateReplyMonitor()
        self._is_overhearing = False
        self._link = link
        self._holding = link if isinstance(link, HoldingLink) else None
        self._options = options
        self._on_loss = on_loss
        self._loop = asyncio.get_running_loop()
        self._tracing = trace.isEnabledFor(logging.DEBUG)
        self._taps = taps.setdefault(options.port, [])
        self._echoing = options.echo
        self._lead = _Lead()
        self._is_in_gap = False
        self._woke_at: float | None = None  # at the end of the last gap, if there was one to wait for
        self._loss: LinkDown | None = None
        self._received = b""
        self._query: Query | None = None
        self._trust_refusal = True
        self._on_outcome: Callable[[Outcome], None] = lambda _: None
        self._deadline = Alarm(self._time_out)
        self._overdue: dict[bytes, Callable[[], None]] = {}  # by the reply that is awaited
        self._overheard = b""

    def listen_for_late_reply(self, write: Query, on_heard: Callable[[], None]) -> None:
        """Calls `on_heard` if a write's acknowledgement still comes, before the same write is sent again.

        Only a reply that equals its request can be told among other traffic.
        """
        if write.mirrored:
            self._overdue[write.frame], self._overheard = on_heard, b""
            self._is_overhearing = True

    def expect_late_reply(self, query: Query, sent_at: float, on_heard: Callable[[float, float], None]) -> None:
        """Calls `on_heard` with the least and the most time that the reply took, if it still comes."""
        self._late_replies.expect(query, sent_at, self._received, on_heard)
        self._is_overhearing = True

    def heard_misnumbered(self, query: Query, sent_at: float) -> bool:
        """Whether the last exchange brought a fitting reply whose number belongs to no request."""
        return self._late_replies.heard_at < sent_at and query.is_misnumbered(self._received)

    def note_sound_reply(self) -> None:
        self.worked_at, self.has_worked = monotonic(), True

    def abandon(self) -> None:
        """Ends the wait for a reply. The outcome is handed on in the loop's next turn, not inside the caller."""
        if self._query:
            self._end_wait(Fault.TIMEOUT)
            self._loop.call_soon(self._on_outcome, Fault.TIMEOUT)

    def check(self) -> None:
        """Raises LinkDown if the link has been lost."""
        if self._loss:
            raise self._loss

    def free_at(self, gap: float) -> float:
        return self.heard_at + gap

    def gap_ends_at(self, gap: float) -> float | None:
        """When to ask again, or None if the line has been quiet for nearly `gap`. `request` waits out the rest."""
        now, wake_at = monotonic(), self.heard_at + gap - self._lead.seconds
        if wake_at > now:
            self._is_in_gap = True
            if not self._hold(wake_at - now):
                return wake_at
            now = monotonic()
        self._woke_at, self._is_in_gap = now if self._is_in_gap else None, False
        return None

    def request(
        self, query: Query, gap: float, seconds: float, trust_refusal: bool, on_outcome: Callable[[Outcome], None]
    ) -> None:
        """Sends a request, and calls `on_outcome` once, within `seconds`.

        Without `trust_refusal`, a refusal may be an earlier request's, and counts only if nothing better comes in time.
        """
        self.check()
        query.renew()
        free_at = self.free_at(gap)
        now = ready_at = monotonic()
        while now < free_at:
            now = monotonic()
        self._link.write(query.frame)
        if self._woke_at is not None:
            self._lead.adjust(ready_at < free_at, ready_at - self._woke_at)
        self._overdue.pop(query.frame, None)
        if self._tracing:
            trace.debug("%s > %s", self._options.name, query.frame.hex(" "))
        for tap in self._taps:
            tap.sent(query)
        self._query, self._received, self._trust_refusal = query, b"", trust_refusal
        self._on_outcome = on_outcome
        self._deadline.set(monotonic() + seconds)

    def data_received(self, data: bytes) -> None:
        self.heard_at = monotonic()
        if self._tracing:
            trace.debug("%s < %s", self._options.name, data.hex(" "))
        for tap in self._taps:
            tap.received(data)
        if self._is_overhearing:
            self._overhear(data)
        if self._query is None or len(self._received) > MAX_BYTES_KEPT:
            return
        self._received += data
        answer = self._query.parse(self._without_echo(self._query))
        if isinstance(answer, bytes) or (answer and self._trust_refusal):
            self._finish(answer)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._options.is_network:
            self.was_cut_off = self._query is not None
            self.give_up("closed the connection", HungUp)
        else:
            self.give_up("has gone; was the adapter unplugged?")

    def give_up(self, cause: str, kind: type[LinkDown] = LinkDown) -> None:
        """Declares the link lost, so that the bus closes it."""
        self._loss = kind(f"{self._options.shown_port} {cause}")
        self.abandon()
        self._on_loss()

    def _hold(self, seconds: float) -> bool:
        """Waits out a short gap on a slow processor, where other work would outlast it. True if it has passed."""
        if self._lead.processor_is_slow and self._holding and seconds <= MAX_HOLD:
            return self._holding.hold(seconds)
        return False

    def _overhear(self, data: bytes) -> None:
        """Looks for late replies among whatever is received."""
        if self._late_replies.awaited and self._late_replies.hear(data, self._query, self.heard_at):
            self.note_sound_reply()
        self._is_overhearing = bool(self._overdue or self._late_replies.awaited)
        self._overheard = self._overheard[-max(map(len, self._overdue), default=1) :] + data
        for reply in [reply for reply in self._overdue if reply in self._overheard]:
            self._overdue.pop(reply)()

    def _without_echo(self, query: Query) -> bytes:
        _, echo, after = self._received.partition(query.frame)
        if query.mirrored:  # the echo of such a write looks exactly like its acknowledgement
            return after if self._echoing else self._received
        if not echo:
            return self._received
        if not self._echoing and self._received.find(echo) < 2:  # further in, it could be a reply's data
            self._echoing = True
            log.warning("bus %s: the adapter hears its own requests; set 'echo: true'", self._options.name)
        return after if self._echoing else self._received

    def _time_out(self) -> None:
        if query := self._query:
            reply = self._without_echo(query)
            self._finish(query.parse(reply) or query.diagnose(reply))

    def _finish(self, outcome: Outcome) -> None:
        self._end_wait(outcome)
        self._on_outcome(outcome)

    def _end_wait(self, outcome: Outcome) -> None:
        self._query = None
        self._deadline.clear()
        for tap in self._taps:
            tap.finished(outcome)
