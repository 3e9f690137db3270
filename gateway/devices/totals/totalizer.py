"""A total that never goes down, from a count that may. No I/O, and it is handed the time.

The rule: a total never gains more than the input can have counted in the time that passed, and never the same
pulses twice.

1. A rise that the time allows is believed at once. Any other count is only a candidate, until more reads confirm it.
2. A candidate that is confirmed is a jump, and the level that the count left is remembered.
3. A jump back to a remembered level shows that the readings in between were false. The total is then worked out
   from that level, and waits for whatever it has been given too early.
4. Any other jump is a new baseline. A fall gains what a restarted counter is likely to have counted since, and the
   rest up to the top only if there is evidence of a wrap.
5. Where that leaves a choice, the total takes the smaller gain: missing pulses are better than invented ones.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from gateway.devices.totals.plausibility import BURST, NEAR_THE_TOP, SPARE_PULSES, Count, Pace, Rules

READS_TO_BELIEVE = 3
SECONDS_TO_BELIEVE = 0.6  # how long a candidate must stand, unless it is seen to be running
LEAPS_TO_BELIEVE = 5  # reads that each outrun `max_rate`; such a count could never be confirmed otherwise
UNKNOWN_ABSENCE = 30 * 86400.0  # the time that is assumed to have passed when no clock can be trusted
BRIEF_ABSENCE = 60.0  # across a restart, a rise that needs more time than this is read again first
READ_JITTER = 10  # pulses by which a count may be off, because a reply shows it a moment late
CLEARED_SPARE_PULSES = 500_000  # for a flood of pulses, since a count that the read has zeroed cannot be read again
FLOOD_PAUSE = 1.0  # a flood has ended once the counts have been possible for this long
MAX_LEVELS = 8


class Jump(Enum):
    """The kinds of change of a count that are no ordinary rise."""

    IMPOSSIBLE = auto()  # more than the input can have counted
    RETURN = auto()
    OTHER = auto()


@dataclass
class CountLevel:
    """Where the count stood before a jump."""

    count: Count
    age: float  # seconds from its last read to the totalizer's
    spare: float
    counted_before: Count  # the totalizer's `counted`, on either side of the jump
    counted_after: Count
    restarted: bool = False  # the jump looked like a counter that began again
    refuted: bool = False  # the jump was a return, so this level was most likely a false reading


@dataclass
class _Candidate:
    """A count that is not believed yet, and the reads that agree with it."""

    first: Count
    latest: Count
    since: float
    reads: int = 1
    leaps: int = 0

    def is_confirmed(self, now: float) -> bool:
        lasted = self.latest != self.first or now - self.since >= SECONDS_TO_BELIEVE
        return (self.reads >= READS_TO_BELIEVE and lasted) or self.leaps >= LEAPS_TO_BELIEVE


class Totalizer:
    """Turns the reads of one count into a total, by the rules above."""

    def __init__(self, total: Count | None = None, last: Count | None = None, presets: tuple[Count, ...] = ()) -> None:
        self.rules = Rules()
        self.total = total
        self.last = last  # None: the next count is only a new baseline
        self.presets = presets  # a command may have set the counter to one of these
        self.presets_due = -math.inf  # until then, an ordinary count does not show that the command came to nothing
        self.held: Count = 0  # a cleared count that was too high, until another bears it out
        self.ahead: Count = 0  # what false readings gave the total; the next pulses make it good
        self.previous: Count | None = None  # the count before the latest rise
        self.levels: list[CountLevel] = []
        self.spare: float = SPARE_PULSES
        self.pace = Pace()
        self.read_at: float | None = None  # when `last` was last read; None if that is unknown
        self.resumed = True  # no count has been believed since the gateway started
        self.jump: Jump | None = None  # what the latest news was, unless it was an ordinary rise
        self._candidate: _Candidate | None = None
        self._flood: Count = 0  # the latest cleared count that was too high
        self._flood_at = -math.inf

    @property
    def has_candidate(self) -> bool:
        """Whether the latest count is waiting for further reads to confirm it."""
        return self._candidate is not None

    @property
    def counted(self) -> Count:
        """The total, less what false readings gave it too early."""
        return (self.total or 0) - self.ahead

    def observe(self, count: Count, now: float) -> bool:
        """Takes in a count, and returns whether there is something new to store."""
        last = self.last
        if self.rules.decimals:
            self._refine(count)
        if count == last and not self.presets:
            self._pass_time(now, 0)
            return False
        if last is not None and self._rise_plainly(last, count, now):
            return True
        if last is None and self.total is None:
            self._begin(count, count, now)
            return True
        if last is not None and self._is_ordinary(last, count, now):
            self._rise(last, count, now)
            return True
        self._note_candidate(count, now)
        return False

    def observe_and_clear(self, count: Count, now: float) -> bool:
        """Like `observe`, for a counter that the read has zeroed."""
        if self.rules.decimals:
            self._refine(count)
        if self.total is None:
            self._begin(0, count, now)
            return True
        news = bool(count) or self.last != 0 or bool(self.presets)
        counted_before = self.last if self.last and self.last <= count else 0
        gain = 0 if self.last is None else max(count - counted_before, 0)
        believed: Count | None = gain
        if any(0 < preset <= gain for preset in self.presets):
            believed, self.presets_due = self._gain_after_command(0, gain, now), -math.inf
        elif gain > self.rules.largest_rise(self._elapsed(now), max(self.spare, 0)):
            believed = self._believe_flood(gain, now)
        elif now - self._flood_at > FLOOD_PAUSE:
            self.held = self._flood = 0
        self.levels, self.previous = [], None
        self._accept(0, believed or 0, now, Jump.IMPOSSIBLE if believed is None else None)
        return news

    def settle(self, now: float, overflowed: bool | None = None) -> bool:
        """Believes a candidate that has been confirmed. `overflowed` is the module's own flag, if it has one."""
        candidate, last = self._candidate, self.last
        if not candidate or not candidate.is_confirmed(now):
            return False
        count = candidate.latest
        if last is None:
            self._accept(count, 0, now, Jump.OTHER)
        elif self.presets:
            self._leave(last, count, self._gain_after_command(last, count, now), now, Jump.OTHER)
        elif self._undoes_latest_rise(last, count):
            self._leave(last, count, count - last, now, Jump.RETURN)
        elif self._return(last, candidate, now, overflowed):
            return True
        elif count < last:
            self._fall(last, count, now, overflowed)
        elif self.is_possible(count - last, now):
            self._rise(last, count, now)
        else:
            self._leave(last, count, 0, now, Jump.IMPOSSIBLE)
        return True

    def restart(self, origin: Count, count: Count, now: float) -> None:
        """A command is known to have set the counter to `origin`, and it now reads `count`."""
        self.levels, self.previous = [], None
        self._accept(count, count - origin if self.is_possible(count - origin, now) else 0, now, Jump.OTHER)
        self.spare = SPARE_PULSES  # a count that was written and read back is a sure place to reckon from

    def forget_candidate(self) -> None:
        self._candidate = None

    def forget_count(self) -> None:
        """Forgets the count but keeps the total, because the next count is another counter's."""
        self.last, self.previous, self.presets, self._candidate = None, None, (), None
        self.levels, self.pace, self.held = [], Pace(), 0

    def is_possible(self, rise: Count, now: float) -> bool:
        return rise <= self.rules.largest_rise(self._elapsed(now), self.spare)

    def _refine(self, count: Count) -> None:
        self.rules = self.rules.refined_by(count).refined_by(self.last or 0)

    def _believe_flood(self, gain: Count, now: float) -> Count | None:
        """The pulses to believe of a cleared count that is too high, or None.

        A false reading comes alone or stays the same. Only the first after a start has none before it to tell by.
        """
        is_confirmed = self.resumed or self._flood not in (0, gain)
        self._flood, self._flood_at = gain, now
        largest = self.rules.largest_rise(self._elapsed(now), self.spare + CLEARED_SPARE_PULSES)
        if gain + self.held > largest:
            self.held = self._flood = 0
            return None
        if not is_confirmed:
            self.held = gain
            return None
        gain, self.held = gain + self.held, 0
        return gain

    def _elapsed(self, now: float) -> float:
        if self.read_at is None:
            return UNKNOWN_ABSENCE
        return now - self.read_at if now > self.read_at else 0

    def _is_likely(self, rise: Count, now: float, slack: int) -> bool:
        return self.rules.pulses(rise) <= slack + self.pace.likely_pulses(self._elapsed(now), self.rules.max_pulse_rate)

    def _is_ordinary(self, last: Count, count: Count, now: float) -> bool:
        if count < last or not self.is_possible(count - last, now):
            return False
        if self.resumed and count - last > self.rules.largest_rise(BRIEF_ABSENCE):
            return False
        if self.presets and any(last < preset <= count for preset in self.presets):
            return False
        return not (self.levels and any(self._leaps_back_to(level, last, count, now) for level in self.levels))

    def _note_candidate(self, count: Count, now: float) -> None:
        candidate, last = self._candidate, self.last
        if (
            not candidate
            or count < candidate.latest
            or (last is not None and (count < last) != (candidate.latest < last))
        ):
            self._candidate = _Candidate(count, count, now)
        elif count - candidate.latest > self.rules.largest_rise(now - candidate.since):
            self._candidate = _Candidate(count, count, now, leaps=candidate.leaps + 1)
        else:
            candidate.latest, candidate.reads = count, candidate.reads + 1

    def _pulses_since(self, level: CountLevel) -> float:
        return self.rules.pulses(self.counted - level.counted_after)

    def _leaps_back_to(self, level: CountLevel, last: Count, count: Count, now: float) -> bool:
        """Whether a rise, though possible, is better explained as the end of a false reading."""
        if self._is_meter_back(level, last, count):
            return True
        if not last < level.count <= count or not self._fits(level, count - level.count, now):
            return False
        if not self._is_likely(count - last, now, READ_JITTER):
            return True
        stood_still = self._pulses_since(level) == 0
        is_far = self.rules.pulses(level.count - last) > SPARE_PULSES
        lands_on_it = self.rules.pulses(count - level.count) <= READ_JITTER and self.rules.pulses(count - last) > BURST
        return stood_still and (self.resumed or is_far or lands_on_it or not level.restarted)

    def _is_meter_back(self, level: CountLevel, last: Count, count: Count) -> bool:
        """Whether a meter that seemed to have restarted has leapt back, if only to what it last saved."""
        if not (self.rules.may_step_back and level.restarted and self._pulses_since(level) == 0):
            return False
        return self.rules.pulses(count - last) > READ_JITTER and level.count - count < count - last

    def _fits(self, level: CountLevel, rise: Count, now: float) -> bool:
        """Whether the count that left `level` can have risen by so much behind the false readings."""
        seen, pulses = self._pulses_since(level), self.rules.pulses(rise)
        if pulses < max(seen - SPARE_PULSES, 0):
            return False
        followed_input = seen > BURST or self.rules.pulses(level.counted_after - level.counted_before) > SPARE_PULSES
        if (followed_input or level.refuted) and not self.is_possible(rise - (self.counted - level.counted_after), now):
            return False  # the readings since look true, so no pulses hid behind them
        return rise <= self.rules.largest_rise(level.age + self._elapsed(now), level.spare)

    def _undoes_latest_rise(self, last: Count, count: Count) -> bool:
        """A fall to where the count stood just before is explained by that, and not by a restart or an older level."""
        if self.previous is None or not self.previous <= count < last:
            return False
        return self.rules.pulses(count - self.previous) <= BURST < self.rules.pulses(self._above_origin(count))

    def _return(self, last: Count, candidate: _Candidate, now: float, overflowed: bool | None) -> bool:
        """Takes the count back to a remembered level, if one fits: the one that changes the total least."""
        count, rises = candidate.latest, {}
        could_be_pulses = count > last and self.is_possible(count - last, now)
        for index, level in enumerate(self.levels):
            if could_be_pulses and not self._leaps_back_to(level, last, candidate.first, candidate.since):
                continue
            rise = self._rise_from(level, count, overflowed)
            if self._is_meter_back(level, last, count):
                rise = max(rise, 0)
            if self._fits(level, rise, now) and not self._takes_back_true_pulses(level, rise, last, count):
                rises[index] = rise
        if not rises:
            return False
        change = {index: abs(self.levels[index].counted_before + rise - self.counted) for index, rise in rises.items()}
        index = min(rises, key=lambda index: (change[index], self.levels[index].refuted))
        level, rise = self.levels[index], rises[index]
        del self.levels[index:]
        seconds = level.age + self._elapsed(now)
        counted = level.counted_before + rise
        # The return may itself be the false reading. A level near zero is not kept: a restart would pass for it.
        if level.refuted or count < last or self.rules.pulses(last) > BURST:
            self.levels.append(CountLevel(last, 0.0, self.spare, self.counted, counted, refuted=not level.refuted))
        self._accept(count, counted - self.counted, now, Jump.RETURN)
        self.spare = self._spare_after(level.spare, seconds, self.rules.pulses(rise))
        self.previous, self.pace = level.count, Pace()
        self.pace.note(self.rules.pulses(rise), seconds)
        return True

    def _takes_back_true_pulses(self, level: CountLevel, rise: Count, last: Count, count: Count) -> bool:
        """Whether a return to this level would take back pulses that look true.

        A level that fits only by chance would stop the total for as long as it takes to count them again.
        """
        taken_back = self.rules.pulses(self.counted - level.counted_before - rise)
        if count > last:
            return taken_back > SPARE_PULSES and not level.restarted
        return taken_back > BURST and self.rules.pulses(self._above_origin(count)) <= BURST

    def _rise_from(self, level: CountLevel, count: Count, overflowed: bool | None) -> Count:
        """The rise since a level, which leads over the top if the counter wrapped behind the false readings."""
        rise, modulus = count - level.count, self.rules.modulus
        if rise < 0 and overflowed and modulus and level.counted_after - level.counted_before < modulus - level.count:
            return rise + modulus
        return rise

    def _above_origin(self, count: Count) -> Count:
        return count - max((origin for origin in self.rules.origins if origin <= count), default=count)

    def _fall(self, last: Count, count: Count, now: float, overflowed: bool | None) -> None:
        since = self._above_origin(count)
        to_the_top = max(self.rules.modulus - last, 0) if self.rules.modulus else None
        if to_the_top is not None and self._has_wrapped(last, to_the_top, since, now, overflowed):
            self._leave(last, count, to_the_top + since, now, Jump.OTHER, restarted=True)
        elif self._has_restarted(last, count, since, now):
            pace = replace(self.pace)
            self._leave(last, count, since, now, Jump.OTHER, restarted=True)
            self.pace = pace  # if the reading is false, its gain must not make the way back seem likely
        elif self.previous is not None and self.previous <= count:  # the latest rise was a false reading
            self._leave(last, count, count - last, now, Jump.RETURN)
        else:
            self._leave(last, count, 0, now, Jump.OTHER)

    def _has_wrapped(self, last: Count, to_the_top: Count, since: Count, now: float, overflowed: bool | None) -> bool:
        if not self.is_possible(to_the_top + since, now):
            return False
        if overflowed is not None:
            return overflowed and to_the_top < last  # the flag stays set after an earlier wrap
        before, beyond = self.rules.pulses(to_the_top), self.rules.pulses(since)
        if before <= NEAR_THE_TOP and since > 0 and self._is_likely(since, now, BURST):
            return True
        return self.read_at is not None and self.pace.foretold_wrap(before, beyond, self._elapsed(now))

    def _has_restarted(self, last: Count, count: Count, since: Count, now: float) -> bool:
        may_step_back = self.rules.may_step_back or self.rules.pulses(since) > BURST
        set_back = may_step_back and last - count < since  # nearer its old self than its origin
        return not set_back and self._is_likely(since, now, BURST) and self.is_possible(since, now)

    def _gain_after_command(self, last: Count, count: Count, now: float) -> Count:
        """The pulses to believe after a command that may have been carried out, or not, or half way."""
        starts = (last, *self.presets) if count >= last else (*self.rules.origins, *self.presets)
        gain = count - max((start for start in starts if start <= count), default=count)
        half_written = any(self.presets) and gain > self.rules.largest_rise(BRIEF_ABSENCE)
        return gain if self.is_possible(gain, now) and not half_written else 0

    def _rise_plainly(self, last: Count, count: Count, now: float) -> bool:
        """A short cut for nearly every read: a few more pulses, with nothing in the past to weigh them against."""
        if self.total is None or self.resumed or self.presets or self.levels or self.ahead:
            return False
        if not 0 < (pulses := self.rules.pulses(count - last)) < self.spare:
            return False
        self.total += count - last
        self.previous, self.last, self.jump = last, count, None
        self._pass_time(now, pulses)
        return True

    def _begin(self, count: Count, total: Count, now: float) -> None:
        self.total = max(total, 0)
        self._accept(count, 0, now, None)

    def _rise(self, last: Count, count: Count, now: float) -> None:
        if self.levels:
            self.levels = [level for level in self.levels if not last < level.count <= count]
        self.previous = last
        self._accept(count, count - last, now, None)

    def _leave(self, last: Count, count: Count, gain: Count, now: float, jump: Jump, restarted: bool = False) -> None:
        if len(self.levels) >= MAX_LEVELS:  # in a run of false readings, the true level is the earliest
            outlived = (level for level in self.levels if self._pulses_since(level) > 0)
            self.levels.remove(next(outlived, self.levels[-1]))
        self.levels.append(CountLevel(last, 0.0, self.spare, self.counted, self.counted + gain, restarted))
        self.previous = None
        self._accept(count, gain, now, jump)

    def _accept(self, count: Count, gain: Count, now: float, jump: Jump | None) -> None:
        counted = self.counted + gain
        self.total = max(self.total or 0, counted)
        self.ahead = self.total - counted
        self.last, self.jump = count, jump
        if jump or now >= self.presets_due:
            self.presets, self.presets_due = (), -math.inf
        self._pass_time(now, self.rules.pulses(gain) if gain > 0 else 0)

    def _pass_time(self, now: float, pulses: float) -> None:
        seconds = self._elapsed(now)
        self.spare = self._spare_after(self.spare, seconds, pulses)
        if self.read_at is None:
            self.pace = Pace()
        else:
            self.pace.note(pulses, seconds)
        for level in self.levels:
            level.age += seconds
        self.read_at, self.resumed, self._candidate = now, False, None

    def _spare_after(self, spare: float, seconds: float, pulses: float) -> float:
        left = spare + self.rules.max_pulse_rate * seconds - pulses
        return left if left < SPARE_PULSES else SPARE_PULSES
