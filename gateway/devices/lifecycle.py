"""A device's life: its states, and what takes it from one to the next. No I/O and no clock.

    NEW --start--> SEEKING --answer--> SETTING_UP --ready--> ONLINE --pause--> PAUSED --overdue--> ADJUSTING
     |                ^                                        ^                 |                     |
   visit              '---- lose, from any state to its right  '-------------- resume -----------------'
     v
  VISITED          any --release--> RELEASED --take back--> SEEKING          any --stop--> STOPPED

1. A device is online, and takes commands, only while its values are current.
2. Only READY brings a device online after an absence, so it has been identified and read in full by then.
3. Nothing but TAKE_BACK ends a release, and nothing ends a stop.
4. An event that the table does not list for the present state is out of date, and changes nothing. Work that was under
   way when the device was lost or released learns so from `fire`.
"""

from enum import Enum, auto
from typing import NamedTuple

from gateway.devices.signals import Signal


class State(Enum):
    """Where a device stands in its life."""

    NEW = auto()
    VISITED = auto()  # reached for one command of the user's, and not polled
    SEEKING = auto()  # probed until it answers
    SETTING_UP = auto()
    ONLINE = auto()
    PAUSED = auto()  # its polls have stopped for a moment, while it is being changed
    ADJUSTING = auto()  # they have stopped for so long that its values are no longer current
    RELEASED = auto()  # not addressed, so that its own safe state takes over
    STOPPED = auto()

    @property
    def is_online(self) -> bool:
        return self in _ONLINE

    @property
    def is_attended(self) -> bool:
        """It has been set up, and has not been lost since."""
        return self in _ATTENDED


class Event(Enum):
    """What can happen to a device, and so change its state."""

    VISIT = auto()
    START = auto()
    ANSWER = auto()
    READY = auto()
    PAUSE = auto()
    OVERDUE = auto()
    RESUME = auto()
    LOSE = auto()
    RELEASE = auto()
    TAKE_BACK = auto()
    STOP = auto()


_ONLINE = (State.ONLINE, State.PAUSED, State.VISITED)
_ATTENDED = (State.ONLINE, State.PAUSED, State.ADJUSTING)
_ENDINGS = {Event.RELEASE: State.RELEASED, Event.STOP: State.STOPPED}
_SETBACKS = {Event.LOSE: State.SEEKING, **_ENDINGS}

TRANSITIONS: dict[State, dict[Event, State]] = {
    State.NEW: {Event.START: State.SEEKING, Event.VISIT: State.VISITED, Event.LOSE: State.NEW, **_ENDINGS},
    State.VISITED: {Event.START: State.SEEKING, Event.LOSE: State.NEW, **_ENDINGS},
    State.SEEKING: {Event.ANSWER: State.SETTING_UP, **_SETBACKS},
    State.SETTING_UP: {Event.ANSWER: State.SETTING_UP, Event.READY: State.ONLINE, **_SETBACKS},
    State.ONLINE: {Event.PAUSE: State.PAUSED, **_SETBACKS},
    State.PAUSED: {Event.RESUME: State.ONLINE, Event.OVERDUE: State.ADJUSTING, **_SETBACKS},
    State.ADJUSTING: {Event.RESUME: State.ONLINE, **_SETBACKS},
    State.RELEASED: {Event.TAKE_BACK: State.SEEKING, **_ENDINGS},
    State.STOPPED: {},
}


class Transition(NamedTuple):
    """One step from state to state, with the reason for which the device was offline before it."""

    before: State
    after: State
    earlier_trouble: str | None


class LifeCycle:
    """A device's present state, which events change by the table `TRANSITIONS`."""

    def __init__(self) -> None:
        self.state = State.NEW
        self.trouble: str | None = None  # why it is offline, once that is known
        self.on_transition: Signal[Transition] = Signal()

    def fire(self, event: Event, reason: str | None = None) -> bool:
        """Applies an event and tells the subscribers. Returns False if the event is out of date."""
        if not (after := TRANSITIONS[self.state].get(event)):
            return False
        move = Transition(self.state, after, self.trouble)
        self.state = after
        self.trouble = None if after.is_online else reason or self.trouble
        self.on_transition(move)
        return True
