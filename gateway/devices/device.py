"""One configured module: puts its parts together, and tells the world what becomes of it."""

import asyncio
import contextlib
import logging
from collections.abc import Iterable
from time import monotonic
from typing import Protocol

from gateway.bus.bus import Bus
from gateway.bus.line import Line
from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup
from gateway.devices.access.module import Module
from gateway.devices.command.commands import Commands
from gateway.devices.command.request import LIFETIME
from gateway.devices.detect.decode_settings import watchdog_enabled
from gateway.devices.lifecycle import Event, State, Transition
from gateway.devices.outages import Outages
from gateway.devices.points import Appearance, LivePoint
from gateway.devices.poll.readings import Readings
from gateway.devices.provisioning.overrides import Overrides
from gateway.devices.provisioning.reconciler import Reconciler
from gateway.devices.provisioning.replacement import ModuleReplacement
from gateway.devices.provisioning.writer import Change, Saving
from gateway.devices.registry.registry import identity_of
from gateway.devices.session import DeviceSession
from gateway.devices.signals import Signal
from gateway.devices.supervisor import Supervisor
from gateway.devices.totals.counters import Counters
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import INVALID, Field, Value
from gateway.profiles.profile import SAFE_MODE_POINT, Profile
from gateway.profiles.schema import PointSpec
from gateway.runtime import cancel, spawn
from gateway.store.store import Store

log = logging.getLogger(__name__)

STOP_GRACE = 1.5
STOPS_GRACE = 7.0  # for the OFFs that are due when it stops


class Listener:
    """Receives what happens to devices, in order to show it to the world. This one ignores everything."""

    def value_changed(self, device: "Device", point: LivePoint) -> None:
        """A point's published value has changed."""

    def switched(self, device: "Device") -> None:
        """One or more on/off points have changed, and the whole reply has been taken in."""

    def happened(self, device: "Device", point: LivePoint, event: str, at: float) -> None:
        """A button's event. `at` is when it happened, by the monotonic clock: an old one must not be delivered."""

    def availability_changed(self, device: "Device") -> None:
        """The device has gone online or offline."""

    def described(self, device: "Device") -> None:
        """Its firmware and units are known, or have changed, or cannot be learnt for now."""


class Attachment(Protocol):
    """Something that works beside a device for as long as that runs, such as a cover or a rate."""

    def start(self) -> None: ...

    async def stop(self) -> None:
        """Ends its work. The device still sends stops at this time."""


class Device(DeviceSession):
    """One configured module at run time: its session, commands, settings and attachments, and whom they report to."""

    def __init__(
        self, setup: DeviceSetup, bus: Bus, store: Store, catalog: Catalog, listener: Listener, line: Line | None = None
    ) -> None:
        self.identity = identity_of(setup, store)
        module = Module(bus, setup, line)
        readings = Readings(module, self._value_changed, lambda: self.listener.switched(self))
        self._configured = setup.settings
        overrides = Overrides(self.identity.key, self._configured, store)
        super().__init__(module, readings, Counters(module, readings, store), overrides, catalog)
        self.setup = setup
        self.station = module.station
        self.points = readings.points
        self.listener = listener
        self.reconciler = Reconciler(self)
        self.settings = self.reconciler.writer
        self.replacement = ModuleReplacement(self, self.identity.key, store)
        self.commands = Commands(self)
        self._supervisor = Supervisor(self, self.reconciler, lambda: bool(self.commands.timers.owing))
        self.before_report: Signal[Transition] = Signal()  # for what must be current when the listener hears of it
        self.outages = Outages(self.life)
        self.attachments: list[Attachment] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._was_in_safe_mode = False
        self._safe_modes_seen = 0
        self.on_stale.subscribe(self._supervisor.recheck_identity)
        readings.on_implausible.subscribe(self._supervisor.recheck_order)
        self.on_learnt.subscribe(lambda: self.listener.described(self))
        self.life.on_transition.subscribe(self._report)
        bus.attach(self.station)

    @property
    def profile(self) -> Profile:
        return self.module.profile

    @property
    def online(self) -> bool:
        return self.life.state.is_online

    @property
    def released(self) -> bool:
        return self.life.state is State.RELEASED

    @property
    def started(self) -> bool:
        return self.life.state not in (State.NEW, State.VISITED)

    @property
    def trouble(self) -> str | None:
        return self.life.trouble

    @property
    def safe_mode_entries(self) -> int:
        """How often the module has entered safe mode.

        Most modules leave safe mode at the first request, so an entry may show only as a long silence.
        """
        return max(self._safe_modes_seen, self.station.lapses)

    def start(self) -> None:
        self.life.fire(Event.START)
        work = (self._supervisor.run(), self._supervisor.watch_order(), self.counters.confirm_counts())
        self._tasks = [spawn(part, f"device {self.name}") for part in work]
        for attachment in self.attachments:
            attachment.start()

    async def stop(self) -> None:
        """Stops the device for good. What is under way may finish first, and the OFFs that are due are sent."""
        self.commands.close()
        for attachment in reversed(self.attachments):
            await attachment.stop()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(STOP_GRACE), self.reconciler.configuring:
                await self.commands.finished()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(STOPS_GRACE):
                await self.commands.timers.finished()
        self.life.fire(Event.STOP, "stopped")
        await self.commands.abandon()
        await cancel(*self._tasks)
        self.poller.stop()
        self.module.bus.detach(self.station)
        await self.module.bus.finish_with(self.station)
        self.listener.availability_changed(self)
        self.listener = Listener()

    def release(self, reason: str | None) -> None:
        """Stops addressing the module, so that its own safe state takes over. With None, takes it back.

        If it owes OFFs, those are sent at once instead, and the caller must ask again.
        """
        if not (reason and self._is_held_for_offs()):
            self.life.fire(Event.RELEASE if reason else Event.TAKE_BACK, reason)

    def _is_held_for_offs(self) -> bool:
        timers = self.commands.timers
        if early := [point for point in timers.owing if point not in timers.stopping]:
            names = ", ".join(point.name for point in early)
            log.warning("%s: the fail-safe ends the time of %s early, before it lets the module go", self.name, names)
            timers.stop(early, "the fail-safe")
        # If an OFF does not get through, a watchdog is the surer way to stop the load.
        has_watchdog = self.station.watchdog and watchdog_enabled(self.module)
        return bool(timers.owing) and not (has_watchdog and timers.overdue_for > LIFETIME)

    async def learn(self, points: Iterable[LivePoint]) -> None:
        await super().learn(points)
        self._configured.update(self.profile.resolved(self.setup.settings))  # a witness may have renamed a code

    def go_online(self) -> None:
        self.life.fire(Event.READY)

    async def change_settings(self, wanted: dict[str, Value], save: Saving, putting_back: bool = False) -> list[Change]:
        return await self.reconciler.change(self.profile.resolved(wanted), save, putting_back)

    async def apply_settings(self, changes: list[Change], save: bool = True) -> None:
        await self.reconciler.apply(changes, save)

    def add_point(self, name: str, spec: PointSpec, config: PointConfig) -> LivePoint:
        """Adds a point that is worked out instead of read. It is published like any other, through `readings.show`."""
        self.points[name] = point = LivePoint(name, Field(name, spec, 1, spec.table, spec.start, 0, None), config)
        return point

    def look(self, point: LivePoint) -> Appearance:
        """How a point is presented under the settings that the module has now."""
        return point.appearance(self.profile, self.module.context)

    def _report(self, move: Transition) -> None:
        """Logs a change of state, and tells the listener of it."""
        self.before_report(move)
        if move.after is State.STOPPED or not self.started:
            return
        if move.after.is_online:
            if not move.before.is_online:
                firmware = self.module.firmware or "unknown"
                log.info("%s is online: %s, firmware %s", self.name, self.profile.model, firmware)
                self.listener.described(self)
                self.listener.availability_changed(self)
            return
        if self.trouble == move.earlier_trouble:
            return
        # A lost module fails in ever new ways, which is no news.
        if move.earlier_trouble is None or move.before.is_attended or self.released or not self.station.lost:
            log.warning("%s (address %d) is offline: %s", self.name, self.setup.config.address, self.trouble)
        if move.before.is_online:
            self.listener.availability_changed(self)
        elif move.earlier_trouble is None:
            self.listener.described(self)

    def _value_changed(self, point: LivePoint) -> None:
        if point.name in self.module.pending_writes.names:
            self.module.pending_writes.seen(point.name, point.reading.value, monotonic())
        if point.name == SAFE_MODE_POINT and point.reading.value is not None:
            if point.reading.value and not self._was_in_safe_mode:
                self._safe_modes_seen += 1
                self.commands.stop_refreshing()
                log.warning("%s is in safe mode", self.name)
            self._was_in_safe_mode = bool(point.reading.value)
        elif point.reading is INVALID and point.field.is_wide:
            self._supervisor.recheck_order()
        self.listener.value_changed(self, point)
        for subscriber in point.on_change.subscribers:
            subscriber()
