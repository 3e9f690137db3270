"""What is known of a module, and how that is kept true: its identity, the settings behind its values, and its polls."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Iterable
from time import monotonic

from gateway.bus.errors import Refused
from gateway.bus.station import Lane
from gateway.devices.access.dialects import span_of
from gateway.devices.access.module import Module
from gateway.devices.detect import decode_settings
from gateway.devices.detect.identity import Identifier, WrongModel
from gateway.devices.lifecycle import Event, LifeCycle, State, Transition
from gateway.devices.points import LivePoint
from gateway.devices.poll.dependencies import settings_needed
from gateway.devices.poll.poller import QUICK_RETRY, STALE_AFTER, Poller
from gateway.devices.poll.readings import Readings, with_companions
from gateway.devices.provisioning.overrides import Overrides
from gateway.devices.provisioning.writer import Change
from gateway.devices.signals import Signal
from gateway.devices.totals.counters import Counters
from gateway.errors import Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import AnyField

log = logging.getLogger(__name__)

MAX_PAUSE = 2.0  # if the polls stop for longer, the device is shown as offline


class DeviceSession:
    """The gateway's session with one module: identifies it, learns how to decode it, and starts and stops its polls."""

    def __init__(
        self, module: Module, readings: Readings, counters: Counters, commanded: Overrides, catalog: Catalog
    ) -> None:
        self.name = module.setup.name
        self.module = module
        self.readings = readings
        self.counters = counters
        self.overrides = commanded
        self.life = LifeCycle()
        self.on_stale: Signal[[]] = Signal()  # a request keeps failing while others are answered
        self.on_learnt: Signal[[]] = Signal()  # its units may have changed
        self.poller = Poller(module, readings, self.on_stale)
        self.identifier = Identifier(module, catalog, self.poller.probes)
        self.busy = asyncio.Lock()  # held by whatever writes to the module, or changes how it is decoded
        module.on_data.subscribe(readings.absorb)
        module.station.on_lost = self._note_lost
        self.life.on_transition.subscribe(self._follow)

    @property
    def offline_message(self) -> str:
        """What a command is told while the device is not online."""
        return f"{self.name} is offline: {self.life.trouble or 'not contacted yet'}"

    def require_online(self) -> None:
        """Raises Failure, with the reason, unless the device is online."""
        if not self.life.state.is_online:
            raise Failure(self.offline_message)

    def go_offline(self, reason: str) -> None:
        self.life.fire(Event.LOSE, reason)

    def _note_lost(self) -> None:
        module = self.module
        if module.profile.spec.write_only and not module.bus.error:
            module.station.failures = 0  # no probe could show its return, so it stays online
        else:
            self.go_offline(module.station.stats.last_error)

    def disown(self, error: WrongModel) -> None:
        """Goes offline because another model answers, and stops feeding the watchdog at that address."""
        self.module.bus.set_watchdog(self.module.station, None)
        self.go_offline(str(error))

    async def visit(self) -> None:
        """Reaches the module for one command of the user's: nothing is polled, and `settings` are left alone."""
        await self.identifier.find(Lane.SETUP)
        await self.learn_afresh()
        await self.identifier.read_firmware(Lane.SETUP)
        self.life.fire(Event.VISIT)

    async def verify_identity(self, lane: Lane) -> None:
        try:
            await self.identifier.verify(lane)
        except WrongModel as error:
            self.disown(error)
            raise

    async def learn(self, points: Iterable[LivePoint]) -> None:
        """Reads the settings that these points are decoded by, as far as they are unknown."""
        await decode_settings.learn(self.module, [point.field for point in points])
        for point in self.readings.prepare():
            if counter := self.counters.changed_by(point):
                counter.prepare()

    async def learn_afresh(self) -> None:
        """Forgets the module's settings, and reads again those that the polls need."""
        is_polled = self.life.state not in (State.NEW, State.VISITED)
        self.module.context, self.module.detected_order = {}, None
        self.module.doubts.heard.clear()
        self.readings.forget_decoding()
        await self.learn(self.poller.intervals if is_polled else [])
        if is_polled:
            await self._learn_for_automation()
        give_up = monotonic() + STALE_AFTER  # a passing burst of refusals must not make points unknown
        while is_polled and self.poller.undecodable and monotonic() < give_up:
            await asyncio.sleep(QUICK_RETRY)
            await self.learn(self.poller.undecodable)

    async def _learn_for_automation(self) -> None:
        """Reads the settings that buttons and dimmed outputs depend on.

        A setting that is refused stays unknown, which costs only a button's counter or an output's level.
        """
        module = self.module
        names = settings_needed(module.setup) if module.dialect.has_registers else []
        unknown = (module.profile.settings[name] for name in names if name not in module.context)
        fields = [field for field in unknown if module.knows_order_of(field)]
        for request in module.requests_for(fields) if fields else ():
            with contextlib.suppress(Refused):
                module.context |= await module.read([f for f in fields if request.covers(span_of(f))], Lane.SETUP)

    async def learn_again(self) -> None:
        """Learns afresh with the polls paused, after the module's settings have changed. The caller holds `busy`."""
        async with self.polls_paused():
            try:
                await self.learn_afresh()
            except Failure as error:
                self.go_offline(str(error))
            self.on_learnt()

    async def changed_elsewhere(self, names: Iterable[str], lane: Lane) -> bool:
        """Reads these settings again, and says whether the module's panel or another master has changed any."""
        known = {name: self.module.context[name] for name in names if name in self.module.context}
        present = await self.module.read([self.module.profile.settings[name] for name in known], lane)
        changes = [Change(name, known[name], present[name]) for name in known if present[name] != known[name]]
        if changes:
            log.warning("%s: settings were changed from elsewhere: %s", self.name, "; ".join(map(str, changes)))
        return bool(changes)

    async def confirm_decoding(self, fields: Iterable[AnyField], lane: Lane) -> None:
        """Makes sure that the settings by which these fields are encoded have not changed.

        A write needs that, because its read-back would repeat any mistake in its encoding. The caller holds `busy`.
        """
        if (names := decode_settings.behind(self.module, fields)) and await self.changed_elsewhere(names, lane):
            await self.learn_again()

    async def make_readable(self, points: Iterable[LivePoint]) -> None:
        """Learns how to decode points that are not polled. Raises Failure if the module refuses their settings."""
        lacking = [point for point in points if not point.decode and not point.is_button and point.field.spec.readable]
        if lacking:
            await self.learn(lacking)
        if unreadable := [point.name for point in lacking if not point.decode]:
            raise Failure(f"the module refuses the settings needed to make sense of {', '.join(unreadable)}")

    async def refresh(self, points: list[LivePoint]) -> None:
        """Reads them out of turn. Those that cannot be read become unknown, and it fails only if none can be."""
        wanted = [self.readings.points[point.field.name] for point in points if point.field.spec.readable]
        sources = [source for point in wanted for source in with_companions(point, self.readings.points)]
        await self.make_readable(sources)
        errors = await self.poller.read_what_can_be(sources)
        if errors and all(point in errors for point in wanted):
            raise errors[wanted[0]]
        if any(point.is_total for point in points):
            await self.counters.flush()

    @contextlib.asynccontextmanager
    async def polls_paused(self, pause: bool = True) -> AsyncIterator[None]:
        """Stops the polls for the length of the block, unless `pause` is false."""
        if not (pause and self.life.fire(Event.PAUSE)):
            yield
            return
        loop = asyncio.get_running_loop()
        overdue = loop.call_later(MAX_PAUSE, self.life.fire, Event.OVERDUE, "it is being reconfigured")
        try:
            yield
        finally:
            try:
                await self.resume_polls()
            finally:
                overdue.cancel()

    async def resume_polls(self) -> None:
        """Reads everything once, and polls by a new plan."""
        if not self.life.state.is_attended:
            return
        try:
            await self.poller.start()
        except Failure as error:
            self.go_offline(str(error))
        self.life.fire(Event.RESUME)
        if not self.life.state.is_attended:
            self.poller.stop()

    def _follow(self, move: Transition) -> None:
        station = self.module.station
        self.readings.is_supervised = move.after not in (State.NEW, State.VISITED)
        if move.after not in (State.ONLINE, State.ADJUSTING):
            self.poller.stop()
        if move.after is State.RELEASED:
            self.module.bus.close_station(station, self.life.trouble or "released")
        elif move.before is State.RELEASED and move.after is not State.STOPPED:
            station.closed = None
