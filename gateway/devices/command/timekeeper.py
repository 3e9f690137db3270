"""Keeps the OFFs that one device owes on the disk, and lets others ask for them, or wait for them."""

import logging
from collections.abc import Iterable, Sequence
from time import monotonic

from gateway.config.site import DeviceSetup
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.owed_offs import OwedOffs
from gateway.devices.command.request import AnsweredCommand, Result
from gateway.devices.command.runner import CommandRunner
from gateway.devices.command.timers import Owed
from gateway.devices.points import LivePoint
from gateway.devices.signals import Signal
from gateway.log_limits import LogOnce
from gateway.store.store import Store

log = logging.getLogger(__name__)

TIMER = "the gateway, as its time was up"


class Timekeeper:
    """A device's timers, as the rest of the gateway sees them. The command queue sends their OFFs."""

    def __init__(self, setup: DeviceSetup, outputs: Outputs, runner: CommandRunner) -> None:
        self.store: Store | None = None  # None in a process that does not stay to keep time
        self._setup, self._outputs, self._runner = setup, outputs, runner
        self._file: OwedOffs | None = None
        self._saved: dict[str, Owed] = {}
        self._warnings = LogOnce()
        self._early_stops: dict[LivePoint, tuple[str | None, float]] = {}  # who has asked for each, and when
        self.on_answered: Signal[AnsweredCommand] = Signal()
        outputs.on_switched.subscribe(self._forget_overtaken_stop)

    def keep_time(self, store: Store) -> None:
        """Makes the timers work, and takes over the OFFs that an earlier run left owing."""
        self.store, self._file = store, OwedOffs(self._setup, store)
        self._saved = self._file.load(monotonic())
        for name in self._saved.keys() & self._outputs.points.keys():
            self._outputs.set_owed(name, self._saved[name])
        self._runner.wake()

    @property
    def owing(self) -> list[LivePoint]:
        """The outputs that are owed an OFF, or will be for an ON that waits."""
        names = self._runner.queue.owed_by(self._outputs) if self._file else ()
        return [self._outputs.points[name] for name in sorted(names)]

    @property
    def stopping(self) -> list[LivePoint]:
        """The outputs whose OFF is due, and has not been confirmed."""
        return [point for point in self.owing if self._outputs.is_due(point, monotonic())]

    @property
    def overdue_for(self) -> float:
        """For how long every OFF that is owed has been due."""
        return monotonic() - max((owed.due or 0 for owed in self._outputs.owed.values()), default=monotonic())

    def stop(self, points: Iterable[LivePoint], who: str | None = "the gateway") -> None:
        """Has these outputs switched off ahead of all commands, now or as soon as the module is back.

        `who` is None for the OFFs of a command that is reported itself.
        """
        for point in points:
            self._early_stops[point] = (who, monotonic())
            self._runner.queue.stop(self._outputs, point, monotonic())
        self._runner.wake()

    def stop_at(self, point: LivePoint, at: float) -> float:
        """Gives an output that is on a new time to go off, and returns that time as its `max_on` allows it."""
        limit = self._outputs.timers[point.name].owed.limit
        self._outputs.set_owed(point.name, Owed(at, limit))
        self._runner.wake()
        return at if limit is None else min(at, limit)

    async def stopped(self, points: Sequence[LivePoint]) -> None:
        """Waits until no OFF is due for these outputs."""
        await self._runner.until(lambda: not any(self._outputs.is_due(point, monotonic()) for point in points))

    async def finished(self) -> None:
        """Waits until no OFF is due, or the module is out of reach."""
        await self._runner.until(lambda: not (self._outputs.takes_stops and self.stopping))

    def stop_answered(self, point: LivePoint, result: Result) -> None:
        if not result.error:
            self._warnings.reset(point)
            self._report(point, result)
            self._early_stops.pop(point, None)
        elif not result.is_superseded and self._warnings.is_due(point):
            log.warning("%s: %s is due to go off, which is tried again: %s", self._setup.name, point.name, result.error)
            self._report(point, result)

    def _report(self, point: LivePoint, result: Result) -> None:
        if who := self._early_stops[point][0] if point in self._early_stops else TIMER:
            self.on_answered(AnsweredCommand(who, self._setup.name, point.name, "OFF", result))

    def _forget_overtaken_stop(self, point: LivePoint, is_on: bool, at: float) -> None:
        if is_on and point in self._early_stops and self._early_stops[point][1] < at:
            del self._early_stops[point]

    def save(self) -> None:
        if self._file and (owed := self._runner.queue.owed_by(self._outputs)) != self._saved:
            self._saved = owed
            self._file.save(owed, monotonic())
