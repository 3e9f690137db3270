"""Takes the scheduler's next job to the wire, and its outcome back to whoever asked."""

import asyncio
import functools
import math
from collections import defaultdict
from collections.abc import Callable
from time import monotonic

from gateway.bus.errors import EXPIRED, BusError, CutOff, LinkDown, NoReply, NotSent, Refused, WentDeaf
from gateway.bus.late_reply_guard import LateReplyGuard
from gateway.bus.line import BusOptions, Line
from gateway.bus.links.link import Link
from gateway.bus.scheduler import CLIENT_SHARE, Scheduler
from gateway.bus.station import FAILURES_TO_OFFLINE, Call, Job, Lane, Poll, Station
from gateway.bus.stats import BusStats
from gateway.bus.timeouts import Diagnoser, adapted_timeout
from gateway.bus.wire import Outcome, Wire
from gateway.protocol.query import Fault, Query, Refusal
from gateway.protocol.tcp import TcpQuery

MAX_POSTPONEMENT = 0.1  # then it is looked at again, because the obstacle may have cleared sooner
MUTE_CONVERTER_LIMIT = 15.0
GONE_DEAF_LIMIT = 3.0  # for a connection that has worked, once all its modules are lost
PROOF_OF_LIFE_LASTS = 0.1
MIN_WAIT_FOR_CONVERTER = 1.0
MAX_CLIENTS_REST = 2.0
CONVERTER_GOT_NO_REPLY = (0x0A, 0x0B)


class Dispatcher:
    def __init__(
        self, options: BusOptions, link: Link, scheduler: Scheduler, stats: BusStats, resubmit: Callable[[Call], None]
    ) -> None:
        self.gap = options.gap_on(options.line)  # owed after the last exchange
        self.talking_to: Station | None = None
        self._options = options
        self._is_network = options.is_network
        self._suspicions = Diagnoser(options)
        self._link = link
        self._scheduler = scheduler
        self._stats = stats
        self._resubmit = resubmit
        self._unanswered_by_line: dict[Line, LateReplyGuard] = defaultdict(LateReplyGuard)
        self.note_line(options.line)
        self._answered_at = -math.inf  # only if the last exchange was answered
        self._write_may_be_stuck = False  # nothing has been heard since it was sent
        self._cut_off_write: Query | None = None  # it may have been carried out, so it is never sent again
        self._clients_rest_until = -math.inf
        self._undelivered: tuple[Poll, bytes] | None = None

    def note_line(self, line: Line) -> None:
        """What the link is now set to."""
        self.line = line
        self._unanswered = self._unanswered_by_line[line]

    async def step(self, wire: Wire) -> None:
        # The choice is made at the very end of the gap, so that a command just arrived goes next.
        quiet = await wire.silence(self.gap)
        if not (job := self._scheduler.pick(monotonic())):
            return
        if not quiet:
            self._scheduler.take(job, monotonic())
            job.station.sent_at = monotonic()
            self._conclude(job, self._failure(job.station, Fault.NOISE, sent=False))
        elif job.station.line is not self.line and job.station.line != self.line:
            await self._switch_line(wire, job)
        elif job.station.gap > self.gap:
            self.gap = job.station.gap
        else:
            await self._perform(wire, job)

    async def _switch_line(self, wire: Wire, job: Job) -> None:
        """The line stays as it is afterwards, so a run of requests at one setting pays for one switch."""
        try:
            await self._link.set_line(job.station.line)
        except LinkDown as error:
            await self._link.set_line(self.line)
            self._scheduler.take(job, monotonic())
            job.station.sent_at = monotonic()
            job.station.stats.last_error, job.station.stats.last_error_at = str(error), monotonic()
            self._conclude(job, error)
            job.station.failed()
            return
        self.note_line(job.station.line)
        if await wire.silence(max(self.gap, job.station.gap)):
            await self._perform(wire, job)

    async def _perform(self, wire: Wire, job: Job) -> None:
        now, station = monotonic(), job.station
        if station.closed:
            return
        if isinstance(job, Call) and (job.result.done() or now > job.deadline):
            job.fail(NotSent(EXPIRED))
            return
        if isinstance(job, Call) and now < self._clients_rest_until and job.is_for_client:
            self._postpone(job, self._clients_rest_until)
            return
        if job.query is self._cut_off_write and isinstance(job, Call):
            job.fail(NotSent("the connection closed as it was written, so it is not written again"))
            return
        obstacle = None
        if isinstance(job, (Poll, Call)):
            repeatable = isinstance(job, Call) and job.repeatable
            rest = None if self._scheduler.holds_commands_up(station) else station.rests_until(now)
            obstacle = rest or self._unanswered.obstacle(job.query, station.fences, repeatable, now)
            obstacle = obstacle or self._proof_of_life(job, now)
        if isinstance(obstacle, float):
            self._postpone(job, obstacle)
        elif obstacle:
            outcome = await self._exchange(wire, job, obstacle)
            if isinstance(outcome, Fault) and not wire.was_cut_off:
                self._scheduler.take(job, now)
                self._conclude(job, self._failure(station, outcome, sent=False))
        else:
            outcome = await self._exchange(wire, job, job.query)
            if isinstance(outcome, bytes):
                self._conclude(job, outcome)
            elif wire.was_cut_off:
                self._carry_over(job)
            else:
                self._conclude(job, self._failure(station, outcome))

    def _carry_over(self, job: Job) -> None:
        """The converter hung up as the request went out. That is not the module's failure, but it may have acted."""
        if isinstance(job, Call) and job.repeatable and not job.query.writes:
            job.started = False
            self._resubmit(job)
            return
        if job.query.writes:
            self._cut_off_write = job.query
        self._conclude(job, CutOff())
        if isinstance(job, Poll):
            self._scheduler.move(job, monotonic())

    def _proof_of_life(self, job: Job, now: float) -> Query | None:
        """A frozen converter would keep a write, and carry it out when it thaws. So a read goes first."""
        if not (self._is_network and isinstance(job, Call) and job.query.writes):
            return None
        is_proved = self._answered_at > max(job.asked_at, now - self.gap - PROOF_OF_LIFE_LASTS)
        return None if is_proved else job.station.fences[0]

    def _watch_converter(self, wire: Wire, station: Station, query: Query, start: float) -> None:
        """After an exchange without an answer. Hanging up also takes back whatever is still on its way."""
        if wire.heard_misnumbered(query, start):
            wire.note_sound_reply()
            self._suspicions.misnumbered(station, query.address)
        else:
            wire.expect_straggler(query, start, functools.partial(self._note_late, station, query.address))
        self._write_may_be_stuck = wire.heard_at < start and (self._write_may_be_stuck or query.writes)
        if self._write_may_be_stuck and station.failures >= FAILURES_TO_OFFLINE - 1:
            self._write_may_be_stuck = False
            wire.give_up("fell silent after a write")
        elif station.lost:
            self._hang_up_if_deaf(wire)

    def _note_late(self, station: Station, address: int, seconds: float, at_most: float) -> None:
        self._suspicions.late(station, address, seconds, at_most)
        if not self._options.numbers_replies:
            self._unanswered.note_lag(address, seconds)

    def _hang_up_if_deaf(self, wire: Wire) -> None:
        """A converter can hang with its connection open, and even go on sending its heartbeat."""
        has_gone_deaf = wire.has_worked and all(other.lost or other.closed for other in self._scheduler.stations)
        if monotonic() - wire.worked_at > (GONE_DEAF_LIMIT if has_gone_deaf else MUTE_CONVERTER_LIMIT):
            hint = "if it needs time after connecting, set a longer 'connect_delay'"
            wire.give_up(f"has sent nothing for a while that answers a request; {hint}", WentDeaf)

    def _suit_network(self, station: Station, query: Query) -> None:
        if station.adapts:
            station.timeout = adapted_timeout(station, self._scheduler.stations)
        if isinstance(query, TcpQuery):
            query.checks_transaction = self._options.check_transaction

    def _hang_up_if_silent(self, wire: Wire, written_at: float) -> None:
        """A write must not stay on its way beyond its deadline, however long the timeout is."""
        if wire.heard_at < written_at:
            self._write_may_be_stuck = False
            wire.give_up("fell silent after a write")

    async def _exchange(self, wire: Wire, job: Job, query: Query) -> Outcome:
        station, unanswered = job.station, self._unanswered
        if self._is_network:
            self._suit_network(station, query)
        wire_time = station.wire_time(query)
        is_save = bool(job.save_timeout) and query is job.query
        # A fence before a save has no claim to the save's long timeout.
        waiting = Job(station, query) if job.save_timeout and not is_save else job
        seconds = wire_time + self._scheduler.allowed_wait(waiting, monotonic())
        reply = wire.send(query, max(self.gap, station.gap), seconds, not unanswered.may_be_refused_late(query))
        station.sent_at = start = monotonic()
        # From here until the reply, the wire is busy and work costs no bus time.
        if query is job.query:
            self._begin(job, start)
            if self._is_network and query.writes and isinstance(job, Call) and job.deadline < math.inf:
                overdue_at = start + (station.slowest_turnaround or 0.0) + MIN_WAIT_FOR_CONVERTER
                hang_up_at = max(job.deadline, overdue_at)
                asyncio.get_running_loop().call_at(hang_up_at, self._hang_up_if_silent, wire, start)
        if is_save:
            station.saving_until, station.acknowledged_late = start + job.timeout, False
        station.stats.requests += 1
        self._stats.requests += 1
        self.deliver()
        self.talking_to = station
        try:
            wire.listen_in_place()
            outcome = await reply
        finally:
            self.talking_to = None
        end = monotonic()
        self.gap = station.gap
        self._stats.busy_seconds += end - start + station.gap
        if self._is_network and not isinstance(outcome, Fault):
            wire.note_sound_reply()
            station.suspicion = None
        if isinstance(outcome, Refusal) and outcome.code in CONVERTER_GOT_NO_REPLY:
            outcome = Fault.TIMEOUT
        if isinstance(job, Call):
            # The commands behind one that met a dead module must not pay for the wait.
            is_excused = outcome is Fault.TIMEOUT and job.lane is Lane.COMMAND
            self._scheduler.charge(job, start - station.gap, start + wire_time if is_excused else end)
        if isinstance(outcome, Fault):
            if job.is_for_client:  # a timeout begun in idle time still holds up the polls that fall due
                self._clients_rest_until = end + min((end - start) * (1 / CLIENT_SHARE - 1), MAX_CLIENTS_REST)
            if not (wire.was_cut_off and self._options.numbers_replies):
                unanswered.missed(query, end, end - start)
            if is_save:
                wire.listen_for_late_reply(query, station.note_late_acknowledgement)
            self._answered_at = -math.inf
            if self._is_network and not wire.was_cut_off:
                self._watch_converter(wire, station, query, start)
        else:
            self._answered_at, self._write_may_be_stuck = end, False
            if self._is_network and not self._options.numbers_replies and not is_save:
                unanswered.time_reply(query, start, end)
            (unanswered.answered if isinstance(outcome, bytes) else unanswered.refused)(query, end)
            station.answered(0.0 if is_save else max(0.0, wire.heard_at - start - wire_time))
            self._stats.reply_time.observe(wire.heard_at - start)
        return outcome

    def _begin(self, job: Job, now: float) -> None:
        if isinstance(job, Call):
            job.started = True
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
        error = Refused(outcome.code) if isinstance(outcome, Refusal) else NoReply(outcome, sent, station.suspicion)
        self._stats.errors[error.fault] += 1
        station.stats.errors[error.fault] += 1
        station.stats.last_error, station.stats.last_error_at = str(error), monotonic()
        return error

    def _conclude(self, job: Job, result: bytes | BusError) -> None:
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
                job.station.failed()

    def deliver(self) -> bool:
        """Hands on the last poll's data, if that is still to do."""
        if not self._undelivered:
            return False
        (poll, data), self._undelivered = self._undelivered, None
        poll.on_result(data)
        return True
