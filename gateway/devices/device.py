"""One configured module: its parts, whether it is online, and what can be asked of it."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Iterable
from time import monotonic

from gateway.bus.bus import Bus
from gateway.bus.line import Line
from gateway.bus.station import Lane
from gateway.config.site import DeviceSetup
from gateway.devices import context
from gateway.devices.commands import Commands
from gateway.devices.counters import Counters
from gateway.devices.identity import Identifier, WrongModel
from gateway.devices.module import Module
from gateway.devices.points import LivePoint, Look
from gateway.devices.polling import QUICK_RETRY, STALE_AFTER, Poller
from gateway.devices.readings import Readings
from gateway.devices.settings import Change, Saving, SettingsWriter
from gateway.devices.supervisor import Supervisor
from gateway.errors import Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Value
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.runtime import cancel, spawn
from gateway.store.store import Store

log = logging.getLogger(__name__)

STOP_GRACE = 1.5


class Listener:
    """Whoever shows the devices to the world."""

    def value_changed(self, device: "Device", point: LivePoint) -> None: ...

    def switched(self, device: "Device") -> None:
        """One or more on/off points have changed, and the whole reply has been taken in."""

    def availability_changed(self, device: "Device") -> None: ...

    def described(self, device: "Device") -> None:
        """Its firmware and units are known, or have changed, or cannot be learnt for now."""


class Device:
    def __init__(
        self, setup: DeviceSetup, bus: Bus, store: Store, catalog: Catalog, listener: Listener, line: Line | None = None
    ) -> None:
        self.setup = setup
        self.name = setup.name
        self.profile = setup.profile
        self.module = Module(bus, setup, line)
        self.station = self.module.station
        self.readings = Readings(self.module, self._value_changed, lambda: self.listener.switched(self))
        self.points = self.readings.points
        self.counters = Counters(self.module, self.readings, store)
        self.identifier = Identifier(self.module, catalog)
        self.settings = SettingsWriter(self.module)
        self.commands = Commands(self)
        self._supervisor = Supervisor(self)
        self.poller = Poller(self.module, self.readings, self._supervisor.suspect)
        self.listener = listener
        self.busy = asyncio.Lock()  # held by whatever changes the module
        self.online = False
        self.trouble: str | None = None  # why it is offline, once that is known
        self.released = False
        self._tasks: list[asyncio.Task[None]] = []
        self._was_in_safe_mode = False
        self._safe_modes_seen = 0
        self.module.on_data = self.readings.absorb
        self.station.on_lost = lambda: self.go_offline(self.station.stats.last_error)
        bus.attach(self.station)

    def start(self) -> None:
        work = (self._supervisor.run(), self.commands.serve(), self.counters.confirm_doubts())
        self._tasks = [spawn(part, f"device {self.name}") for part in work]

    @property
    def started(self) -> bool:
        return bool(self._tasks)

    @property
    def safe_mode_entries(self) -> int:
        """Most modules leave safe mode at the first request, so an entry may show only as a long silence."""
        return max(self._safe_modes_seen, self.station.lapses)

    async def stop(self) -> None:
        """Lets a command or a change of settings finish first."""
        self.commands.fail_waiting("the gateway is stopping")
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(STOP_GRACE), self.busy:
                pass
        self.online, self.trouble = False, "stopped"
        self.poller.stop()
        await cancel(*self._tasks)
        self.commands.fail_waiting("the gateway is stopping")
        self.poller.stop()
        self.module.bus.detach(self.station)
        await self.module.bus.finish_with(self.station)
        self.listener.availability_changed(self)
        self.listener = Listener()

    def release(self, reason: str | None) -> None:
        """Stop addressing the module, so that its own safe state takes over; with None, take it back."""
        self.released = bool(reason)
        if reason:
            self.module.bus.close_station(self.station, reason)
            self.go_offline(reason)
        else:
            self.station.closed = None
            self._supervisor.wake.set()

    def look(self, point: LivePoint) -> Look:
        return point.look(self.profile, self.module.context)

    def require_contact(self) -> None:
        if not self.online:
            raise Failure(f"{self.name} is offline: {self.trouble or 'not contacted yet'}")

    def go_online(self) -> None:
        self.online, self.trouble = True, None
        log.info("%s is online: %s, firmware %s", self.name, self.profile.model, self.module.firmware or "unknown")
        self.listener.described(self)
        self.listener.availability_changed(self)

    def go_offline(self, reason: str) -> None:
        self.poller.stop()
        self.commands.fail_waiting(f"{self.name} is offline: {reason}")
        was_online, earlier = self.online, self.trouble
        self.online, self.trouble = False, reason
        is_news = earlier is None or (reason != earlier and (self.released or not self.station.lost))
        if is_news and self.started:
            log.warning("%s (address %d) is offline: %s", self.name, self.setup.config.address, reason)
        if was_online:
            self.listener.availability_changed(self)
            self._supervisor.wake.set()
        elif earlier is None:
            self.listener.described(self)

    def disown(self, error: WrongModel) -> None:
        self.module.bus.set_watchdog(self.station, None)
        self.go_offline(str(error))

    async def visit(self) -> None:
        """Make contact for one command of the user's: nothing is polled, and `settings` are left alone."""
        await self.identifier.verify(Lane.SETUP)
        await self.learn_afresh()
        await self.identifier.read_firmware(Lane.SETUP)
        self.online = True

    async def verify_identity(self, lane: Lane) -> None:
        try:
            await self.identifier.verify(lane)
        except WrongModel as error:
            self.disown(error)
            raise

    async def learn(self, points: Iterable[LivePoint]) -> None:
        await context.learn(self.module, [point.field for point in points])
        for point in self.readings.prepare():
            if counter := self.counters.changed_by(point):
                counter.prepare()

    async def learn_afresh(self) -> None:
        self.module.context, self.module.detected_order = {}, None
        self.readings.forget_decoding()
        await self.learn(self.poller.intervals if self.started else [])
        give_up = monotonic() + STALE_AFTER  # a passing burst of refusals must not make points unknown
        while self.started and self.poller.undecodable and monotonic() < give_up:
            await asyncio.sleep(QUICK_RETRY)
            await self.learn(self.poller.undecodable)

    async def make_readable(self, points: Iterable[LivePoint]) -> None:
        """For points that are not polled, and whose settings have so not been read."""
        lacking = [point for point in points if not point.decode and not point.is_button]
        if lacking:
            await self.learn(lacking)
        if unreadable := [point.name for point in lacking if not point.decode]:
            raise Failure(f"the module refuses the settings needed to make sense of {', '.join(unreadable)}")

    async def refresh(self, points: list[LivePoint]) -> None:
        statuses = [self.readings.status_of[point] for point in points if point in self.readings.status_of]
        sources = [self.points[point.field.name] for point in points] + statuses
        await self.make_readable(sources)
        refusals = await self.poller.read(self.module.dialect.batch(point.span for point in sources))
        if refusals:
            raise next(iter(refusals.values()))
        if any(point.is_total for point in points):
            await self.counters.flush()

    async def change_settings(self, wanted: dict[str, Value], save: Saving) -> list[Change]:
        async with self.busy:
            self.require_contact()
            await self.verify_identity(Lane.SETUP)
            changes = await self.settings.differences(wanted)
            if changes or save == "always":
                await self.apply_settings(changes, save != "never")
            return changes

    async def apply_settings(self, changes: list[Change], save: bool = True) -> None:
        async with self.polls_paused():  # until it is known again how to decode them
            try:
                await self.settings.apply(changes, save)
            finally:
                try:
                    await self.learn_afresh()
                except Failure as error:
                    self.go_offline(str(error))
                self.listener.described(self)

    @contextlib.asynccontextmanager
    async def polls_paused(self, pause: bool = True) -> AsyncIterator[None]:
        if pause := pause and self.poller.running:
            self.poller.stop()
        try:
            yield
        finally:
            if pause and self.online:
                await self.resume_polls()

    async def resume_polls(self) -> None:
        try:
            await self.poller.start()
        except Failure as error:
            self.go_offline(str(error))

    def _value_changed(self, point: LivePoint) -> None:
        if point.name == SAFE_MODE_POINT and point.reading.value is not None:
            if point.reading.value and not self._was_in_safe_mode:
                self._safe_modes_seen += 1
                log.warning("%s is in safe mode", self.name)
            self._was_in_safe_mode = bool(point.reading.value)
        self.listener.value_changed(self, point)
