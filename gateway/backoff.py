"""Exponential back-off: how long to pause before trying again."""

from typing import NamedTuple


class Backoff(NamedTuple):
    """Pauses, in seconds, that grow by a factor up to a limit. The caller remembers the last one."""

    first: float
    limit: float
    factor: float = 2.0

    def after(self, last_pause: float) -> float:
        """The pause that follows `last_pause`. A last pause of 0 stands for none, and starts the series again."""
        return min(max(self.factor * last_pause, self.first), self.limit)
