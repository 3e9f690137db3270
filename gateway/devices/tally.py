"""A total that never goes down, from a count that may. No I/O, and it is handed the time.

1. A count that has risen by no more than the input can deliver is believed at once.
2. Any other count is a doubt. An ordinary count dismisses the doubt: it was a false reading.
3. A doubt that further reads bear out is believed. A rise adds its size. A fall is a wrap if the counter can wrap
   and was near enough its top. Otherwise the counter restarted, and what it has counted since is added; unless it
   fell only a little, or stands higher than it can have counted, and so was set back by someone else.
4. Where that leaves a choice, the total takes the smaller gain: missing pulses are better than invented ones.
"""

from dataclasses import dataclass
from decimal import Decimal

Count = int | Decimal
READS_TO_BELIEVE = 3
SECONDS_TO_BELIEVE = 0.6  # not needed for a count that is seen to be running
SPARE_PULSES = 1000
LEAST_SET_BACK = 100  # below this many pulses, a count that is nearly its old self is taken as a restart
UNKNOWN_ABSENCE = 60.0  # assumed across a restart, where no clock can be trusted


@dataclass(frozen=True)
class Rules:
    step: Count = 1
    max_rate: Count = 1000  # pulses a second
    modulus: Count | None = None  # None: it does not wrap
    origins: tuple[Count, ...] = (0,)  # where a restarted counter may begin

    def largest_rise(self, seconds: float) -> float:
        return float(self.step) * (SPARE_PULSES + float(self.max_rate) * seconds)


@dataclass
class _Doubt:
    first: Count
    latest: Count
    since: float
    reads: int = 1


class Tally:
    def __init__(self, total: Count | None = None, last: Count | None = None, presets: tuple[Count, ...] = ()) -> None:
        self.rules = Rules()
        self.total = total
        self.last = last  # None: the next count is only a new baseline
        self.presets = presets  # a command may have set the counter to one of these
        self._read_at: float | None = None
        self._doubt: _Doubt | None = None

    @property
    def in_doubt(self) -> bool:
        return self._doubt is not None

    def observe(self, count: Count, now: float) -> bool:
        """Whether there is something new to store."""
        if count == self.last and not self.presets:
            self._read_at, self._doubt = now, None
            return False
        if self.last is None and self.total is None:
            self._accept(count, max(count, 0), now)
            return True
        if self.last is not None and self._is_ordinary(self.last, count, now):
            self._accept(count, count - self.last, now)
            return True
        doubt = self._doubt
        same_side = doubt and (self.last is None or (count < self.last) == (doubt.latest < self.last))
        if doubt and same_side and 0 <= count - doubt.latest <= self.rules.largest_rise(now - doubt.since):
            doubt.latest, doubt.reads = count, doubt.reads + 1
        else:
            self._doubt = _Doubt(count, count, now)
        return False

    def observe_and_clear(self, count: Count, now: float) -> bool:
        """For a counter that the read has zeroed."""
        counted_before = self.last if self.last and self.last <= count else 0
        news = bool(count) or self.last != 0 or bool(self.presets)
        self._accept(0, count - counted_before, now)
        return news

    def settle(self, now: float, overflowed: bool | None = None) -> bool:
        """Believe a doubt that has been borne out. `overflowed` is the module's own flag, if it has one."""
        doubt = self._doubt
        if not doubt or doubt.reads < READS_TO_BELIEVE:
            return False
        if doubt.latest == doubt.first and now - doubt.since < SECONDS_TO_BELIEVE:
            return False
        self._accept(doubt.latest, self._gain(doubt.latest, now, overflowed), now)
        return True

    def restart(self, origin: Count, count: Count, now: float) -> None:
        """A command is known to have set the counter to `origin`, and it now reads `count`."""
        self._accept(count, count - origin, now)

    def forget_doubt(self) -> None:
        self._doubt = None

    def _is_ordinary(self, last: Count, count: Count, now: float) -> bool:
        passes_preset = any(last < preset <= count for preset in self.presets)
        return 0 <= count - last <= self._largest_rise(now) and not passes_preset

    def _gain(self, count: Count, now: float, overflowed: bool | None) -> Count:
        last, modulus = self.last, self.rules.modulus
        if last is None:
            return 0
        starts = (last, *self.presets) if count >= last else (*self.rules.origins, *self.presets)
        gain = count - max((start for start in starts if start <= count), default=count)
        too_many = gain > self._largest_rise(now)
        if self.presets:
            return 0 if too_many and any(self.presets) else gain  # too many: a preset written half way
        if count >= last:
            return gain
        if modulus:
            to_the_top = max(modulus - last, 0)
            reachable = to_the_top <= self._largest_rise(now)
            if reachable if overflowed is None else (overflowed and to_the_top < last):
                return gain + to_the_top
        fell_a_little = 10 * count > 9 * last and gain > LEAST_SET_BACK * self.rules.step
        return 0 if fell_a_little or (too_many and self._read_at is not None) else gain

    def _largest_rise(self, now: float) -> float:
        return self.rules.largest_rise(UNKNOWN_ABSENCE if self._read_at is None else now - self._read_at)

    def _accept(self, count: Count, gain: Count, now: float) -> None:
        self.total = (self.total or 0) + gain
        self.last, self.presets, self._read_at, self._doubt = count, (), now, None
