"""Gives modules their address and line, and works out the edits that say where a device or a bus is.

No request depends on an earlier one, so a page that is closed half way leaves nothing open. A module that has been
changed but not yet saved in the configuration is found by a scan.
"""

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator, Iterable
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from gateway.bus.line import BusOptions, Line
from gateway.commissioning.caller import Caller
from gateway.commissioning.line import edits
from gateway.commissioning.line.change import (
    JumperNotReported,
    LineChange,
    can_set_line,
    check_place,
    configured_place,
    devices_on,
    factory_place,
    in_words,
    is_occupied,
    require_free_address,
    same_place,
)
from gateway.commissioning.line.new_modules import Arrivals, factory_addresses
from gateway.commissioning.operations import Place, line_of
from gateway.commissioning.port_access import reach_port
from gateway.commissioning.scan.additions import bus_on
from gateway.commissioning.scan.results import FoundModule, family
from gateway.commissioning.scan.sweep import other_scheme_notice
from gateway.config.schema import Baud, ParityName, StopBits
from gateway.config.site import DeviceSetup, Site
from gateway.devices.provisioning.flash_save import SaveUnconfirmed
from gateway.editing.editor import read_site
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import forget_unused_profiles
from gateway.profiles.profile import Profile
from gateway.profiles.values import warning_about
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.controls import Controls
from gateway.web.ports import OnPort, bus_named, silent_devices

STOP_GRACE = 4.0
CONFIRM_PATIENCE = 4.0  # the user is waiting, and can ask again
Address = Annotated[int, Field(ge=0, le=255)]
Model = Annotated[str, Field(max_length=255)]


class AskedLine(Body):
    """A serial line."""

    baud: Baud
    parity: ParityName
    stop_bits: StopBits


class AskedPlace(AskedLine):
    """An address on a line."""

    address: Address


class NewModuleSearch(OnPort):
    """A request to find a new module. For a replacement it names the model, and the address to take over."""

    model: Model | None = None
    replaces: Address | None = None


class Move(NewModuleSearch):
    """A request about the way of a configured device, or else a new module of a model, to a new place."""

    device: str | None = None
    new: AskedPlace
    skip_jumper_check: bool = False


class DevicePlace(Body):
    """Where a device is."""

    device: str
    bus: str
    place: AskedPlace


class BusLine(Body):
    """A bus's new line."""

    bus: str
    line: AskedLine
    devices_stay: bool = False


class BusPort(Body):
    """A bus's new port."""

    bus: str
    to: OnPort


class _Checked(NamedTuple):
    """A move that may be made."""

    arrivals: Arrivals
    setup: DeviceSetup
    new: Place
    warnings: list[str]


class Lines(Feature):
    """The routes that find, change and confirm a module's place, one request at a time."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._busy = asyncio.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/buses/{bus}/line", self.describe),
            Route("POST", "/api/line/find", self.find),
            Route("POST", "/api/line/check", self.check),
            Route("POST", "/api/line/set", self.set),
            Route("POST", "/api/line/confirm", self.confirm),
            Route("POST", "/api/line/device-edits", self.device_edits),
            Route("POST", "/api/line/bus-edits", self.bus_edits),
            Route("POST", "/api/line/port-edits", self.port_edits),
        ]

    async def finish(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(STOP_GRACE):
                await self._busy.acquire()

    async def describe(self, call: ApiCall) -> dict[str, Any]:
        site = self.controls.site()
        bus = bus_named(site, call.names["bus"])
        devices = [
            _named(setup) | _abilities(setup) | {"place": configured_place(setup)} for setup in devices_on(site, bus)
        ]
        about = {"port": bus.shown_port, "is_network": bus.is_network, "echo": bus.echo}
        return about | {"line": bus.line.settings, "devices": devices}

    async def find(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(NewModuleSearch)
        arrivals = await self._arrivals(request)
        wanted = await _profile(arrivals.site, request.model) if request.model else None
        async with self._reach(arrivals) as caller:
            found, in_the_way = await arrivals.find(caller, wanted)
            profiles = await _models_of(found, wanted, arrivals.site) if found else []
            choices = [
                _abilities(arrivals.setup(profile))
                | {"model": profile.model, "family": family(profile.model)}
                | {"new": await arrivals.propose(caller, profile)}
                for profile in profiles
            ]
        forget_unused_profiles()
        return {
            "found": found and {"address": found.address, "model": found.model, "garbled": found.garbled},
            "choices": choices,
            "in_the_way": [_named(setup) for setup in in_the_way],
            "is_network": arrivals.bus.is_network,
            "note": None if found else other_scheme_notice(arrivals.bus),
        }

    async def check(self, call: ApiCall) -> dict[str, Any]:
        """Says what a move takes, before the user touches the module."""
        move = await self._check(call.parse(Move))
        return _abilities(move.setup) | {"warnings": move.warnings}

    async def set(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(Move)
        arrivals, setup, new, _ = await self._check(request)
        if not can_set_line(setup):
            raise BadInput(f"The gateway cannot change the address or line of a {setup.profile.model}.")
        async with self._reach(arrivals) as caller:
            change = LineChange(caller, setup, new, is_configured=request.device is not None)
            try:
                if setup.profile.spec.line.jumper:
                    if request.device is not None:
                        await _require_gone_to_factory_place(caller, setup)
                    old = await change.locate_with_jumper(request.skip_jumper_check)
                else:
                    old = configured_place(setup) if request.device else factory_place(setup.profile)
                    await change.locate([old])
            except JumperNotReported:
                return {"outcome": "jumper_not_reported"}
            call.log_change(f"is moving {setup.name} on {setup.bus.shown_port} from {in_words(old)} to {in_words(new)}")
            try:
                await change.write(old)
            except SaveUnconfirmed:
                return {"outcome": "unconfirmed"}
        return {"outcome": "saved"}

    async def confirm(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(Move)
        arrivals, setup = await self._subject(request)
        async with self._reach(arrivals) as caller:
            change = LineChange(caller, setup, request.new.model_dump(), is_configured=request.device is not None)
            return {"answers": await change.answers(CONFIRM_PATIENCE)}

    async def device_edits(self, call: ApiCall) -> list[dict[str, Any]]:
        request, site = call.parse(DevicePlace), await self._site_in_file()
        setup, bus = _setup_named(site, request.device), bus_named(site, request.bus)
        changes = edits.device_edits(site, setup, bus, request.place.model_dump())
        if changes or bus != setup.bus:
            self._require_no_timer([setup])
        return _listed(changes)

    async def bus_edits(self, call: ApiCall) -> list[dict[str, Any]]:
        request, site = call.parse(BusLine), await self._site_in_file()
        bus, line = bus_named(site, request.bus), line_of(request.line.model_dump())
        if not (request.devices_stay or bus.is_network):
            self._require_no_timer(devices_on(site, bus))
        return _listed(edits.bus_line_edits(site, bus, line, request.devices_stay))

    async def port_edits(self, call: ApiCall) -> list[dict[str, Any]]:
        request, site = call.parse(BusPort), await self._site_in_file()
        bus, to = bus_named(site, request.bus), request.to
        if to.bus is not None:  # its port may hold a login, which the page must not see
            raise BadInput("Two buses cannot share a port.")
        self._require_no_timer(devices_on(site, bus))
        return _listed(await in_thread(lambda: edits.bus_port_edits(bus, to.port_in(site), to.echo)))

    async def _site_in_file(self) -> Site:
        _, site = await in_thread(lambda: read_site(self.controls.config_path, self.controls.load))
        return site

    async def _arrivals(self, request: NewModuleSearch) -> Arrivals:
        site = self.controls.site()
        port = await in_thread(lambda: request.port_to_probe(site))
        bus = await in_thread(lambda: bus_on(site, port)) or BusOptions("(new)", port, Line(), echo=request.echo)
        replaced = next((each for each in devices_on(site, bus) if each.config.address == request.replaces), None)
        if request.replaces is not None and not replaced:
            raise BadInput(f"No device on this bus has address {request.replaces}.")
        return Arrivals(site, bus, silent_devices(self.controls), replaced)

    async def _subject(self, request: Move) -> tuple[Arrivals, DeviceSetup]:
        arrivals = await self._arrivals(request)
        if request.device is None:
            return arrivals, arrivals.setup(await _profile(arrivals.site, request.model or ""))
        setup = _setup_named(arrivals.site, request.device)
        if setup.bus != arrivals.bus:
            raise BadInput(f"{setup.title} is on bus {setup.bus.name}.")
        return dataclasses.replace(arrivals, replaced=setup), setup

    async def _check(self, request: Move) -> _Checked:
        arrivals, setup = await self._subject(request)
        new, profile = request.new.model_dump(), setup.profile
        require_free_address(new["address"], arrivals.others)
        if not arrivals.replaced or new["address"] != arrivals.replaced.config.address:
            reserved = await in_thread(lambda: factory_addresses(arrivals.site.catalog))
            if new["address"] in {profile.spec.line.address, *reserved}:
                raise BadInput(f"New modules start at address {new['address']}, so keep it free. Choose another.")
        if not can_set_line(setup):
            return _Checked(arrivals, setup, new, [])
        settings = check_place(setup, new, arrivals.others)
        if request.device is not None:
            self._require_safe_to_move(setup, new)
        factory = factory_place(profile)
        if (profile.spec.line.jumper or request.device is None) and (holder := arrivals.holder(factory)):
            raise BadInput(
                f"This module is changed at address {factory['address']}, which {holder.title} has. "
                f"Give {holder.title} another address first."
            )
        warnings = (warning_about(profile.settings[name].spec, value) for name, value in settings.items())
        return _Checked(arrivals, setup, new, [f"{warning}." for warning in warnings if warning])

    def _require_safe_to_move(self, setup: DeviceSetup, new: Place) -> None:
        self._require_no_timer([setup])
        if setup.bus.is_network and line_of(new).settings != setup.line.settings:
            raise BadInput("Behind a converter, every module must keep the converter's baud rate and parity.")

    def _require_no_timer(self, setups: Iterable[DeviceSetup]) -> None:
        """The OFF that a module is owed would go to its new place. A silent one can only gain by that."""
        for setup in setups:
            device = self.controls.overview.devices.get(setup.name)
            if device and device.online and device.commands.timers.owing:
                raise Failure(
                    f"{setup.title} has a timer running or a cover moving, which could not be stopped meanwhile. "
                    "Wait for its end, or switch it off."
                )

    @contextlib.asynccontextmanager
    async def _reach(self, arrivals: Arrivals) -> AsyncIterator[Caller]:
        if self._busy.locked():
            raise Failure("The gateway is busy with another module. Try again in a moment.")
        service = self.controls.operations if arrivals.bus.name in arrivals.site.buses else None
        async with self._busy, reach_port(arrivals.bus, arrivals.site, service) as caller:
            yield caller


async def _require_gone_to_factory_place(caller: Caller, setup: DeviceSetup) -> None:
    """While the device answers at its own place, the module at the factory place is another one."""
    place = configured_place(setup)
    if not same_place(setup.bus, place, factory_place(setup.profile)) and await is_occupied(caller, setup, place):
        raise Failure(
            f"{setup.title} still answers at address {place['address']}, so nothing was changed. "
            f"Fit its jumper {setup.profile.spec.line.jumper}, and switch it off and on."
        )


async def _profile(site: Site, model: str) -> Profile:
    try:
        return await in_thread(lambda: site.catalog.find(model))
    except ValueError as error:
        raise BadInput(str(error)) from None


async def _models_of(found: FoundModule, wanted: Profile | None, site: Site) -> list[Profile]:
    """The models that the module may be. If one is `wanted`, that one or none."""
    if found.garbled:
        return []
    if wanted:
        return [wanted] if found.model == (wanted.model if wanted.spec.identity else None) else []
    return [await _profile(site, model) for model in ([found.model] if found.model else found.suggestions)]


def _setup_named(site: Site, name: str) -> DeviceSetup:
    if name not in site.devices:
        raise BadInput(f"there is no device '{name}'")
    return site.devices[name]


def _named(setup: DeviceSetup) -> dict[str, Any]:
    return {"name": setup.name, "title": setup.title}


def _abilities(setup: DeviceSetup) -> dict[str, Any]:
    profile = setup.profile
    return {"can_set": can_set_line(setup), "jumper": profile.spec.line.jumper, "factory": factory_place(profile)}


def _listed(changes: edits.Edits) -> list[dict[str, Any]]:
    return [{"path": list(path), "value": value} for path, value in changes.items()]
