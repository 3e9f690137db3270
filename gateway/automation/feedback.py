"""Tells a wire from an output back to an input from a person who presses quickly. No I/O, and it is handed the time.

Speed cannot tell them apart, but a wired input changes only when its output does. A person presses and lets go for
one switch of a light, and goes on when nothing switches. So an input is *fed back* while both of these hold:

1. Its last EDGES edges came without a rest of REST between two of them.
2. One output has meanwhile switched as often as the input, or all but SLACK times.
"""

from collections import deque
from collections.abc import Iterable

EDGES = 32
SLACK = 4  # at each end of a run, an output may be read before or after the input that follows it
REST = 5.0  # a slower cycle is no chatter, and may be meant


class RecentChanges:
    """The times of the latest changes of an input or an output."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=EDGES)

    def note(self, at: float) -> None:
        if self._times and at - self._times[-1] > REST:
            self._times.clear()
        self._times.append(at)

    def since(self, start: float) -> int:
        return sum(at >= start for at in self._times)

    def follows_any(self, outputs: Iterable["RecentChanges"]) -> bool:
        """Whether this input is fed back by one of the outputs."""
        return len(self._times) == EDGES and any(output.since(self._times[0]) >= EDGES - SLACK for output in outputs)
