"""A button's events, from the reads of its input and of its counter. No I/O, and it is handed the time.

1. The first read of either, and the first after a gap, only shows how things stand.
2. A press that the input shows is reported at once, and is owed to the counter. That holds whichever edge is counted.
3. What the counter has beyond its due is a press between two polls, once the input and the count have both been read
   again: the input may yet show that press, and the count may have been false.
4. A contact bounces, so a press that the input has shown explains all that is counted from before it began until
   it has settled. The count is read again then, so that a press which follows is not taken for a bounce.
5. Where that leaves a choice, a press is missed and not invented.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

MAX_GAP = 1.0  # if a read is this much later than its interval, what it shows is too old to act on
SETTLING = 0.02  # how long an input and its count may disagree
MAX_LAG = 0.5  # a press that has not been counted this long after its release never will be
COUNT_TIMEOUT = 0.25  # how long `single` waits for the count to rule out a second press
MAX_HIDDEN_PRESSES = 3  # presses in one rise; no finger makes more

Emit = Callable[[str, float], None]


class Phase(Enum):
    """How far a gesture has come."""

    IDLE = auto()
    FIRST = auto()  # down
    BETWEEN = auto()  # up, and a second press may follow
    SECOND = auto()  # down
    LONG = auto()  # down


class Gestures:
    """Turns presses and releases into events. A release without its press is ignored."""

    def __init__(self, double_press: float, long_press: float, emit: Emit) -> None:
        self.phase = Phase.IDLE
        self.due = math.inf  # when the phase ends by itself
        self._double_press, self._long_press, self._emit = double_press, long_press, emit

    def forget(self) -> None:
        self._enter(Phase.IDLE)

    def press(self, at: float) -> None:
        self._emit("press", at)
        self._enter(Phase.SECOND if self.phase is Phase.BETWEEN else Phase.FIRST, at + self._long_press)

    def release(self, at: float) -> None:
        if self.phase is Phase.FIRST:
            self._enter(Phase.BETWEEN, at + self._double_press)
            return
        if self.phase is not Phase.IDLE:
            self._emit("release" if self.phase is Phase.LONG else "double", at)
        self._enter(Phase.IDLE)

    def tap(self, at: float) -> None:
        """A whole press that is only learnt of afterwards."""
        self.press(at)
        self.release(at)

    def pass_time(self, now: float) -> None:
        if now >= self.due:
            is_up = self.phase is Phase.BETWEEN
            self._emit("single" if is_up else "long", self.due)
            self._enter(Phase.IDLE if is_up else Phase.LONG)

    def _enter(self, phase: Phase, due: float = math.inf) -> None:
        self.phase, self.due = phase, due


class Button:
    """Finds the presses and releases of one button in the reads of its input and its counter."""

    def __init__(self, gestures: Gestures, interval: float, count_interval: float) -> None:
        self.counts_per_press = 1
        self._gestures = gestures
        self._interval, self._count_interval = interval, count_interval
        self.forget()

    def forget(self) -> None:
        self._gestures.forget()
        self._is_down = False
        self._read_at = self._counted_at = self._changed_at = -math.inf
        self._surplus = 0  # counts that no seen press explains; below zero while some are owed
        self._rose_after = self._rose_at = -math.inf  # the reads of the count on either side of its latest rise

    @property
    def input_wanted_at(self) -> float:
        """When a read would decide something, so that it should not wait for its turn."""
        wanted = min(self._gestures.due, self._recheck_at)
        return wanted if wanted > self._read_at else math.inf

    @property
    def count_wanted_at(self) -> float:
        single_at = self._gestures.due if self._gestures.phase is Phase.BETWEEN else math.inf
        settled_at = math.inf if self._is_down else self._changed_at + SETTLING
        return min(at for at in (single_at, settled_at, self._recheck_at, math.inf) if at > self._counted_at)

    def see(self, is_down: bool, now: float) -> None:
        """Takes in a read of the input."""
        if now - self._read_at > self._interval + MAX_GAP:
            self.forget()
            self._is_down = is_down
        self._read_at = now
        if is_down != self._is_down:
            self._is_down, self._changed_at = is_down, now
            if is_down:
                self._surplus -= self.counts_per_press
                self._gestures.pass_time(now)
                self._gestures.press(now)
            else:
                self._gestures.release(now)
        self._decide()

    def count(self, pulses: int | None, now: float) -> None:
        """Takes in a read of the counter. `pulses` is None if the count has jumped, and says nothing about presses."""
        if now - self._read_at > self._interval + MAX_GAP:
            return
        before, self._counted_at = self._counted_at, now
        if pulses is None or now - before > self._count_interval + MAX_GAP:
            self._drop_surplus()
        elif pulses:
            self._surplus += pulses
            self._rose_after, self._rose_at = before, now
        elif 0 < self._surplus < self.counts_per_press and now - self._rose_at > MAX_LAG:
            self._surplus = 0  # one edge, whose other never came
        if not self._is_down and now - self._changed_at > MAX_LAG:
            self._surplus = max(self._surplus, 0)
        self._decide()

    @property
    def _recheck_at(self) -> float:
        return self._rose_at + SETTLING if self._surplus > 0 else math.inf

    def _drop_surplus(self) -> None:
        """Forgets the counts that no press explains. The end of a press that is under way may still be counted."""
        self._surplus = min(self._surplus, -1 if self._is_down else 0)

    def _decide(self) -> None:
        gestures = self._gestures
        if self._surplus >= self.counts_per_press and min(self._read_at, self._counted_at) >= self._recheck_at:
            hidden, self._surplus = divmod(self._surplus, self.counts_per_press)
            was_seen = self._is_down or self._rose_after < self._changed_at + SETTLING
            if was_seen or hidden > MAX_HIDDEN_PRESSES:
                self._drop_surplus()
            else:
                for _ in range(hidden):
                    gestures.tap(self._rose_at)
        has_counter = self._read_at - self._counted_at <= self._count_interval + MAX_GAP
        awaits_count = has_counter and (self._surplus > 0 or self._counted_at < gestures.due)
        wait = COUNT_TIMEOUT if gestures.phase is Phase.BETWEEN and awaits_count else 0
        gestures.pass_time(self._read_at - wait)
