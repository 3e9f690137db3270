"""A timer for the deadline of every exchange."""

import asyncio
import math
from collections.abc import Callable


class Alarm:
    """A deadline that is often put off and seldom reached. One timer of the loop serves many settings."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._ring = ring
        self._loop = asyncio.get_running_loop()
        self._due = math.inf
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf

    def set(self, due: float) -> None:
        self._due = due
        if due < self._timer_due:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_due = self._loop.call_at(due, self._on_timer), due

    def clear(self) -> None:
        self._due = math.inf

    def _on_timer(self) -> None:
        is_reached = self._due <= self._timer_due
        self._timer, self._timer_due = None, math.inf
        if is_reached:
            self.clear()
            self._ring()
        else:
            self.set(self._due)
