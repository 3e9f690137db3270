"""An address on a bus, its health, and the work that can be asked of it."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from gateway.bus.errors import BusError, NotSent
from gateway.bus.line import Line
from gateway.bus.stats import StationStats
from gateway.protocol.query import Query

FAILURES_TO_OFFLINE = 3
KEEP_ALIVE_FRACTION = 0.31  # of the safe-mode timeout: a third, less an allowance for timers
USB_LATENCY = 0.02
IN_ORDER = 1e-6  # between the due times of polls that are to follow each other
REST_BEFORE_LAST_TRY = 0.25
WITHDRAWN = "it was withdrawn before it was sent"


@dataclass(eq=False)
class Station:
    """One address on a bus: how to talk to it, and how it has been answering."""

    line: Line
    timeout: float
    gap: float
    fences: Sequence[Query] = ()  # harmless reads with replies of different shapes; the first is the keep-alive
    on_lost: Callable[[], None] = lambda: None
    watchdog: float | None = None  # the module's safe-mode timeout
    closed: str | None = None  # why it must not be addressed
    failures: int = 0  # in a row
    sent_at: float = -math.inf
    answered_at: float = -math.inf  # when the last answered request was sent
    slowest_turnaround: float | None = None
    lapses: int = 0  # silences that outlasted the watchdog
    saving_until: float = -math.inf  # a module may be deaf while it saves, so until then silence is no failure
    acknowledged_late: bool = False  # the reply to its last save came after the wait for it had been cut short
    stats: StationStats = field(default_factory=StationStats)
    diagnosis: str | None = None  # why its replies could not be used since its last answer, and the cure
    has_commands: bool = False  # writes for it are waiting in the command queue
    full_wait_at: float = -math.inf  # when it was last given its whole timeout
    adapts: bool = False  # the bus sets its timeout to suit the network

    @property
    def lost(self) -> bool:
        return self.failures >= FAILURES_TO_OFFLINE

    @property
    def is_saving(self) -> bool:
        return self.sent_at < self.saving_until

    @property
    def keep_alive_period(self) -> float:
        return self.watchdog * KEEP_ALIVE_FRACTION if self.watchdog else math.inf

    @property
    def keep_alive_due(self) -> float:
        return self.sent_at + self.keep_alive_period

    @property
    def brief_timeout(self) -> float:
        """A shorter timeout that is still enough for the module, as it has been seen to answer."""
        if self.slowest_turnaround is None:
            return self.timeout
        return min(self.timeout, 2 * self.slowest_turnaround + USB_LATENCY)

    def rests_until(self, now: float) -> float | None:
        """When the last try before going offline may go. It waits a little, so that one hiccup cannot spoil all."""
        if self.failures != FAILURES_TO_OFFLINE - 1:
            return None
        until = self.sent_at + self.timeout + REST_BEFORE_LAST_TRY
        return until if until > now else None

    def needs_keep_alive(self, now: float) -> bool:
        """Whether its watchdog must be fed. One that seems lost may still hear, so it is fed until it has tripped."""
        return bool(self.watchdog and not self.closed and (not self.lost or now - self.answered_at < self.watchdog))

    def longest_recent_silence(self, now: float) -> float:
        return max(now - self.answered_at, self.stats.longest_silence, self.stats.longest_silence_before)

    def wire_time(self, query: Query) -> float:
        return self.line.wire_time(len(query.frame) + query.reply_size)

    def cost(self, query: Query) -> float:
        """The bus time that an answered request takes, with its gap."""
        return self.gap + self.wire_time(query)

    def answered(self, turnaround: float) -> None:
        self.failures = 0
        if self.watchdog and self.answered_at > -math.inf:
            silence = self.sent_at - self.answered_at
            self.lapses += silence > self.watchdog
            self.stats.note_silence(silence, self.sent_at)
        self.answered_at = self.sent_at
        self.slowest_turnaround = max(turnaround, 0.99 * (self.slowest_turnaround or 0))

    def note_late_acknowledgement(self) -> None:
        self.acknowledged_late = True

    def failed(self, times: int = 1) -> None:
        was_lost = self.lost
        self.failures += times
        if self.lost and not was_lost:
            self.on_lost()


class Lane(Enum):
    """A kind of call. Each has its own share of the bus."""

    STOP = auto()  # an OFF that must not wait
    COMMAND = auto()
    SETUP = auto()
    PROBE = auto()
    CLIENT = auto()  # another program's reads


@dataclass(eq=False)
class Job:
    """A request that the scheduler can choose. A plain Job is a keep-alive read, whose data nobody wants."""

    station: Station
    query: Query
    brief: bool = field(default=False, kw_only=True)
    save_timeout: float | None = field(default=None, kw_only=True)  # only a save has one

    @property
    def is_for_client(self) -> bool:
        """Whether another program asked. A module may ignore that, so it neither feeds a watchdog nor fails."""
        return False

    @property
    def timeout(self) -> float:
        if self.save_timeout:
            return max(self.save_timeout, self.station.timeout)
        return self.station.brief_timeout if self.brief else self.station.timeout

    @property
    def longest_time(self) -> float:
        return self.station.cost(self.query) + self.timeout


@dataclass(eq=False)
class Poll(Job):
    """A read that is repeated at an interval."""

    interval: float  # 0 is flat out
    on_result: Callable[[bytes | BusError], None]
    due: float = 0.0
    sent_at: float | None = None
    active: bool = False
    in_flight: bool = False
    is_prompt: bool = False  # somebody waits for what it finds, as at a wall button
    counts_presses: bool = False  # it reads a button's counter, so a burst of commands must not starve it

    def __lt__(self, other: "Poll") -> bool:
        return self.due < other.due


@dataclass(eq=False)
class Ticket:
    """Goes with one sending of a command's write. Its holder can withdraw the write, and learns when it went."""

    asked_at: float  # when the command arrived
    is_resend: bool = False  # the module has just answered a read, so it is not waited for long
    is_withdrawn: bool = False
    is_used: bool = False  # it is too late to be sure that nothing is written
    sent_at: float | None = None

    def use(self) -> None:
        """Marks the point of no return, or raises NotSent if the write has been withdrawn."""
        if self.is_withdrawn:
            raise NotSent(WITHDRAWN)
        self.is_used = True


@dataclass(eq=False)
class Call(Job):
    """A request that is sent once, for somebody who awaits its result."""

    lane: Lane
    result: "asyncio.Future[bytes]"
    deadline: float = math.inf  # not sent after this
    repeatable: bool = False  # the reply to an earlier sending will do as well
    started: bool = False
    asked_at: float = -math.inf
    ticket: Ticket | None = None

    @property
    def is_for_client(self) -> bool:
        return self.lane is Lane.CLIENT

    def fail(self, error: BusError) -> None:
        if not self.result.done():
            self.result.set_exception(error)


class Exchange(NamedTuple):
    """A request on the wire: a job's own, or a read that must be answered before it."""

    job: Job
    query: Query
    start: float
    wire_time: float
    is_save: bool
