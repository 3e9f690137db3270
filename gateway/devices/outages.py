"""Remembers when a device was offline, and why."""

from collections import deque
from dataclasses import dataclass
from time import monotonic

from gateway.devices.lifecycle import LifeCycle, State, Transition

MAX_OUTAGES = 20
_AWAY = (State.SEEKING, State.RELEASED)


@dataclass(slots=True)
class Outage:
    """A time for which a device was offline, by the monotonic clock."""

    reason: str
    began: float
    ended: float | None = None


class Outages:
    """A device's latest outages. Its start is none, and nor is a pause in which it is given settings."""

    def __init__(self, life: LifeCycle) -> None:
        self._life = life
        self._latest: deque[Outage] = deque(maxlen=MAX_OUTAGES)
        life.on_transition.subscribe(self._note)

    def within(self, seconds: float) -> list[Outage]:
        """Those that reach into so many past seconds, the latest first."""
        since = monotonic() - seconds
        return [outage for outage in reversed(self._latest) if outage.ended is None or outage.ended > since]

    def _note(self, move: Transition) -> None:
        is_open = bool(self._latest) and self._latest[-1].ended is None
        if is_open and move.after.is_online:
            self._latest[-1].ended = monotonic()
        elif not is_open and move.after in _AWAY and self._life.trouble:
            self._latest.append(Outage(self._life.trouble, monotonic()))
