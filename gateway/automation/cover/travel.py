"""Where a cover is, worked out from how long its outputs have been on. No I/O and no clock.

1. The cover is somewhere between two bounds. Its position is known when they meet. The same holds for its slats.
2. An output that is on turns the slats first, and then moves both bounds. An end stop holds them, so a whole travel
   finds a lost position.
3. No estimate is exact. So a run to an end lasts a whole travel, and only such a run makes it `open` or `closed`.
4. While both outputs are on, nobody knows what the motor does.
"""

from enum import IntEnum
from typing import NamedTuple

from gateway.config.schema import OVERRUN

CLOSED, OPEN = 0, 100
STATES = ("open", "opening", "closed", "closing", "stopped")
MIN_RUN = 0.1


class Direction(IntEnum):
    """The way a cover moves, as the sign of its change of position."""

    CLOSING = -1
    OPENING = 1

    @property
    def end(self) -> int:
        return OPEN if self is Direction.OPENING else CLOSED


class Run(NamedTuple):
    """One run of the motor: which way, for how long, and the position or the tilt at which it ends."""

    direction: Direction
    seconds: float
    ends_at: int


class _Bound(NamedTuple):
    position: float
    tilt: float


class Travel:
    """One cover's position and the tilt of its slats, each from 0 (closed) to 100 (open).

    It opens in `seconds`, and closes in `closing` if that differs. The slats turn in `turning`.
    """

    def __init__(
        self,
        seconds: float,
        position: float | None,
        now: float,
        closing: float | None = None,
        turning: float = 0.0,
        tilt: float | None = None,
    ) -> None:
        self.driven: set[Direction] = set()
        self._seconds = {Direction.OPENING: seconds, Direction.CLOSING: closing or seconds}
        self._turning = turning
        self._since = now
        self._end_stop = position if position in (CLOSED, OPEN) else None  # the one that it is known to stand at
        tilt = self._end_stop if tilt is None else tilt
        self._bounds = (
            _Bound(CLOSED if position is None else position, CLOSED if tilt is None else tilt),
            _Bound(OPEN if position is None else position, OPEN if tilt is None else tilt),
        )

    def switch(self, direction: Direction, on: bool, at: float) -> None:
        at = max(at, self._since)
        self._bounds, self._end_stop, self._since = self._bounds_at(at), self._end_stop_at(at), at
        self.driven = self.driven | {direction} if on else self.driven - {direction}

    def lose(self, at: float) -> None:
        """Makes the position unknown."""
        self._bounds, self._end_stop, self._since = _ANYWHERE, None, max(at, self._since)

    def position(self, now: float) -> float | None:
        low, high = self._bounds_at(now)
        return low.position if low.position == high.position else None

    def tilt(self, now: float) -> float | None:
        low, high = self._bounds_at(now)
        return low.tilt if self._turning and low.tilt == high.tilt else None

    def proven_position(self, now: float) -> float | None:
        """The position, but just short of an end stop that it is only reckoned to have reached."""
        position = self.position(now)
        if position in (CLOSED, OPEN) and self._end_stop_at(now) is None:
            return CLOSED + 1 if position == CLOSED else OPEN - 1
        return position

    def percent(self, now: float) -> int | None:
        """The position as it is published. 0 and 100 are kept for the end stops."""
        if (position := self.proven_position(now)) is None:
            return None
        return int(position) if position in (CLOSED, OPEN) else min(max(round(position), CLOSED + 1), OPEN - 1)

    def state(self, now: float) -> str:
        if len(self.driven) == 1:
            return "opening" if Direction.OPENING in self.driven else "closing"
        end_stop = self._end_stop_at(now)
        return "closed" if end_stop == CLOSED else "open" if end_stop == OPEN else "stopped"

    def plan(self, target: int, now: float, shortest: float = MIN_RUN) -> Run | None:
        """The next run: to the target, or from an unknown position to the end nearest to it. None when it is there."""
        low, high = self._bounds_at(now)
        is_known = low.position == high.position and (low.tilt == high.tilt or not self._turning)
        if target in (CLOSED, OPEN) or not is_known:
            direction = _towards(target, OPEN / 2)
            run_so_far = now - self._since if self.driven == {direction} else 0
            return Run(direction, max(self._whole_run(direction) * (1 + OVERRUN) - run_so_far, 0), direction.end)
        direction = _towards(target, low.position)
        seconds = self._seconds[direction] * abs(target - low.position) / OPEN
        if seconds < shortest or (shortest and self.percent(now) == target):
            return None
        return Run(direction, self._time_to_turn(low, direction) + seconds, target)

    def plan_tilt(self, target: int, now: float, shortest: float = MIN_RUN) -> Run | None:
        """Like `plan`, for the slats."""
        low, high = self._bounds_at(now)
        if low.tilt != high.tilt:
            direction = _towards(target, OPEN / 2)
            return Run(direction, max(self._time_to_turn(bound, direction) for bound in (low, high)), direction.end)
        seconds = self._turning * abs(target - low.tilt) / OPEN
        return Run(_towards(target, low.tilt), seconds, target) if seconds and seconds >= shortest else None

    def _whole_run(self, direction: Direction) -> float:
        return self._turning + self._seconds[direction]

    def _time_to_turn(self, bound: _Bound, direction: Direction) -> float:
        return self._turning * abs(direction.end - bound.tilt) / OPEN

    def _end_stop_at(self, now: float) -> float | None:
        for direction in self.driven if len(self.driven) == 1 else ():
            if now - self._since >= self._whole_run(direction):
                return direction.end
        return self._end_stop if self.position(now) == self._end_stop else None

    def _bounds_at(self, now: float) -> tuple[_Bound, _Bound]:
        if not self.driven or now <= self._since:
            return self._bounds
        if len(self.driven) > 1:
            return _ANYWHERE
        (direction,) = self.driven
        low, high = (self._moved(bound, direction, now - self._since) for bound in self._bounds)
        return low, high

    def _moved(self, bound: _Bound, direction: Direction, seconds: float) -> _Bound:
        to_turn = self._time_to_turn(bound, direction)
        if seconds < to_turn:
            return _Bound(bound.position, bound.tilt + direction * OPEN * seconds / self._turning)
        moving = seconds - to_turn
        if to_turn and moving < MIN_RUN:  # the OFF that ends a turn of the slats is always a moment late
            moving = 0
        position = bound.position + direction * OPEN * moving / self._seconds[direction]
        return _Bound(min(max(position, CLOSED), OPEN), direction.end)


_ANYWHERE = (_Bound(CLOSED, CLOSED), _Bound(OPEN, OPEN))


def _towards(target: float, start: float) -> Direction:
    return Direction.OPENING if target > start else Direction.CLOSING
