"""What the command queue knows of one device: its interlocks, and the OFFs that it owes. No I/O and no clock."""

import math
from collections.abc import Mapping

from gateway.config.schema import OVERRUN, DeviceConfig
from gateway.devices.command.interlocks import interlocks_of
from gateway.devices.command.request import WriteRequest
from gateway.devices.command.timers import Owed, Timer
from gateway.devices.points import LivePoint
from gateway.devices.signals import Signal
from gateway.profiles.fields import Value

_NOTHING = Owed()


class Outputs:
    """The timers and interlocks of one device's on/off outputs, fed by its reads and writes."""

    def __init__(self, config: DeviceConfig, points: Mapping[str, LivePoint]) -> None:
        self.points = {name: point for name, point in points.items() if point.is_switch and point.takes_commands}
        self.interlocks = interlocks_of(config)
        self.timers = {name: Timer(_max_on(config, point)) for name, point in self.points.items()}
        self.owed: dict[str, Owed] = {}  # only the outputs that are owed an OFF
        self.takes_stops = False  # the module is identified and answers, and the gateway stays to keep time
        self.checked: dict[LivePoint, tuple[float, float]] = {}  # when a read for an interlock began and ended
        self.is_being_read = False
        self.has_changed = False  # what it owes may differ from what has been saved
        # An output was switched on or off at this time, as far as is known.
        self.on_switched: Signal[LivePoint, bool, float] = Signal()
        # It is unknown whether, or when, a write has switched this output.
        self.on_uncertain: Signal[LivePoint] = Signal()
        # A write of any point was confirmed: with the user's value that the module holds, and when it was sent.
        self.on_confirmed: Signal[WriteRequest, Value, float] = Signal()

    def peers(self, point: LivePoint) -> list[LivePoint]:
        """The outputs that must be off while this one is on."""
        return [self.points[name] for name in self.interlocks.pauses.get(point.name, ()) if name in self.points]

    def peers_to_clear(self, write: WriteRequest) -> list[LivePoint]:
        """The outputs that must be confirmed off before this write."""
        needs_peers_off = write.switches_on or write.point.name in self.interlocks.power_of
        return self.peers(write.point) if needs_peers_off and not write.is_repeat else []

    def is_interlocked(self, point: LivePoint) -> bool:
        return point.name in self.interlocks.pauses

    def is_due(self, point: LivePoint, now: float) -> bool:
        return point.name in self.owed and self.timers[point.name].is_due(now)

    def next_due(self, after: float) -> float:
        dues = (owed.due for owed in self.owed.values())
        return min((due for due in dues if due is not None and due > after), default=math.inf)

    def would_owe(self, write: WriteRequest, at: float) -> Owed:
        """The OFF that this write would owe if it were sent at this time."""
        if not write.switches_on or write.is_repeat:
            return Owed()
        times = (write.seconds, self.timers[write.point.name].max_on)
        return Owed(*(None if seconds is None else at + seconds for seconds in times))

    def set_owed(self, name: str, owed: Owed) -> None:
        self.timers[name].owed = owed
        self._note(name)

    def seen(self, point: LivePoint, on: bool | None, now: float) -> None:
        """Notes a read of an output. None is one that tells nothing."""
        if self.is_interlocked(point):
            self.interlocks.seen(point.name, on, now)
        if on is not None and point.name in self.timers:
            self.timers[point.name].seen(on, now)
            self._note(point.name)

    def may_be_on(self, write: WriteRequest, at: float) -> None:
        """Notes an ON that may have reached the module. It can only bring the OFF forward."""
        if self.is_interlocked(write.point):
            self.interlocks.switching_on(write.point.name)
        self.timers[write.point.name].switching_on(write.seconds, at)
        self._note(write.point.name)

    def has_taken_on(self, write: WriteRequest, at: float, is_shown: bool) -> None:
        """Notes that the module has taken the ON of `may_be_on`, whose time replaces that of an earlier command."""
        self.timers[write.point.name].switched_on(write.seconds, at, pending=not is_shown)
        self._note(write.point.name)

    def confirmed(self, write: WriteRequest, now: float) -> None:
        name = write.point.name
        if self.is_interlocked(write.point):
            self.interlocks.confirmed(name, write.switches_on, now)
        if write.switches_off:
            self.timers[name].switched_off()
            self._note(name)

    def _note(self, name: str) -> None:
        owed = self.timers[name].owed
        if owed == self.owed.get(name, _NOTHING):
            return
        self.has_changed = True
        if owed.due is None:
            del self.owed[name]
        else:
            self.owed[name] = owed


def _max_on(config: DeviceConfig, point: LivePoint) -> float | None:
    """The longest time that an output may be on. A cover's is on for one run at most, whoever has switched it."""
    covers = (cover for cover in config.covers.values() if point.name in cover.motor_outputs)
    runs = [cover.whole_run(point.name) * (1 + OVERRUN) for cover in covers]
    return min(filter(None, (point.config.max_on, *runs)), default=None)
