"""What a bus must watch for when it reaches its modules through a network converter.

A converter can freeze with its connection open, keep a write, and carry it out when it thaws. So:

1. A write goes out only just after a read has been answered, unless its module is `write_only`.
2. When nothing at all is heard after a write, the gateway hangs up, which takes back whatever is still on its way.
3. A connection on which nothing is answered for long is replaced.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from time import monotonic

from gateway.bus.errors import WentDeaf
from gateway.bus.late_reply_guard import LateReplyGuard
from gateway.bus.line import BusOptions
from gateway.bus.station import FAILURES_TO_OFFLINE, Call, Exchange, Job, Station
from gateway.bus.timeouts import Diagnoser, adapted_timeout
from gateway.bus.wire import Wire
from gateway.protocol.query import Query
from gateway.protocol.tcp import TcpQuery

MUTE_CONVERTER_LIMIT = 15.0
GONE_DEAF_LIMIT = 3.0  # for a connection that has worked, once all its modules are lost
PROOF_OF_LIFE_LASTS = 0.1
MIN_WAIT_FOR_CONVERTER = 1.0
FIRST_WRITE_WAIT = 3.0  # for a module that no read can time


class ConverterMonitor:
    """Follows the exchanges of one network bus, and hangs up when its converter cannot be trusted."""

    def __init__(self, options: BusOptions, stations: Sequence[Station]) -> None:
        self._options = options
        self._stations = stations
        self._diagnoser = Diagnoser(options)
        self._answered_at = -math.inf  # only if the last exchange was answered
        self._write_may_be_stuck = False  # nothing has been heard since it was sent

    def proof_of_life(self, job: Job, gap: float, now: float) -> Query | None:
        """The read that must be answered before this job may go, if it is a write."""
        if not (isinstance(job, Call) and job.query.writes and job.station.fences):
            return None
        is_proved = self._answered_at > max(job.asked_at, now - gap - PROOF_OF_LIFE_LASTS)
        return None if is_proved else job.station.fences[0]

    def prepare(self, station: Station, query: Query) -> None:
        """Suits the timeout and the request to the network."""
        if station.adapts:
            station.timeout = adapted_timeout(station, self._stations)
            if query.writes and not station.fences and station.slowest_turnaround is None and not station.failures:
                station.timeout = max(station.timeout, FIRST_WRITE_WAIT)
        if isinstance(query, TcpQuery):
            query.checks_transaction = self._options.check_transaction

    def sent(self, wire: Wire, exchange: Exchange) -> None:
        """Sees that a write does not stay on its way beyond its deadline, however long the timeout is."""
        job = exchange.job
        if exchange.query.writes and isinstance(job, Call) and job.deadline < math.inf:
            overdue_at = exchange.start + (job.station.slowest_turnaround or 0.0) + MIN_WAIT_FOR_CONVERTER
            hang_up_at = max(job.deadline, overdue_at)
            asyncio.get_running_loop().call_at(hang_up_at, self._hang_up_if_silent, wire, exchange.start)

    def heard_reply(self, wire: Wire, station: Station) -> None:
        """The converter has sent a sound frame, even if only to say that the module is silent."""
        wire.note_sound_reply()
        station.diagnosis = None

    def answered(self, exchange: Exchange, guard: LateReplyGuard, now: float) -> None:
        self._answered_at, self._write_may_be_stuck = now, False
        if not self._options.numbers_replies and not exchange.is_save:
            guard.time_reply(exchange.query, exchange.start, now)

    def missed(self, wire: Wire, exchange: Exchange, guard: LateReplyGuard) -> None:
        self._answered_at = -math.inf
        if wire.was_cut_off:
            return
        station, query = exchange.job.station, exchange.query
        if wire.heard_misnumbered(query, exchange.start):
            wire.note_sound_reply()
            self._diagnoser.misnumbered(station, query.address)
        else:
            wire.expect_late_reply(query, exchange.start, self._late_reply_handler(station, query.address, guard))
        self._write_may_be_stuck = wire.heard_at < exchange.start and (self._write_may_be_stuck or query.writes)
        if self._write_may_be_stuck and station.failures >= FAILURES_TO_OFFLINE - 1:
            self._hang_up_after_write(wire)
        elif station.lost:
            self._hang_up_if_deaf(wire)

    def _late_reply_handler(
        self, station: Station, address: int, guard: LateReplyGuard
    ) -> Callable[[float, float], None]:
        def note(seconds: float, at_most: float) -> None:
            self._diagnoser.late(station, address, seconds, at_most)
            if not self._options.numbers_replies:
                guard.note_lag(address, seconds)

        return note

    def _hang_up_if_silent(self, wire: Wire, written_at: float) -> None:
        if wire.heard_at < written_at:
            self._hang_up_after_write(wire)

    def _hang_up_after_write(self, wire: Wire) -> None:
        self._write_may_be_stuck = False
        wire.give_up("fell silent after a write")

    def _hang_up_if_deaf(self, wire: Wire) -> None:
        """A converter that hangs may even go on sending its heartbeat, so only answers count."""
        has_gone_deaf = wire.has_worked and all(other.lost or other.closed for other in self._stations)
        if monotonic() - wire.worked_at > (GONE_DEAF_LIMIT if has_gone_deaf else MUTE_CONVERTER_LIMIT):
            hint = "if it needs time after connecting, set a longer 'connect_delay'"
            wire.give_up(f"has sent nothing for a while that answers a request; {hint}", WentDeaf)
