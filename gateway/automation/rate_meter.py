"""Pulses a second, from the reads of a count. No I/O, and it is handed the time.

1. The rate is measured between reads that found new pulses, as far back as one steady pace explains them all.
2. Pulses are used only once the next read has borne them out. A lone leap is not used at all.
3. Nothing is measured across a jump of the count: the rate keeps its value until it has been measured afresh.
4. When a pulse is overdue, the rate is no more than it would be if that pulse came now. In the end it is zero.
"""

import math
from collections import deque
from typing import NamedTuple

MIN_STEP = 0.45  # faster reads are taken together
MIN_WINDOW, MAX_WINDOW = 5.0, 60.0
JITTER = 0.15  # seconds between a count and its arrival
SMALL_LEAP = 3  # a step must exceed twice the expected pulses by this many to start a new measurement
OVERDUE = 1.25  # after this many times the usual wait for a pulse, the rate begins to fall
STOPPED = 5  # after this many times the usual wait, the rate is 0
MIN_TIME_TO_ZERO, MAX_TIME_TO_ZERO = 10.0, 3600.0
FIRST_ZERO = 130.0  # with no rate measured yet, this long a silence means 0; two pulses a minute apart come sooner


class CountStep(NamedTuple):
    """The pulses between two reads of a count."""

    at: float
    seconds: float  # since the read before
    pulses: float


class RateMeter:
    """Measures the rate of one count, by the rules above."""

    def __init__(self) -> None:
        self.resolution = 1.0  # the least that the count can rise by; a float may count fractions of a pulse
        self.forget()

    def forget(self) -> None:
        self.rate: float | None = None
        self.followed_at = -math.inf  # when a count last followed from the one before
        self._measured: float | None = None
        self._usual_wait = 0.0
        self._begin(None)

    def _begin(self, now: float | None) -> None:
        self._stepped_at, self._quiet_since = now, now or 0.0
        self._gathered = 0.0
        self._latest: CountStep | None = None
        self._rises: deque[CountStep] = deque()

    def count(self, pulses: float | None, now: float) -> None:
        """Takes in the pulses since the last read. None means that the count has jumped."""
        if pulses is None or self._stepped_at is None:
            self._begin(now)
            return
        self.followed_at = now
        self._gathered += pulses
        if now - self._stepped_at < MIN_STEP:
            return
        borne_out, self._latest = self._latest, CountStep(now, now - self._stepped_at, self._gathered)
        self._stepped_at, self._gathered = now, 0.0
        if borne_out and borne_out.pulses:
            self._take(borne_out)
        elif borne_out and not self._latest.pulses:
            self._fall(borne_out)

    def _take(self, step: CountStep) -> None:
        rises = self._rises
        expected = max((self.rate or 0) * step.seconds, rises[-1].pulses if rises else 0)
        if step.pulses > 2 * expected + SMALL_LEAP * self.resolution:
            rises.clear()
        rises.append(step)
        self._quiet_since = step.at
        while len(rises) > 2 and step.at - rises[1].at >= MAX_WINDOW:
            rises.popleft()
        if measured := self._measure():
            self.rate = self._measured = measured
            self._usual_wait = max(self.resolution / measured, step.at - rises[-2].at)

    def _measure(self) -> float | None:
        last, *earlier = reversed(self._rises)
        rate, least, most, pulses = None, 0.0, math.inf, last.pulses
        for first in earlier:
            seconds = last.at - first.at
            if seconds >= MIN_WINDOW:
                # A pulse came at some time between two reads, and no earlier than one period before the second.
                error = min(max(first.seconds, last.seconds), seconds * self.resolution / pulses) + JITTER
                least = max(least, pulses / (seconds + error))
                most = min(most, pulses / (seconds - error) if seconds > error else math.inf)
                if least > most:
                    break
                rate = pulses / seconds
            pulses += first.pulses
        return rate

    def _fall(self, step: CountStep) -> None:
        quiet = step.at - self._quiet_since
        if not self._measured:
            self.rate = 0.0 if quiet >= FIRST_ZERO else self.rate
        elif quiet >= min(max(STOPPED * self._usual_wait, MIN_TIME_TO_ZERO), MAX_TIME_TO_ZERO):
            self.rate = 0.0
        elif self.rate and quiet > OVERDUE * self._usual_wait:
            self.rate = min(self.rate, self._measured * self._usual_wait / quiet)
