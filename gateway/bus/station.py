"""An address on a bus, its health, and the work that can be asked of it."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from gateway.bus.errors import BusError
from gateway.bus.line import Line
from gateway.bus.stats import StationStats
from gateway.protocol.query import Query

FAILURES_TO_OFFLINE = 3
KEEP_ALIVE_FRACTION = 0.31  # of the safe-mode timeout: a third, less an allowance for timers
USB_LATENCY = 0.02
IN_ORDER = 1e-6  # between the due times of polls that are to follow each other
REST_BEFORE_LAST_TRY = 0.25


@dataclass(eq=False)
class Station:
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
    suspicion: str | None = None  # why its replies could not be used since its last answer, and the cure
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
        """Enough for the module as it has been seen to answer."""
        if self.slowest_turnaround is None:
            return self.timeout
        return min(self.timeout, 2 * self.slowest_turnaround + USB_LATENCY)

    def rests_until(self, now: float) -> float | None:
        """The last try waits a little, so that one hiccup cannot make all the failures that take a module offline."""
        if self.failures != FAILURES_TO_OFFLINE - 1:
            return None
        until = self.sent_at + self.timeout + REST_BEFORE_LAST_TRY
        return until if until > now else None

    def needs_keep_alive(self, now: float) -> bool:
        """Also while it seems lost, until its timeout has run out: it may still hear us."""
        return bool(self.watchdog and not self.closed and (not self.lost or now - self.answered_at < self.watchdog))

    def longest_recent_silence(self, now: float) -> float:
        return max(now - self.answered_at, self.stats.longest_silence, self.stats.longest_silence_before)

    def wire_time(self, query: Query) -> float:
        return self.line.wire_time(len(query.frame) + query.reply_size)

    def cost(self, query: Query) -> float:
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
    COMMAND = auto()
    SETUP = auto()
    PROBE = auto()
    CLIENT = auto()  # another program's reads


@dataclass(eq=False)
class Job:
    """By itself, a keep-alive read, whose data nobody wants."""

    station: Station
    query: Query
    brief: bool = field(default=False, kw_only=True)
    save_timeout: float | None = field(default=None, kw_only=True)  # only a save has one

    @property
    def is_for_client(self) -> bool:
        """The module may ignore such a request, so it neither keeps the module alive nor shows that it is dead."""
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
    interval: float  # 0 is flat out
    on_result: Callable[[bytes | BusError], None]
    due: float = 0.0
    sent_at: float | None = None
    active: bool = False
    in_flight: bool = False
    is_prompt: bool = False  # somebody waits for what it finds, as at a wall button

    def __lt__(self, other: "Poll") -> bool:
        return self.due < other.due


@dataclass(eq=False)
class Call(Job):
    lane: Lane
    result: "asyncio.Future[bytes]"
    deadline: float = math.inf  # not sent after this
    repeatable: bool = False  # the reply to an earlier sending will do as well
    started: bool = False
    asked_at: float = -math.inf

    @property
    def is_for_client(self) -> bool:
        return self.lane is Lane.CLIENT

    def fail(self, error: BusError) -> None:
        if not self.result.done():
            self.result.set_exception(error)
