"""Running figures, kept as plain numbers because they are touched on every exchange."""

import math
from array import array
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

from gateway.protocol.query import Fault

BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, math.inf)
LOAD_WINDOW = 5.0
SILENCE_WINDOW = 60.0
SUMMARY_INTERVAL = 300.0


class Histogram:
    """Durations, counted in the buckets of the metrics."""

    def __init__(self) -> None:
        self.counts = [0] * len(BUCKETS)
        self.sum = 0.0

    def observe(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS, seconds)] += 1
        self.sum += seconds


class MinuteCounts:
    """A count for each minute of the last hour, in a ring."""

    MINUTES = 60

    def __init__(self) -> None:
        self._counts = array("I", [0] * self.MINUTES)
        self._latest = 0  # the last minute in which something was counted

    def add(self, now: float) -> None:
        minute = int(now // 60)
        for passed in range(max(self._latest, minute - self.MINUTES) + 1, minute + 1):
            self._counts[passed % self.MINUTES] = 0
        self._latest = minute
        self._counts[minute % self.MINUTES] += 1

    def total(self, now: float, minutes: int = MINUTES) -> int:
        """The sum of so many minutes, of which the present one is the last."""
        first = int(now // 60) - minutes + 1
        return sum(self._counts[minute % self.MINUTES] for minute in range(first, self._latest + 1))


@dataclass
class StationStats:
    """One station's requests, errors and longest silence."""

    requests: int = 0
    errors: Counter[Fault] = field(default_factory=Counter)
    # These two leave out the probes of a lost station. A refusal is a good reply, and so no failure.
    recent_requests: MinuteCounts = field(default_factory=MinuteCounts)
    recent_failures: MinuteCounts = field(default_factory=MinuteCounts)
    last_error: str = ""
    last_error_at: float = -math.inf
    longest_silence: float = 0.0  # in this window
    longest_silence_before: float = 0.0  # in the one before
    window_start: float = -math.inf

    def note_silence(self, seconds: float, now: float) -> None:
        if now - self.window_start >= SILENCE_WINDOW:
            self.window_start, self.longest_silence_before, self.longest_silence = now, self.longest_silence, 0.0
        self.longest_silence = max(self.longest_silence, seconds)


class BusStats:
    """One bus's requests, errors, load and timing."""

    def __init__(self, now: float) -> None:
        self.requests = 0
        self.errors: Counter[Fault] = Counter()
        self.busy_seconds = 0.0
        self.load = 0.0
        self.reply_time = Histogram()
        self.lateness = Histogram()
        self._window_start = now
        self._busy_before_window = 0.0
        self._summarised = (now, self.requests, self.errors.copy())

    @property
    def answers(self) -> int:
        return sum(self.reply_time.counts)

    def update_load(self, now: float) -> None:
        if (elapsed := now - self._window_start) >= LOAD_WINDOW:
            self.load = min(1.0, (self.busy_seconds - self._busy_before_window) / elapsed)
            self._window_start, self._busy_before_window = now, self.busy_seconds

    def summary(self, now: float) -> str | None:
        """A line for the log every few minutes, if anything has failed since the last."""
        since, requests, errors = self._summarised
        if now - since < SUMMARY_INTERVAL:
            return None
        self._summarised = (now, self.requests, self.errors.copy())
        kinds = ", ".join(f"{count} {fault}" for fault, count in (self.errors - errors).most_common())
        return f"{self.requests - requests} requests in {now - since:.0f} s; failed: {kinds}" if kinds else None
