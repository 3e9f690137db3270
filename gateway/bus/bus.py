"""The one task that owns a bus: it keeps the port open, and takes work from the devices."""

import asyncio
import logging
import math
from collections.abc import Iterable
from time import monotonic

from gateway.bus.dispatcher import Dispatcher
from gateway.bus.errors import EXPIRED, BusError, HungUp, LinkDown, NotSent, WentDeaf
from gateway.bus.line import BusOptions
from gateway.bus.links.link import Link
from gateway.bus.links.serial_port import SerialLink
from gateway.bus.links.tcp import NetworkLink
from gateway.bus.pump import MAX_IDLE, Pump
from gateway.bus.scheduler import Scheduler
from gateway.bus.station import FAILURES_TO_OFFLINE, Call, Lane, Poll, Station, Ticket
from gateway.bus.stats import BusStats
from gateway.bus.wire import Wire
from gateway.protocol.query import Query
from gateway.runtime import spawn

log = logging.getLogger(__name__)

REOPEN_DELAY = 0.5
STALLED_AFTER = 15.0  # beyond the timeout of the exchange in flight
MAX_FINISH = 3.0  # how long a stop or a reload waits for a reply
LEFTOVERS_COME_WITHIN = 0.5  # of connecting: a converter passes on what it heard while it had no client
MIN_IDLE_CONNECTION = 0.25  # one that is closed sooner was turned away
FRUITLESS_CONNECTIONS_TO_OUTAGE = 2
TIME_AFTER_DELAY = 2.0  # for a call that has sat out `connect_delay`


class Bus:
    """One cable or converter. Devices attach their stations to it, and give it polls and calls."""

    def __init__(self, options: BusOptions, link: Link | None = None) -> None:
        self.options = options
        self.stats = BusStats(monotonic())
        self.error: str | None = None  # why the port is down
        self.is_open = False
        self._error_type = LinkDown
        self._link = link or (NetworkLink(options) if options.is_network else SerialLink(options))
        self._scheduler = Scheduler()
        self._dispatcher = Dispatcher(options, self._link, self._scheduler, self.stats, self._submit)
        self._waker: asyncio.Future[None] | None = None
        self._pump: Pump | None = None
        self._task: asyncio.Task[None] | None = None
        self._stopping = False
        self._progress_at = monotonic()
        self._reported: tuple[str, int] | None = None  # the last loss logged, and the answers counted by then
        self._opening_is_news = True
        self._wire: Wire | None = None  # once it is ready for requests
        self._fruitless_connections = 0  # in a row
        self._pause = (-math.inf, -math.inf)  # from and until when the last unseen reconnection held requests back

    def start(self) -> None:
        self._task = spawn(self._run(), f"bus {self.options.name}")

    async def stop(self) -> None:
        """Closes the port, after the exchange in flight."""
        self._stopping = True
        if self._pump:
            self._pump.stop()
        self._wake()
        if self._task:
            if not self._wire:
                self._task.cancel()
            await asyncio.wait([self._task], timeout=MAX_FINISH)
            if self._wire:
                self._wire.abandon()
            await asyncio.wait([self._task])
        self._fail_waiting(NotSent("the gateway is stopping"))

    @property
    def stalled(self) -> bool:
        """Whether the bus has stopped making rounds, which only a bug or a hung driver can cause."""
        station = self._dispatcher.talking_to
        return monotonic() - self._progress_at > STALLED_AFTER + (station.timeout if station else 0)

    def deadline_after_pause(self, deadline: float) -> float:
        """The deadline, put off if it would pass while a closed connection is replaced and `connect_delay` runs.

        Always give the original deadline, or a converter that keeps closing could put a write off without end.
        """
        since, until = self._pause
        return max(deadline, until + TIME_AFTER_DELAY) if deadline > since else deadline

    @property
    def station_count(self) -> int:
        return len(self._scheduler.stations)

    def spare_wait(self, seconds: float) -> float:
        """As much of this wait for an unknown device's reply as the bus's own modules can spare."""
        return self._scheduler.spare_wait(seconds)

    def others_have_commands(self, station: Station) -> bool:
        return self._scheduler.others_have_commands(station)

    def attach(self, station: Station) -> None:
        self._scheduler.stations.append(station)

    def detach(self, station: Station) -> None:
        self.close_station(station, "the device has left the configuration")
        self._scheduler.stations.remove(station)

    async def finish_with(self, station: Station) -> None:
        """Wait for the station's exchange in flight, whose reply may hold pulses that the read has cleared."""
        give_up_at = monotonic() + MAX_FINISH
        while self._dispatcher.talking_to is station:
            if self._wire and monotonic() > give_up_at:
                self._wire.abandon()
            await asyncio.sleep(0.005)
        self._dispatcher.deliver()

    def close_station(self, station: Station, reason: str) -> None:
        """Sends the station nothing more, and fails its waiting calls."""
        station.closed = reason
        self._fail_waiting(NotSent(reason), station)

    def assume_present(self, station: Station) -> None:
        """Counts a station that cannot be asked as answering. Raises BusError while the port is not open."""
        if self.error:
            raise self._error_type(self.error)
        if not self.is_open:
            raise NotSent("the port is not open yet")
        station.failures = 0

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
        save_timeout: float | None = None,
        ticket: Ticket | None = None,
    ) -> bytes:
        """Sends one request in its turn, and returns the reply's data. It is not sent after `deadline`."""
        loop = asyncio.get_running_loop()
        due = self.deadline_after_pause(deadline)
        call = Call(station, query, lane, loop.create_future(), due, repeatable, asked_at=monotonic(), brief=brief)
        call.save_timeout = save_timeout
        if ticket:
            call.ticket, call.asked_at, call.brief = ticket, ticket.asked_at, brief or ticket.is_resend
        self._submit(call)
        if deadline == math.inf:
            return await call.result
        timer: asyncio.TimerHandle

        def expire(due: float) -> None:
            nonlocal timer
            call.deadline = self.deadline_after_pause(deadline)
            if call.deadline > due:
                timer = loop.call_at(call.deadline, expire, call.deadline)
            elif not call.started:
                call.fail(NotSent(EXPIRED))

        timer = loop.call_at(due, expire, due)
        try:
            return await call.result
        finally:
            timer.cancel()

    def _submit(self, call: Call) -> None:
        if reason := call.station.closed or (self._stopping and "the gateway is stopping"):
            call.fail(NotSent(reason))
        elif self.error:
            call.fail(self._error_type(self.error))
        else:
            self._scheduler.submit(call)
            self._wake()

    async def _run(self) -> None:
        while not self._stopping:
            self._tick(monotonic())
            wire = Wire(self._link, self.options, self._wake)
            is_unseen = False
            try:
                await self._link.open(wire)
                self._note_open()
                await self._warm_up(wire)
                await self._serve(wire)
            except LinkDown as error:
                is_unseen = self._is_routine(error, wire)
                if is_unseen:
                    self._note_reconnection(error)
                else:
                    self._note_down(error)
            finally:
                self._dispatcher.deliver()
                await self._link.close()
                self.is_open, self._wire = is_unseen and not self._stopping, None
            if not is_unseen:
                await self._idle(monotonic() + REOPEN_DELAY)

    async def _warm_up(self, wire: Wire) -> None:
        """Waits until a new connection is ready for requests. Whatever arrives meanwhile is dropped."""
        may_mistake_leftovers = self.options.is_network and not self.options.numbers_replies
        ready_at = monotonic() + max(self.options.connect_delay, LEFTOVERS_COME_WITHIN if may_mistake_leftovers else 0)
        while (now := monotonic()) < ready_at and not self._stopping:
            self._tick(now)
            wire.check()
            await self._idle(min(ready_at, now + MAX_IDLE))
        self._wire, wire.worked_at = wire, now

    def _is_routine(self, error: LinkDown, wire: Wire) -> bool:
        """Whether to connect again at once, with nobody told. It is an outage when that does not help."""
        if isinstance(error, WentDeaf):
            return any(not station.lost and not station.closed for station in self._scheduler.stations)
        if not isinstance(error, HungUp):
            return False
        was_idle = self._wire and not wire.was_cut_off and monotonic() - wire.opened_at > MIN_IDLE_CONNECTION
        self._fruitless_connections = 0 if wire.has_worked or was_idle else self._fruitless_connections + 1
        return self._fruitless_connections < FRUITLESS_CONNECTIONS_TO_OUTAGE

    def _note_reconnection(self, error: LinkDown) -> None:
        log.debug("bus %s: %s; connecting again", self.options.name, error)
        if self.options.connect_delay:
            self._pause = (monotonic(), monotonic() + self.options.connect_delay)

    async def _serve(self, wire: Wire) -> None:
        if self._stopping:
            return
        self._pump = Pump(wire, self._scheduler, self._dispatcher, self._tick)
        try:
            await self._pump.run()
        finally:
            self._pump = None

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
        if self._pump:
            self._pump.wake()
        if self._waker and not self._waker.done():
            self._waker.set_result(None)

    def _note_open(self) -> None:
        if self._opening_is_news:
            log.info("bus %s: opened %s at %s", self.options.name, self.options.shown_port, self.options.line)
        self.error, self.is_open, self._opening_is_news = None, True, False
        self._dispatcher.note_line(self.options.line)

    def _note_down(self, error: LinkDown) -> None:
        reason = str(error)
        if isinstance(error, HungUp) and self.options.connect_delay and not self._wire:
            reason += " before 'connect_delay' had passed"
        self._pause = (-math.inf, -math.inf)
        # A converter that accepts and hangs up, over and over, is one event.
        if self._reported != (reason, self.stats.answers):
            log.error("bus %s: %s", self.options.name, reason)
            self._reported, self._opening_is_news = (reason, self.stats.answers), True
        self.error, self._error_type = reason, type(error)
        self._dispatcher.deliver()
        self._fail_waiting(self._error_type(reason))
        for station in self._scheduler.stations:
            station.stats.last_error, station.stats.last_error_at = reason, monotonic()
            station.failed(times=FAILURES_TO_OFFLINE)

    def _fail_waiting(self, error: BusError, station: Station | None = None) -> None:
        for call in self._scheduler.withdraw(station):
            call.fail(error)

    def _tick(self, now: float) -> None:
        self._progress_at = now
        self.stats.update_load(now)
        if summary := self.stats.summary(now):
            log.warning("bus %s: %s", self.options.name, summary)
