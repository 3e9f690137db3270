"""When one output is owed an OFF. No I/O and no clock.

1. An ON owes its OFF from when it is sent. Until the module has taken it, it can only bring the OFF forward.
2. An ON that is taken replaces the time of an earlier command, and a confirmed OFF settles everything.
3. `max_on` runs from when the output came on, by whatever means, and starts afresh only after it was off.
"""

from typing import NamedTuple


class Owed(NamedTuple):
    """The times at which an output must go off."""

    timed: float | None = None  # the end of a command's `for`
    limit: float | None = None  # the end of `max_on`

    @property
    def due(self) -> float | None:
        return _earliest(self.timed, self.limit)

    def earliest(self, other: "Owed") -> "Owed":
        return Owed(_earliest(self.timed, other.timed), _earliest(self.limit, other.limit))

    def shifted(self, seconds: float) -> "Owed":
        return Owed(*(None if at is None else at + seconds for at in self))


class Timer:
    """Works out when one output must go off, from its commands and readings."""

    def __init__(self, max_on: float | None) -> None:
        self.max_on = max_on
        self.owed = Owed()
        self._is_off = False
        self._awaits_on = False  # an ON may yet take effect, so that the output is off means nothing
        self._before = Owed()
        self._was_off = False

    def is_due(self, now: float) -> bool:
        return self.owed.due is not None and self.owed.due <= now

    def seen(self, on: bool, now: float) -> None:
        self._is_off = not on
        if self.max_on is None:
            return
        if on:
            self._awaits_on = False
            self.owed = Owed(self.owed.timed, _earliest(self.owed.limit, now + self.max_on))
        elif not self._awaits_on:
            self.owed = Owed(self.owed.timed, None)

    def switching_on(self, seconds: float | None, now: float) -> None:
        self._before, self._was_off, self._awaits_on = self.owed, self._is_off, True
        self.owed = Owed(
            _earliest(self.owed.timed, _after(now, seconds)), _earliest(self.owed.limit, _after(now, self.max_on))
        )

    def not_switched_on(self) -> None:
        self.owed = self._before
        self._awaits_on = self._was_off and self._before.limit is not None

    def switched_on(self, seconds: float | None, at: float, pending: bool) -> None:
        running = None if self._was_off or self.max_on is None else self._before.limit
        self.owed = Owed(_after(at, seconds), _earliest(running, _after(at, self.max_on)))
        self._is_off = self._awaits_on = pending

    def switched_off(self) -> None:
        self.owed, self._is_off, self._awaits_on = Owed(), True, False


def _after(at: float, seconds: float | None) -> float | None:
    return None if seconds is None else at + seconds


def _earliest(*times: float | None) -> float | None:
    return min((at for at in times if at is not None), default=None)
