"""One exchange at a time on an open link: the silence before it, the request, and one deadline for the reply."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Protocol

from gateway.bus.errors import HungUp, LinkDown
from gateway.bus.late_reply_monitor import LateReplyMonitor
from gateway.bus.line import BusOptions
from gateway.bus.links.link import Holding, Link
from gateway.bus.waiting import Alarm, PromptFuture
from gateway.protocol.query import Fault, Query, Refusal
from gateway.runtime import Loop

log = logging.getLogger(__name__)
trace = logging.getLogger("gateway.trace")

Outcome = bytes | Refusal | Fault
MAX_BYTES_KEPT = 2048
MAX_WAIT_FOR_SILENCE = 1.0
MAX_HOLD = 0.002


class Tap(Protocol):
    """Is shown what passes on a port. It must be quick, because the bus waits for it."""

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
    LEAST_LIMIT = 0.0003
    SLOW_LIMIT = 0.0007
    GREATEST_LIMIT = 0.001
    LIMIT_IN_CHOICES = 4

    def __init__(self) -> None:
        self.seconds = self.LEAST_LIMIT / 2
        self._limit = self.LEAST_LIMIT

    @property
    def processor_is_slow(self) -> bool:
        return self._limit > self.SLOW_LIMIT

    def adjust(self, in_time: bool, choosing_took: float) -> None:
        step = self.STEP * self._limit
        if self.LIMIT_IN_CHOICES * choosing_took > self._limit:
            self._limit = min(self._limit + step, self.GREATEST_LIMIT)
        elif self._limit > self.LEAST_LIMIT:
            self._limit -= step
        self.seconds = max(self.seconds - step, 0) if in_time else min(self.seconds + step, self._limit)


class Wire(asyncio.Protocol):
    """Lives as long as one opening of its link."""

    def __init__(self, link: Link, options: BusOptions, on_loss: Callable[[], None]) -> None:
        self.opened_at = self.heard_at = monotonic()
        self.worked_at = self.heard_at  # over a network: its last sound reply, or else when it became ready
        self.has_worked = False
        self.was_cut_off = False  # the converter hung up during an exchange
        self._stragglers = LateReplyMonitor()
        self._is_overhearing = False
        self._link = link
        self._holding = link if isinstance(link, Holding) else None
        self._options = options
        self._on_loss = on_loss
        self._loop = asyncio.get_running_loop()
        self._tracing = trace.isEnabledFor(logging.DEBUG)
        self._taps = taps.setdefault(options.port, [])
        self._echoing = options.echo
        self._lead = _Lead()
        self._woke_at: float | None = None
        self._loss: LinkDown | None = None
        self._received = b""
        self._query: Query | None = None
        self._trust_refusal = True
        self._outcome: PromptFuture[Outcome] | None = None
        self._deadline = Alarm(self._time_out)
        self._overdue: dict[bytes, Callable[[], None]] = {}  # by the reply that is awaited
        self._overheard = b""

    def listen_for_late_reply(self, write: Query, on_heard: Callable[[], None]) -> None:
        """Until the same write is sent again. Only a reply that equals its request can be told among other traffic."""
        if write.mirrored:
            self._overdue[write.frame], self._overheard = on_heard, b""
            self._is_overhearing = True

    def expect_straggler(self, query: Query, sent_at: float, on_heard: Callable[[float, float], None]) -> None:
        self._stragglers.expect(query, sent_at, self._received, on_heard)
        self._is_overhearing = True

    def heard_misnumbered(self, query: Query, sent_at: float) -> bool:
        """Whether the last exchange brought a fitting reply whose number belongs to no request."""
        return self._stragglers.heard_at < sent_at and query.is_misnumbered(self._received)

    def note_sound_reply(self) -> None:
        self.worked_at, self.has_worked = monotonic(), True

    def abandon(self) -> None:
        """Ends the wait for a reply."""
        if self._query:
            self._finish(Fault.TIMEOUT, at_once=False)

    def check(self) -> None:
        if self._loss:
            raise self._loss

    def free_at(self, gap: float) -> float:
        return self.heard_at + gap

    async def silence(self, gap: float) -> bool:
        """Wait until the line has been quiet for nearly `gap`; `send` waits out the rest. False if it never is."""
        now, self._woke_at = monotonic(), None
        give_up = now + gap + MAX_WAIT_FOR_SILENCE
        while (wake_at := self.heard_at + gap - self._lead.seconds) > now:
            if wake_at > give_up:
                return False
            if not self._wait_in_place(now, wake_at):
                woken: PromptFuture[None] = PromptFuture(loop=self._loop)
                self._loop.call_at(wake_at, woken.settle, None)
                await woken
            now = self._woke_at = monotonic()
        return True

    def send(self, query: Query, gap: float, seconds: float, trust_refusal: bool) -> "asyncio.Future[Outcome]":
        """A refusal that may be an earlier request's is only believed if nothing better comes in time."""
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
        self._outcome = PromptFuture(loop=self._loop)
        self._deadline.set(monotonic() + seconds)
        return self._outcome

    def listen_in_place(self) -> None:
        """Takes in the reply without a turn of the event loop, for as long as nothing else is to run."""
        if self._holding and isinstance(self._loop, Loop):
            while self._query and (data := self._holding.receive_in_place(self._loop)):
                self.data_received(data)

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
        self._loss = kind(f"{self._options.shown_port} {cause}")
        self.abandon()
        self._on_loss()

    def _wait_in_place(self, now: float, until: float) -> bool:
        """Whether the time has passed, without a turn of the event loop."""
        # On a slow processor, any other work would outlast a short gap. It waits until the wire is busy again.
        if self._lead.processor_is_slow and self._holding and until - now <= MAX_HOLD:
            return self._holding.hold(until - now)
        return isinstance(self._loop, Loop) and self._loop.idle_until(until)

    def _overhear(self, data: bytes) -> None:
        if self._stragglers.awaited and self._stragglers.hear(data, self._query, self.heard_at):
            self.note_sound_reply()
        self._is_overhearing = bool(self._overdue or self._stragglers.awaited)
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

    def _finish(self, outcome: Outcome, at_once: bool = True) -> None:
        assert self._outcome
        self._query = None
        self._deadline.clear()
        for tap in self._taps:
            tap.finished(outcome)
        self._outcome.settle(outcome, at_once)
