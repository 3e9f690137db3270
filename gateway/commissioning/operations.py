"""What the commissioning commands ask of the modules, in the service or in their own process.

Arguments and results are plain JSON, because they may cross the control socket.
"""

import asyncio
import contextlib
import dataclasses
import struct
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from time import monotonic
from typing import Any

from gateway.bus.bus import Bus
from gateway.bus.line import BusOptions, Line
from gateway.bus.links.adapters import same_port
from gateway.bus.planner import Span, batch
from gateway.bus.station import Lane
from gateway.commissioning.scan.probe import scan_address
from gateway.config.payloads import is_toggle
from gateway.config.schema import DeviceConfig
from gateway.config.site import DeviceSetup
from gateway.devices.access.dialects import span_of
from gateway.devices.command.request import LIFETIME
from gateway.devices.device import Device, Listener
from gateway.devices.points import LivePoint
from gateway.devices.provisioning.rules import parse_settings
from gateway.devices.provisioning.writer import Change, Saving
from gateway.documents.problems import suggest
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile
from gateway.protocol.pdu import Table
from gateway.redaction import redact_url
from gateway.store.store import Store

Place = dict[str, Any]  # address, baud, parity and stop_bits


def place_of(address: int, line: Line) -> Place:
    return {"address": address, **line.settings}


def line_of(place: Place) -> Line:
    return Line(place["baud"], place["parity"], place["stop_bits"])


def unconfigured_setup(bus: BusOptions, profile: Profile, address: int, timeout: float) -> DeviceSetup:
    """A setup by which to reach a module that the configuration does not have."""
    protocols = profile.spec.protocols
    config = DeviceConfig(model=profile.model, address=address, protocol="rtu" if "rtu" in protocols else protocols[0])
    return DeviceSetup(f"the new {profile.model}", bus, config, timeout, profile, adapts_timeout=bus.is_network)


def check_names(profile: Profile, names: list[str]) -> None:
    """Raises BadInput unless each name is a point, a total or a setting of the profile."""
    known = profile.points | profile.totals | profile.settings
    if wrong := [f"{profile.model} has no '{name}'{suggest(name, known)}" for name in names if name not in known]:
        raise BadInput("\n".join(wrong))


class Operations:
    """The commissioning operations: reading, writing and identifying modules on running buses.

    The methods take no lock themselves. Commands and the page reach them through `ControlSurface`, which does.
    """

    def __init__(
        self, buses: Mapping[str, Bus], devices: Mapping[str, Device], store: Store, catalog: Callable[[], Catalog]
    ) -> None:
        self._buses = buses
        self._devices = devices
        self._store = store
        self._catalog = catalog
        self.lock = asyncio.Lock()  # `ControlSurface` says which operations hold it

    async def holds(self, port: str) -> Place | None:
        """The line of the bus on this port, if there is one."""
        bus = self._bus_on(port)
        return bus.options.line.settings if bus else None

    async def describe(self, device: str) -> dict[str, Value] | None:
        """A device's model, address and firmware, or None if there is no such device."""
        if not (found := self._devices.get(device)):
            return None
        return {"model": found.profile.model, "address": found.setup.config.address, "firmware": found.module.firmware}

    async def open_doubts(self, device: str) -> list[str]:
        """The names of the doubts about the device's manual that are not settled."""
        return self.device(device).module.doubts.open

    async def read(self, device: str, names: list[str], at: Place | None = None) -> dict[str, Value]:
        """Reads points and settings from the module. With `at`, it reads the module at that place instead."""
        async with self.reach(device, at) as found:
            check_names(found.profile, names)
            settings = [found.profile.settings[name] for name in names if name in found.profile.settings]
            points = [self._point(found, name) for name in names if name not in found.profile.settings]
            async with found.busy:
                await found.confirm_decoding([*settings, *(point.field for point in points)], Lane.SETUP)
            readable = [point for point in points if not point.is_button and point.field.spec.readable]
            await self._guard_counts(found, [point.span for point in readable])
            await found.refresh(readable)
            values = {point.name: point.value for point in points} | await found.module.read(settings, Lane.SETUP)
            return {name: values[name] for name in names}

    async def write(
        self,
        device: str,
        values: Mapping[str, object],
        save: Saving = "if_changed",
        at: Place | None = None,
        putting_back: bool = False,
    ) -> list[Change]:
        """Writes settings and then commands outputs, and returns the changes. It validates everything first."""
        profile = self.device(device).profile
        check_names(profile, list(values))
        settings = parse_settings(profile, {name: raw for name, raw in values.items() if name in profile.settings})
        payloads = {name: str(raw) for name, raw in values.items() if name not in settings}
        points = self.device(device).points
        toggled = [name for name in payloads if name in points and points[name].is_switch and is_toggle(payloads[name])]
        for name, payload in payloads.items():
            _parse(self.device(device), name, "ON" if name in toggled else payload)  # the state is read later
        if at and any(self._is_interlocked(device, name) for name in payloads):
            raise BadInput("an interlocked output can be switched only at its configured address")
        async with self.reach(device, at) as found:
            changes = await found.change_settings(settings, save, putting_back) if settings or save == "always" else []
            for name, payload in payloads.items():
                if name in toggled:
                    await found.refresh([found.points[name]])
                point, value = _parse(found, name, payload)
                before = point.value
                who = None if point.field.spec.setting else "a terminal command"  # the page writes settings this way
                try:
                    changes.append(
                        Change(name, before, await found.commands.execute(point, value, monotonic() + LIFETIME, who))
                    )
                except Failure as error:
                    done = f". Already done: {'; '.join(map(str, changes))}" if changes else ""
                    raise Failure(f"{name}: {error}{done}") from error
            return changes

    async def read_new(self, port: str, model: str, at: Place, timeout: float, names: list[str]) -> dict[str, Value]:
        """Reads settings from a module that the configuration does not have."""
        async with self._reach_new(port, model, at, timeout) as found:
            return await found.module.read([found.profile.settings[name] for name in names], Lane.SETUP)

    async def write_new(
        self, port: str, model: str, at: Place, timeout: float, values: Mapping[str, object], save: Saving
    ) -> list[Change]:
        """Writes settings to a module that the configuration does not have."""
        async with self._reach_new(port, model, at, timeout) as found:
            return await found.change_settings(parse_settings(found.profile, values), save)

    async def registers(self, device: str, table: str, start: int, count: int) -> list[int]:
        """Reads raw registers."""
        wanted = Span(Table(table), start, count)
        async with self.reach(device, None) as found:
            if not found.module.dialect.has_registers:
                raise BadInput("DCON has no registers")
            await self._guard_counts(found, [wanted])
            # Values are read whole: half of a counter would be torn, and could clear pulses that nobody saw.
            fields = found.profile.fields.values()
            wide = [span for span in map(span_of, fields) if span.size > 1 and span.overlaps(wanted)]
            singles = (Span(wanted.table, register, 1) for register in range(start, wanted.end))
            spans = wide + [single for single in singles if not any(span.covers(single) for span in wide)]
            words: dict[int, int] = {}
            for request in batch(spans, found.profile.spec.max_registers, {}, lambda span: 1):
                data = await found.module.fetch(request, Lane.SETUP)
                words.update(enumerate(struct.unpack(f">{request.size}H", data), request.start))
            return [words[register] for register in range(start, wanted.end)]

    async def identify(self, port: str, at: Place, timeout: float, afresh: bool = False) -> dict[str, Value]:
        """Finds out what answers at a place, as the fields of a `ScanResult`.

        Unless `afresh`, a device that is online is not asked again. One left to its fail-safe never is.
        """
        bus = self.held_bus(port)
        address, line = at["address"], bus.options.line_for(line_of(at))
        if (device := self._occupant(bus, address, line)) and (device.released or (device.online and not afresh)):
            return {"state": "known", "model": device.profile.model, "firmware": device.module.firmware}
        return (await scan_address(bus, self._catalog(), address, line, bus.spare_wait(timeout)))._asdict()

    async def spare_wait(self, port: str, seconds: float) -> float:
        """How long `identify` will wait when it is given this timeout."""
        return self.held_bus(port).spare_wait(seconds)

    def is_interlocked_command(
        self, device: str, values: Mapping[str, object], save: Saving = "if_changed", **_: object
    ) -> bool:
        """Whether `write` with these arguments commands an interlocked output and changes no setting."""
        has_settings = save == "always" or any(name in self.device(device).profile.settings for name in values)
        return not has_settings and any(self._is_interlocked(device, name) for name in values)

    def devices_on(self, bus: Bus) -> list[Device]:
        return [device for device in self._devices.values() if device.module.bus is bus]

    def held_bus(self, port: str) -> Bus:
        """The bus on this port. Raises Failure if there is none."""
        if not (bus := self._bus_on(port)):
            raise Failure(f"the service no longer uses {redact_url(port)}")
        return bus

    def bus(self, name: str) -> Bus:
        """The bus of this name. Raises BadInput if there is none."""
        if name not in self._buses:
            raise BadInput(f"there is no bus '{name}'{suggest(name, self._buses)}")
        return self._buses[name]

    def device(self, name: str) -> Device:
        """The device of this name. Raises BadInput if there is none."""
        if name not in self._devices:
            raise BadInput(f"there is no device '{name}'{suggest(name, self._devices)}")
        return self._devices[name]

    @contextlib.asynccontextmanager
    async def reach(self, name: str, at: Place | None) -> AsyncIterator[Device]:
        """The configured device, or with `at` a module of its model somewhere else on its bus."""
        device = self.device(name)
        if at is None:
            if not device.started and not device.online:
                await _visit(device)
            device.require_online()
            yield device
            return
        async with self._visiting(device.setup, device.module.bus, at) as temporary:
            yield temporary

    def _reach_new(self, port: str, model: str, at: Place, timeout: float) -> AbstractAsyncContextManager[Device]:
        bus = self.held_bus(port)
        setup = unconfigured_setup(bus.options, self._catalog().find(model), at["address"], timeout)
        return self._visiting(setup, bus, at)

    @contextlib.asynccontextmanager
    async def _visiting(self, setup: DeviceSetup, bus: Bus, at: Place) -> AsyncIterator[Device]:
        """A temporary device at this place, of which nothing is remembered."""
        address, line = at["address"], bus.options.line_for(line_of(at))
        if (occupant := self._occupant(bus, address, line)) and occupant.released:
            occupant.require_online()
        setup = dataclasses.replace(setup, config=setup.config.model_copy(update={"address": address}))
        async with Store(None) as scratch:
            temporary = Device(setup, bus, scratch, self._catalog(), Listener(), line)
            try:
                await _visit(temporary)
                yield temporary
            finally:
                await temporary.stop()

    def _is_interlocked(self, device: str, name: str) -> bool:
        found = self.device(device)
        return name in found.points and bool(found.commands.outputs.peers(found.points[name]))

    async def _guard_counts(self, device: Device, spans: list[Span]) -> None:
        """Prepares the counters in these registers for a read, and refuses one that would lose their pulses."""
        counters = [c for c in device.counters.all if any(span.overlaps(c.point.span) for span in spans)]
        await device.make_readable(counter.point for counter in counters)
        if not self._store.is_kept and (fragile := [c.point.name for c in counters if c.cleared_by_read]):
            raise Failure(
                f"reading {', '.join(fragile)} would clear pulses that the total needs; "
                "start the service, or run this as a user who can write its state_dir"
            )

    def _occupant(self, bus: Bus, address: int, line: Line) -> Device | None:
        """The configured device at this address and line, if there is one."""
        for device in self.devices_on(bus):
            if (device.setup.config.address, device.station.line) == (address, line):
                return device
        return None

    def _bus_on(self, port: str) -> Bus | None:
        return next((bus for bus in self._buses.values() if same_port(bus.options.port, port)), None)

    @staticmethod
    def _point(device: Device, name: str) -> LivePoint:
        if name not in device.points:
            raise BadInput(f"{name} cannot be read over {device.setup.config.protocol}")
        return device.points[name]


def _parse(device: Device, name: str, payload: str) -> tuple[LivePoint, Value]:
    try:
        return device.commands.parse(name, payload)
    except ValueError as error:
        raise BadInput(f"{name}: {error}") from None


async def _visit(device: Device) -> None:
    try:
        await device.visit()
    except Failure as error:
        where = f"{device.name} (address {device.setup.config.address}, {device.station.line})"
        raise error.reworded(f"{where}: {error}") from error
