"""Takes a job to the wire, and its outcome back to whoever asked."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable
from time import monotonic

from gateway.bus.converter import ConverterMonitor
from gateway.bus.errors import EXPIRED, BusError, CutOff, LinkDown, NoReply, NotSent, Refused
from gateway.bus.late_reply_guard import LateReplyGuard
from gateway.bus.line import BusOptions, Line
from gateway.bus.links.link import Link
from gateway.bus.scheduler import CLIENT_SHARE, Scheduler
from gateway.bus.station import WITHDRAWN, Call, Exchange, Job, Lane, Poll, Station
from gateway.bus.stats import BusStats
from gateway.bus.wire import Outcome, Wire
from gateway.protocol.pdu import ExceptionCode
from gateway.protocol.query import Fault, Query, Refusal

MAX_POSTPONEMENT = 0.1  # then the job is looked at again, because its obstacle may have cleared sooner
MAX_CLIENTS_REST = 2.0
CONVERTER_GOT_NO_REPLY = (ExceptionCode.UNKNOWN_UNIT, ExceptionCode.NO_RESPONSE)


class Dispatcher:
    """Decides what must go before a job, makes its exchange, and keeps the accounts. It outlives a reopening."""

    def __init__(
        self, options: BusOptions, link: Link, scheduler: Scheduler, stats: BusStats, resubmit: Callable[[Call], None]
    ) -> None:
        self.gap = options.gap_on(options.line)  # the silence owed after the last exchange
        self._options = options
        self._link = link
        self._scheduler = scheduler
        self._stats = stats
        self._resubmit = resubmit
        self._converter = ConverterMonitor(options, scheduler.stations) if options.is_network else None
        self._guards: dict[Line, LateReplyGuard] = defaultdict(LateReplyGuard)
        self.note_line(options.line)
        self._exchange: Exchange | None = None
        self._cut_off_write: Query | None = None  # it may have been carried out, so it is never sent again
        self._clients_rest_until = -math.inf
        self._undelivered: tuple[Poll, bytes] | None = None

    @property
    def talking_to(self) -> Station | None:
        """The station whose reply is awaited."""
        return self._exchange.job.station if self._exchange else None

    def note_line(self, line: Line) -> None:
        """Records what the link is now set to."""
        self.line = line
        self._guard = self._guards[line]

    async def switch_line(self, job: Job) -> bool:
        """Sets the link to the job's line, or fails the job. The line stays, so a run of jobs pays for one switch."""
        station = job.station
        try:
            await self._link.set_line(station.line)
        except LinkDown as error:
            await self._link.set_line(self.line)
            self._scheduler.take(job, monotonic())
            station.sent_at = monotonic()
            station.stats.last_error, station.stats.last_error_at = str(error), monotonic()
            self._conclude(job, error)
            station.failed()
            return False
        self.note_line(station.line)
        self.gap = max(self.gap, station.gap)
        return True

    def fail_for_noise(self, job: Job) -> None:
        """Fails a job that cannot be sent, because the line is never silent."""
        self._scheduler.take(job, monotonic())
        job.station.sent_at = monotonic()
        self._conclude(job, self._failure(job.station, Fault.NOISE, sent=False))

    def begin(self, wire: Wire, job: Job, on_outcome: Callable[[Outcome], None]) -> bool:
        """Sends the job, or the read that must go before it. False if it has been dropped or postponed instead.

        The outcome that `on_outcome` is given must be passed to `finish`.
        """
        now = monotonic()
        if job.station.closed or (isinstance(job, Call) and self._turn_away(job, now)):
            return False
        obstacle = self._obstacle(job, now)
        if isinstance(obstacle, float):
            self._postpone(job, obstacle)
            return False
        self._send(wire, job, obstacle or job.query, on_outcome)
        return True

    def finish(self, wire: Wire, outcome: Outcome) -> None:
        """Ends the exchange in flight, and its job too, unless only a read before the job was answered."""
        assert self._exchange
        exchange, self._exchange = self._exchange, None
        job = exchange.job
        outcome = self._account(wire, exchange, outcome)
        if exchange.query is not job.query:
            if isinstance(outcome, Fault) and not wire.was_cut_off:
                self._scheduler.take(job, exchange.start)
                self._conclude(job, self._failure(job.station, outcome, sent=False))
        elif isinstance(outcome, bytes):
            self._conclude(job, outcome)
        elif wire.was_cut_off:
            self._carry_over(job)
        else:
            self._conclude(job, self._failure(job.station, outcome))

    def _turn_away(self, call: Call, now: float) -> bool:
        """Fails or postpones a call that may not go now, and says whether it has."""
        if call.result.done() or now > call.deadline:
            call.fail(NotSent(EXPIRED))
        elif call.ticket and call.ticket.is_withdrawn:
            call.fail(NotSent(WITHDRAWN))
        elif call.is_for_client and now < self._clients_rest_until:
            self._postpone(call, self._clients_rest_until)
        elif call.query is self._cut_off_write:
            call.fail(NotSent("the connection closed as it was written, so it is not written again"))
        else:
            return False
        return True

    def _obstacle(self, job: Job, now: float) -> Query | float | None:
        """A read that must be answered first, a time to wait for, or None. Nothing holds a keep-alive up."""
        if not isinstance(job, (Poll, Call)):
            return None
        station = job.station
        if (rest := station.rests_until(now)) and not self._scheduler.holds_commands_up(station):
            return rest
        obstacle = self._guard.obstacle(job.query, station.fences, isinstance(job, Call) and job.repeatable, now)
        if obstacle is None and self._converter:
            return self._converter.proof_of_life(job, self.gap, now)
        return obstacle

    def _send(self, wire: Wire, job: Job, query: Query, on_outcome: Callable[[Outcome], None]) -> None:
        station = job.station
        if self._converter:
            self._converter.prepare(station, query)
        wire_time = station.wire_time(query)
        is_save = bool(job.save_timeout) and query is job.query
        # A fence before a save has no claim to the save's long timeout.
        waiting = Job(station, query) if job.save_timeout and not is_save else job
        seconds = wire_time + self._scheduler.allowed_wait(waiting, monotonic())
        trust_refusal = not self._guard.may_be_refused_late(query)
        wire.request(query, max(self.gap, station.gap), seconds, trust_refusal, on_outcome)
        # From here until the reply, the wire is busy and work costs no bus time.
        station.sent_at = start = monotonic()
        self._exchange = Exchange(job, query, start, wire_time, is_save)
        if query is job.query:
            self._take(job, start)
        if self._converter:
            self._converter.sent(wire, self._exchange)
        if is_save:
            station.saving_until, station.acknowledged_late = start + job.timeout, False
        station.stats.requests += 1
        self._stats.requests += 1
        if not station.lost:
            station.stats.recent_requests.add(start)
        self.deliver()

    def _account(self, wire: Wire, exchange: Exchange, outcome: Outcome) -> Outcome:
        """Books an exchange's time, and what it shows of the module. A converter's "no reply" becomes a timeout."""
        job, station, end = exchange.job, exchange.job.station, monotonic()
        self.gap = station.gap
        self._stats.busy_seconds += end - exchange.start + station.gap
        if self._converter and not isinstance(outcome, Fault):
            self._converter.heard_reply(wire, station)
        if isinstance(outcome, Refusal) and outcome.code in CONVERTER_GOT_NO_REPLY:
            outcome = Fault.TIMEOUT
        if isinstance(job, Call):
            # The commands behind one that met a dead module must not pay for the wait.
            is_excused = outcome is Fault.TIMEOUT and job.lane in (Lane.STOP, Lane.COMMAND)
            charged_until = exchange.start + exchange.wire_time if is_excused else end
            self._scheduler.charge(job, exchange.start - station.gap, charged_until)
        if isinstance(outcome, Fault):
            self._note_missed(wire, exchange, end)
        else:
            self._note_answered(wire, exchange, outcome, end)
        return outcome

    def _note_missed(self, wire: Wire, exchange: Exchange, end: float) -> None:
        job, query, waited = exchange.job, exchange.query, end - exchange.start
        if job.is_for_client:  # a timeout begun in idle time still holds up the polls that fall due
            self._clients_rest_until = end + min(waited * (1 / CLIENT_SHARE - 1), MAX_CLIENTS_REST)
        if not (wire.was_cut_off and self._options.numbers_replies):
            self._guard.missed(query, end, waited)
        if exchange.is_save:
            wire.listen_for_late_reply(query, job.station.note_late_acknowledgement)
        if self._converter:
            self._converter.missed(wire, exchange, self._guard)

    def _note_answered(self, wire: Wire, exchange: Exchange, answer: bytes | Refusal, end: float) -> None:
        if self._converter:
            self._converter.answered(exchange, self._guard, end)
        if isinstance(answer, bytes):
            self._guard.answered(exchange.query, end)
        else:
            self._guard.refused(exchange.query, end)
        reply_time = wire.heard_at - exchange.start
        exchange.job.station.answered(0.0 if exchange.is_save else max(0.0, reply_time - exchange.wire_time))
        self._stats.reply_time.observe(reply_time)

    def _carry_over(self, job: Job) -> None:
        """Deals with a job on which the converter hung up. The module has not failed, but it may have acted."""
        if isinstance(job, Call) and job.repeatable and not job.query.writes:
            job.started = False
            self._resubmit(job)
            return
        if job.query.writes:
            self._cut_off_write = job.query
        self._conclude(job, CutOff())
        if isinstance(job, Poll):
            self._scheduler.move(job, monotonic())

    def _take(self, job: Job, now: float) -> None:
        """Marks the job as sent, and takes it from the scheduler."""
        if isinstance(job, Call):
            job.started = True
            if job.ticket:
                job.ticket.is_used, job.ticket.sent_at = True, now
        elif isinstance(job, Poll):
            job.in_flight = True
            if job.interval and job.sent_at:
                self._stats.lateness.observe(max(0.0, now - job.sent_at - job.interval))
            job.sent_at = now
        self._scheduler.take(job, now)

    def _postpone(self, job: Job, until: float) -> None:
        until = min(until, monotonic() + MAX_POSTPONEMENT)
        if isinstance(job, Poll):
            self._scheduler.move(job, until)
        elif isinstance(job, Call):
            self._scheduler.take(job, until)
            asyncio.get_running_loop().call_at(until, self._resubmit, job)

    def _failure(self, station: Station, outcome: Refusal | Fault, sent: bool = True) -> NoReply | Refused:
        error = Refused(outcome.code) if isinstance(outcome, Refusal) else NoReply(outcome, sent, station.diagnosis)
        self._stats.errors[error.fault] += 1
        station.stats.errors[error.fault] += 1
        station.stats.last_error, station.stats.last_error_at = str(error), monotonic()
        return error

    def _conclude(self, job: Job, result: bytes | BusError) -> None:
        """Hands a job its result, and counts a failure against its station."""
        self.deliver()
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
        if isinstance(result, NoReply) and not isinstance(result, CutOff) and not job.station.is_saving:
            if job.is_for_client:
                job.station.sent_at = job.station.answered_at  # it must not put the next keep-alive off
            else:
                if not job.station.lost:
                    job.station.stats.recent_failures.add(monotonic())
                job.station.failed()

    def deliver(self) -> bool:
        """Hands on the last poll's data, if that is still to do."""
        if not self._undelivered:
            return False
        (poll, data), self._undelivered = self._undelivered, None
        poll.on_result(data)
        return True
