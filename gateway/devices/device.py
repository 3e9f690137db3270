"""One configured module through its life: found, set up, polled, lost and found again."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import AsyncIterator, Iterable
from time import monotonic

from gateway.bus.bus import Bus
from gateway.bus.errors import LinkDown, NoReply, NotSent
from gateway.bus.line import Line
from gateway.bus.station import Lane
from gateway.config.site import DeviceSetup
from gateway.devices import context
from gateway.devices.commands import Commands
from gateway.devices.counters import Counters
from gateway.devices.identity import Identifier, WrongModel
from gateway.devices.module import Module
from gateway.devices.points import LivePoint, Look
from gateway.devices.polling import Poller
from gateway.devices.readings import Readings
from gateway.devices.settings import Change, SettingsWriter
from gateway.errors import Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Value
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.runtime import cancel, spawn, wait_for_event
from gateway.store.store import Store

log = logging.getLogger(__name__)

PROBE_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # the last one repeats
PATIENT_PROBE_EVERY = 3  # the others wait only as long as the module used to take
PORT_RETRY = 0.25
CHORES_INTERVAL = 3.0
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
        self.readings = Readings(self.module, self._value_changed, lambda: self._listener.switched(self))
        self.points = self.readings.points
        self.counters = Counters(self.module, self.readings, store)
        self.commands = Commands(self)
        self.busy = asyncio.Lock()  # held by whatever changes the module
        self.online = False
        self.trouble: str | None = None  # why it is offline, once that is known
        self.released = False
        self._store = store
        self._listener = listener
        self._identifier = Identifier(self.module, catalog)
        self._settings = SettingsWriter(self.module)
        self._poller = Poller(self.module, self.readings, self._suspect)
        self._wake = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._suspected = False
        self._owes_save = False
        self._was_in_safe_mode = False
        self._safe_modes_seen = 0
        self.module.on_data = self.readings.absorb
        self.station.on_lost = lambda: self._go_offline(self.station.stats.last_error)
        bus.attach(self.station)

    def start(self) -> None:
        work = (self._live(), self.commands.serve(), self.counters.confirm_doubts())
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
        self._poller.stop()
        await cancel(*self._tasks)
        self.commands.fail_waiting("the gateway is stopping")
        self._poller.stop()
        self.module.bus.detach(self.station)
        await self.module.bus.finish_with(self.station)
        self._listener.availability_changed(self)
        self._listener = Listener()

    def release(self, reason: str | None) -> None:
        """Stop addressing the module, so that its own safe state takes over; with None, take it back."""
        self.released = bool(reason)
        if reason:
            self.module.bus.close_station(self.station, reason)
            self._go_offline(reason)
        else:
            self.station.closed = None
            self._wake.set()

    def look(self, point: LivePoint) -> Look:
        return point.look(self.profile, self.module.context)

    def require_contact(self) -> None:
        if not self.online:
            raise Failure(f"{self.name} is offline: {self.trouble or 'not contacted yet'}")

    async def visit(self) -> None:
        """Make contact for one command of the user's: nothing is polled, and `settings` are left alone."""
        await self._identifier.verify(Lane.SETUP)
        await self._learn([])
        await self._identifier.read_firmware(Lane.SETUP)
        self.online = True

    async def verify_identity(self, lane: Lane) -> None:
        try:
            await self._identifier.verify(lane)
        except WrongModel as error:
            self._disown(error)
            raise

    async def make_readable(self, points: Iterable[LivePoint]) -> None:
        """For points that are not polled, and whose settings have so not been read."""
        lacking = [point for point in points if not point.decode and not point.is_button]
        if lacking:
            await self._learn(lacking, keep_known=True)
        if unreadable := [point.name for point in lacking if not point.decode]:
            raise Failure(f"the module refuses the settings needed to make sense of {', '.join(unreadable)}")

    async def refresh(self, points: list[LivePoint]) -> None:
        statuses = [self.readings.status_of[point] for point in points if point in self.readings.status_of]
        sources = [self.points[point.field.name] for point in points] + statuses
        await self.make_readable(sources)
        refusals = await self._poller.read(self.module.dialect.batch(point.span for point in sources), Lane.SETUP)
        if refusals:
            raise next(iter(refusals.values()))
        if any(point.is_total for point in points):
            await self._store.flush()

    async def change_settings(self, wanted: dict[str, Value], save: bool = True) -> list[Change]:
        async with self.busy:
            self.require_contact()
            await self.verify_identity(Lane.SETUP)
            if not (changes := await self._settings.differences(wanted)):
                return []
            async with self.polls_paused():  # until it is known again how to decode them
                try:
                    await self._settings.apply(changes, save)
                finally:
                    await self._relearn()
            return changes

    @contextlib.asynccontextmanager
    async def polls_paused(self, pause: bool = True) -> AsyncIterator[None]:
        if not (pause and self.started):
            yield
            return
        self._poller.stop()
        try:
            yield
        finally:
            try:
                if self.online:
                    await self._poller.start()
            except Failure as error:
                self._go_offline(str(error))

    async def _live(self) -> None:
        for absences in itertools.count():
            await self._find(first_attempt=min(absences, 1))
            while self.online:
                await wait_for_event(self._wake, CHORES_INTERVAL)
                with contextlib.suppress(Failure):
                    await self._do_chores()

    async def _find(self, first_attempt: int) -> None:
        """Attempt 0 expects an answer. The later ones are probes, which get a small share of the bus."""
        attempts = itertools.count(first_attempt)
        while True:
            while self.station.closed:
                await wait_for_event(self._wake, None)
                attempts = itertools.count()
            attempt, began = next(attempts), monotonic()
            pause = PROBE_PAUSES[min(attempt, len(PROBE_PAUSES) - 1)]
            answered = False
            try:
                lane = Lane.PROBE if attempt else Lane.SETUP
                await self._identifier.probe(lane, brief=bool(attempt % PATIENT_PROBE_EVERY))
                answered = True
                await self._set_up()
                return
            except WrongModel as error:
                self._disown(error)
            except LinkDown as error:
                self._go_offline(str(error))
                attempts, pause = itertools.count(), PORT_RETRY
            except Failure as error:
                if not isinstance(error, NoReply | NotSent) or self.station.lost:
                    self._go_offline(self.station.closed or str(error))
                if answered and isinstance(error, NoReply):  # it is there, on a bad line
                    attempts, pause = itertools.count(), PROBE_PAUSES[0]
            self._wake.clear()
            await wait_for_event(self._wake, began + pause - monotonic())

    async def _set_up(self) -> None:
        async with self.busy:
            await self._learn(self._poller.intervals)
            await self._identifier.read_firmware(Lane.SETUP)
            await self._keep_settings()
            await self._poller.start()
        if any(counter.total.published is None for counter in self.counters.all):
            await self._store.flush()
        if not self._poller.running:
            raise NotSent("lost again during set-up")
        self.online, self.trouble = True, None
        log.info("%s is online: %s, firmware %s", self.name, self.profile.model, self.module.firmware or "unknown")
        if self.setup.config.failsafe.is_on and not context.watchdog_enabled(self.module):
            log.warning(
                "%s: failsafe will do nothing: the module's watchdog is not enabled (safe_mode_watch)", self.name
            )
        self._listener.described(self)
        self._listener.availability_changed(self)
        self._wake.set()

    async def _learn(self, points: Iterable[LivePoint], keep_known: bool = False) -> None:
        module = self.module
        if not keep_known:
            module.context, module.detected_order = {}, None
            self.readings.forget_decoding()
        await context.learn_watchdog(module)
        await context.learn_byte_order(module, Lane.SETUP)
        fields = [point.field for point in points]
        names = [name for field in fields for name in self.profile.needed_by(field)]
        names += [field.sibling(field.spec.decimals_setting) for field in fields if field.spec.decimals_setting]
        await context.learn(module, names, Lane.SETUP)
        for point in self.readings.prepare():
            if counter := self.counters.changed_by(point):
                counter.prepare()

    async def _relearn(self) -> None:
        try:
            await self._learn(self._poller.intervals if self.started else [])
        except Failure as error:
            self._go_offline(str(error))
        self._listener.described(self)

    async def _keep_settings(self) -> None:
        """A failure here is reported, and does not keep the module offline."""
        try:
            changes = await self._settings.differences(self.setup.settings)
            if not changes and not self._owes_save:
                return
            self._owes_save = True  # the next contact would find nothing different, and nothing saved
            try:
                await self._settings.apply(changes)
            finally:
                await self._learn(self._poller.intervals)
            self._owes_save = False
            log.info("%s: settings written and saved: %s", self.name, "; ".join(map(str, changes)) or "as before")
        except Failure as error:
            if self.station.lost or self.station.closed:
                raise
            log.error("%s: its settings could not be applied: %s", self.name, error)

    async def _do_chores(self) -> None:
        if not self.online:
            return
        async with self.busy:
            await self._settings.lock()
            for counter in self.counters.all:
                await counter.start_again()
            if self._suspected:
                self._suspected = False
                await self.verify_identity(Lane.SETUP)
            undecodable = [point for point in self._poller.intervals if not point.decode]
            if undecodable or context.watchdog_unknown(self.module):
                await self._learn(undecodable, keep_known=True)
                if any(point.decode for point in undecodable):
                    async with self.polls_paused():
                        self._listener.described(self)

    def _suspect(self) -> None:
        """Reads that keep failing may mean another model."""
        self._suspected = True
        self._wake.set()

    def _disown(self, error: WrongModel) -> None:
        self.module.bus.set_watchdog(self.station, None)
        self._go_offline(str(error))

    def _go_offline(self, reason: str) -> None:
        self._poller.stop()
        self.commands.fail_waiting(f"{self.name} is offline: {reason}")
        was_online, earlier = self.online, self.trouble
        self.online, self.trouble = False, reason
        is_news = earlier is None or (reason != earlier and (self.released or not self.station.lost))
        if is_news and self.started:
            log.warning("%s (address %d) is offline: %s", self.name, self.setup.config.address, reason)
        if was_online:
            self._listener.availability_changed(self)
            self._wake.set()
        elif earlier is None:
            self._listener.described(self)

    def _value_changed(self, point: LivePoint) -> None:
        if point.name == SAFE_MODE_POINT and point.reading.value is not None:
            if point.reading.value and not self._was_in_safe_mode:
                self._safe_modes_seen += 1
                log.warning("%s is in safe mode", self.name)
            self._was_in_safe_mode = bool(point.reading.value)
        self._listener.value_changed(self, point)
