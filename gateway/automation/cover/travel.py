"""Where a cover is, worked out from how long its outputs have been on. No I/O and no clock.

1. The cover is somewhere between two bounds. Its position is known when they meet.
2. An output that is on moves both bounds, and an end stop holds them. So a whole travel finds a lost position.
3. While both outputs are on, nobody knows what the motor does.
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


class Run(NamedTuple):
    """One run of the motor: which way, for how long, and the position at which it ends."""

    direction: Direction
    seconds: float
    ends_at: int


class Travel:
    """One cover's position, from 0 (closed) to 100 (open)."""

    def __init__(self, seconds: float, position: float | None, now: float) -> None:
        self.driven: set[Direction] = set()
        self._seconds = seconds
        self._bounds: tuple[float, float] = (CLOSED, OPEN) if position is None else (position, position)
        self._since = now

    def switch(self, direction: Direction, on: bool, at: float) -> None:
        at = max(at, self._since)
        self._bounds, self._since = self._bounds_at(at), at
        self.driven = self.driven | {direction} if on else self.driven - {direction}

    def lose(self, at: float) -> None:
        """Makes the position unknown."""
        self._bounds, self._since = (CLOSED, OPEN), max(at, self._since)

    def position(self, now: float) -> float | None:
        low, high = self._bounds_at(now)
        return low if low == high else None

    def percent(self, now: float) -> int | None:
        """The position as it is published. 0 and 100 are kept for the end stops."""
        if (position := self.position(now)) is None:
            return None
        return int(position) if position in (CLOSED, OPEN) else min(max(round(position), CLOSED + 1), OPEN - 1)

    def state(self, now: float) -> str:
        if len(self.driven) == 1:
            return "opening" if Direction.OPENING in self.driven else "closing"
        position = self.position(now)
        return "closed" if position == CLOSED else "open" if position == OPEN else "stopped"

    def plan(self, target: int, now: float) -> Run | None:
        """The next run: to the target, or from an unknown position to the end nearest to it. None when it is there."""
        low, high = self._bounds_at(now)
        if low != high:
            target = OPEN if target > OPEN / 2 else CLOSED
        if target == OPEN:
            return Run(Direction.OPENING, self._seconds * ((OPEN - low) / OPEN + OVERRUN), OPEN)
        if target == CLOSED:
            return Run(Direction.CLOSING, self._seconds * (high / OPEN + OVERRUN), CLOSED)
        seconds = self._seconds * abs(target - low) / OPEN
        if seconds < MIN_RUN or self.percent(now) == target:
            return None
        return Run(Direction.OPENING if target > low else Direction.CLOSING, seconds, target)

    def _bounds_at(self, now: float) -> tuple[float, float]:
        if len(self.driven) > 1 and now > self._since:
            return CLOSED, OPEN
        moved = sum(self.driven) * OPEN * max(0, now - self._since) / self._seconds
        low, high = (min(max(bound + moved, CLOSED), OPEN) for bound in self._bounds)
        return low, high
