"""The one task that owns a bus."""

import asyncio
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from time import monotonic

from gateway.bus.errors import BusError, LinkDown, NoReply, NotSent, Refused
from gateway.bus.line import BusOptions, Line
from gateway.bus.link import Link
from gateway.bus.network_link import NetworkLink
from gateway.bus.scheduler import Scheduler
from gateway.bus.serial_link import SerialLink
from gateway.bus.station import FAILURES_TO_OFFLINE, Call, Job, Lane, Poll, Station
from gateway.bus.stats import BusStats
from gateway.bus.unanswered import Unanswered
from gateway.bus.wire import Outcome, Wire
from gateway.protocol.query import Fault, Query, Refusal
from gateway.runtime import spawn

log = logging.getLogger(__name__)

REOPEN_DELAY = 0.5
LONGEST_IDLE = 1.0
STALLED_AFTER = 15.0  # longer than any timeout that the configuration allows
SUMMARY_INTERVAL = 300.0
MUTE_CONVERTER_LIMIT = 15.0
CONVERTER_GOT_NO_REPLY = (0x0A, 0x0B)
EXPIRED = "it could not be sent in time"


class Bus:
    def __init__(self, options: BusOptions, link: Link | None = None) -> None:
        self.options = options
        self.stats = BusStats(monotonic())
        self.error: str | None = None  # why the port is down
        self.is_open = False
        self._link = link or (NetworkLink(options) if options.is_network else SerialLink(options))
        self._scheduler = Scheduler()
        self._unanswered: dict[Line, Unanswered] = defaultdict(Unanswered)
        self._line = options.line
        self._gap = options.gap_on(options.line)  # after the last exchange
        self._undelivered: tuple[Poll, bytes] | None = None
        self._talking_to: Station | None = None
        self._waker: asyncio.Future[None] | None = None
        self._task: asyncio.Task[None] | None = None
        self._stopping = False
        self._progress_at = monotonic()
        self._summarised: tuple[float, int, Counter[Fault]] = (monotonic(), 0, Counter())

    def start(self) -> None:
        self._task = spawn(self._run(), f"bus {self.options.name}")

    async def stop(self) -> None:
        """Finishes the exchange in flight."""
        self._stopping = True
        self._wake()
        if self._task:
            if not self.is_open:
                self._task.cancel()
            await asyncio.wait([self._task])
        self._fail_calls(self._scheduler.withdraw(), NotSent("the gateway is stopping"))

    @property
    def stalled(self) -> bool:
        return monotonic() - self._progress_at > STALLED_AFTER

    def attach(self, station: Station) -> None:
        self._scheduler.stations.append(station)

    def detach(self, station: Station) -> None:
        self.close_station(station, "the device has left the configuration")
        self._scheduler.stations.remove(station)

    async def finish_with(self, station: Station) -> None:
        """Wait for the station's exchange in flight, whose reply may hold pulses that the read has cleared."""
        while self._talking_to is station:  # noqa: ASYNC110
            await asyncio.sleep(0.005)
        self._deliver()

    def close_station(self, station: Station, reason: str) -> None:
        station.closed = reason
        self._fail_calls(self._scheduler.withdraw(station), NotSent(reason))

    def set_watchdog(self, station: Station, seconds: float | None) -> None:
        station.watchdog = seconds
        self._wake()

    def add_poll(self, poll: Poll, due: float) -> None:
        self._scheduler.add(poll, due)
        self._wake()

    def move_poll(self, poll: Poll, due: float) -> None:
        self._scheduler.move(poll, due)
        self._wake()

    def remove_polls(self, polls: Iterable[Poll]) -> None:
        self._scheduler.remove(polls)

    async def call(
        self,
        station: Station,
        query: Query,
        lane: Lane,
        *,
        deadline: float = math.inf,
        brief: bool = False,
        repeatable: bool = False,
    ) -> bytes:
        loop = asyncio.get_running_loop()
        call = Call(station, query, lane, loop.create_future(), deadline, repeatable, brief=brief)
        self._submit(call)
        if deadline == math.inf:
            return await call.result
        timer = loop.call_at(deadline, lambda: call.started or self._fail_calls([call], NotSent(EXPIRED)))
        try:
            return await call.result
        finally:
            timer.cancel()

    def _submit(self, call: Call) -> None:
        if reason := call.station.closed or (self._stopping and "the gateway is stopping"):
            self._fail_calls([call], NotSent(reason))
        elif self.error:
            self._fail_calls([call], LinkDown(self.error))
        else:
            self._scheduler.submit(call)
            self._wake()

    async def _run(self) -> None:
        while not self._stopping:
            self._tick(monotonic())
            wire = Wire(self._link, self.options, self._wake)
            try:
                await self._link.open(wire)
                self._note_open()
                await self._serve(wire)
            except LinkDown as error:
                self._note_down(str(error))
            finally:
                self._deliver()
                await self._link.close()
                self.is_open = False
            await self._idle(monotonic() + REOPEN_DELAY)

    async def _serve(self, wire: Wire) -> None:
        while not self._stopping:
            wire.check()
            now = monotonic()
            self._tick(now)
            if (due := self._scheduler.next_due(now)) > max(now, wire.free_at(self._gap)):
                if not self._deliver():
                    await self._idle(min(due, now + LONGEST_IDLE))
                continue
            # The choice is made at the very end of the gap, so that a command just arrived goes next.
            quiet = await wire.silence(self._gap)
            if not (job := self._scheduler.pick(monotonic())):
                continue
            if not quiet:
                self._scheduler.take(job, monotonic())
                job.station.sent_at = monotonic()
                self._conclude(job, self._failure(job.station, Fault.NOISE, sent=False))
            elif job.station.line != self._line:
                await self._switch_line(wire, job)
            elif job.station.gap > self._gap:
                self._gap = job.station.gap
            else:
                await self._perform(wire, job)

    async def _switch_line(self, wire: Wire, job: Job) -> None:
        """Only `scan` and `set-line` talk at other settings than the bus's own."""
        try:
            await self._link.set_line(job.station.line)
        except LinkDown as error:
            await self._link.set_line(self._line)
            self._scheduler.take(job, monotonic())
            self._conclude(job, error)
            return
        self._line = job.station.line
        if await wire.silence(max(self._gap, job.station.gap)):
            await self._perform(wire, job)

    async def _perform(self, wire: Wire, job: Job) -> None:
        now, station = monotonic(), job.station
        if station.closed:
            return
        if isinstance(job, Call) and (job.result.done() or now > job.deadline):
            self._fail_calls([job], NotSent(EXPIRED))
            return
        obstacle = None
        if isinstance(job, Poll | Call):
            repeatable = isinstance(job, Call) and job.repeatable
            unanswered = self._unanswered[self._line]
            obstacle = station.rests_until(now) or unanswered.obstacle(job.query, station.fences, repeatable, now)
        if isinstance(obstacle, float):
            self._postpone(job, obstacle)
        elif obstacle:
            outcome = await self._exchange(wire, job, obstacle)
            if isinstance(outcome, Fault):
                self._scheduler.take(job, now)
                self._conclude(job, self._failure(station, outcome, sent=False))
        else:
            outcome = await self._exchange(wire, job, job.query)
            self._conclude(job, outcome if isinstance(outcome, bytes) else self._failure(station, outcome))

    async def _exchange(self, wire: Wire, job: Job, query: Query) -> Outcome:
        station, unanswered = job.station, self._unanswered[self._line]
        wire_time = station.wire_time(query)
        reply = wire.send(
            query, max(self._gap, station.gap), wire_time + job.timeout, not unanswered.may_be_refused_late(query)
        )
        station.sent_at = start = monotonic()
        # From here until the reply, the wire is busy and work costs no bus time.
        if query is job.query:
            self._begin(job, start)
        station.stats.requests += 1
        self.stats.requests += 1
        self._deliver()
        self._talking_to = station
        try:
            outcome = await reply
        finally:
            self._talking_to = None
        end = monotonic()
        self._gap = station.gap
        self._scheduler.charge(job, start - station.gap, end)
        self.stats.busy_seconds += end - start + station.gap
        if isinstance(outcome, Refusal) and outcome.code in CONVERTER_GOT_NO_REPLY:
            outcome = Fault.TIMEOUT
        if isinstance(outcome, Fault):
            unanswered.missed(query, end)
            if self.options.is_network and end - wire.heard_at > MUTE_CONVERTER_LIMIT and station.lost:
                wire.connection_lost(None)  # a converter can hang with its connection open
        else:
            (unanswered.answered if isinstance(outcome, bytes) else unanswered.refused)(query, end)
            station.answered(max(0.0, wire.heard_at - start - wire_time))
            self.stats.reply_time.observe(wire.heard_at - start)
        return outcome

    def _begin(self, job: Job, now: float) -> None:
        if isinstance(job, Call):
            job.started = True
        elif isinstance(job, Poll):
            job.in_flight = True
            if job.interval and job.sent_at:
                self.stats.lateness.observe(max(0.0, now - job.sent_at - job.interval))
            job.sent_at = now
        self._scheduler.take(job, now)

    def _postpone(self, job: Job, until: float) -> None:
        until = min(until, monotonic() + 0.1)  # the obstacle may clear sooner
        if isinstance(job, Poll):
            self._scheduler.move(job, until)
        elif isinstance(job, Call):
            self._scheduler.take(job, until)
            asyncio.get_running_loop().call_at(until, self._submit, job)

    def _failure(self, station: Station, outcome: Refusal | Fault, sent: bool = True) -> NoReply | Refused:
        error = Refused(outcome.code) if isinstance(outcome, Refusal) else NoReply(outcome, sent)
        self.stats.errors[error.fault] += 1
        station.stats.errors[error.fault] += 1
        station.stats.last_error, station.stats.last_error_at = str(error), monotonic()
        return error

    def _conclude(self, job: Job, result: bytes | BusError) -> None:
        self._deliver()
        if isinstance(job, Poll):
            job.in_flight = False
            if isinstance(result, bytes):
                self._undelivered = (job, result)  # decoded once the next request is on the wire
            else:
                job.on_result(result)
        elif isinstance(job, Call) and not job.result.done():
            if isinstance(result, bytes):
                job.result.set_result(result)
            else:
                job.result.set_exception(result)
        if isinstance(result, NoReply):
            job.station.failed()

    def _deliver(self) -> bool:
        if not self._undelivered:
            return False
        (poll, data), self._undelivered = self._undelivered, None
        poll.on_result(data)
        return True

    async def _idle(self, until: float) -> None:
        if self._stopping:
            return
        loop = asyncio.get_running_loop()
        self._waker = loop.create_future()
        timer = loop.call_at(until, self._wake)
        try:
            await self._waker
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._waker and not self._waker.done():
            self._waker.set_result(None)

    def _note_open(self) -> None:
        log.info("bus %s: opened %s at %s", self.options.name, self.options.port, self.options.line)
        self.error, self.is_open, self._line = None, True, self.options.line

    def _note_down(self, reason: str) -> None:
        if reason != self.error:
            log.error("bus %s: %s", self.options.name, reason)
        self.error = reason
        self._deliver()
        self._fail_calls(self._scheduler.withdraw(), LinkDown(reason))
        for station in self._scheduler.stations:
            station.stats.last_error, station.stats.last_error_at = reason, monotonic()
            station.failed(times=FAILURES_TO_OFFLINE)

    @staticmethod
    def _fail_calls(calls: Iterable[Call], error: BusError) -> None:
        for call in calls:
            if not call.result.done():
                call.result.set_exception(error)

    def _tick(self, now: float) -> None:
        self._progress_at = now
        self.stats.update_load(now)
        since, requests, errors = self._summarised
        if now - since >= SUMMARY_INTERVAL:
            if new := self.stats.errors - errors:
                kinds = ", ".join(f"{count} {fault}" for fault, count in new.most_common())
                sent = self.stats.requests - requests
                log.warning("bus %s: %d requests in %.0f s; failed: %s", self.options.name, sent, now - since, kinds)
            self._summarised = (now, self.stats.requests, self.stats.errors.copy())
