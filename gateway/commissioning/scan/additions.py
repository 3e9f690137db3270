"""The keys that add devices to a configuration that already exists. They never replace what is there."""

import itertools
from typing import Any, NamedTuple

from gateway.bus.line import BusOptions, Line
from gateway.bus.links.adapters import same_port, stable_name
from gateway.commissioning.scan.results import FIRST_BUS, NEW_SAVE_INTERVAL, commonest, own_line_settings
from gateway.config.checks.names import identifier
from gateway.config.site import Site
from gateway.errors import BadInput

Additions = dict[tuple[str, ...], Any]  # values by their path in the file


class DeviceToAdd(NamedTuple):
    """A device to add: its key in the configuration, its display name, and where it was found."""

    key: str
    name: str | None
    model: str
    address: int
    line: Line


def bus_on(site: Site, port: str) -> BusOptions | None:
    return next((bus for bus in site.buses.values() if same_port(bus.port, port)), None)


def additions(site: Site, port: str, echo: bool, newcomers: list[DeviceToAdd]) -> Additions:
    """The keys that add these devices. A port that the site does not use yet becomes a new bus."""
    bus = bus_on(site, port)
    _require_free_places(site, bus, newcomers)
    if bus:
        return {("buses", bus.name, "devices", each.key): _device(site, bus, each) for each in newcomers}
    return new_bus(site, port, echo, commonest(each.line for each in newcomers), newcomers)


def new_bus(site: Site, port: str, echo: bool, line: Line, newcomers: list[DeviceToAdd]) -> Additions:
    """The keys that add a bus on a port that the site does not use yet. It may be without devices."""
    if holder := bus_on(site, port):
        raise BadInput(f"The bus {holder.name} is on this port already.")
    bus = BusOptions(_free_bus_name(site), stable_name(port), line)
    section = {"port": bus.port, "baud": bus.line.baud, "parity": bus.line.parity, "stop_bits": bus.line.stop_bits}
    section |= {"echo": True} if echo else {}
    section |= {"devices": {each.key: _device(site, bus, each) for each in newcomers}} if newcomers else {}
    is_new_file = not site.buses and "save_interval" not in site.config.model_fields_set
    first: Additions = {("save_interval",): NEW_SAVE_INTERVAL} if is_new_file else {}
    return first | {("buses", bus.name): section}


def _require_free_places(site: Site, bus: BusOptions | None, devices: list[DeviceToAdd]) -> None:
    """Raises BadInput if a new device's name or address is taken."""
    names = {identifier(name).lower() for name in site.devices}
    holders = {setup.config.address: name for name, setup in site.devices.items() if setup.bus == bus}
    for each in devices:
        if (name := identifier(each.key).lower()) in names:
            raise BadInput(f"Another device is already called '{each.key}'. Choose another name for the topics.")
        if holder := holders.get(each.address):
            raise BadInput(
                f"'{holder}' already has address {each.address} on this bus, so '{each.key}' needs another address."
            )
        names.add(name)
        holders[each.address] = each.key


def _free_bus_name(site: Site) -> str:
    names = itertools.chain([FIRST_BUS], (f"bus{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in site.buses)


def _device(site: Site, bus: BusOptions, device: DeviceToAdd) -> dict[str, Any]:
    try:
        profile = site.catalog.find(device.model)
    except ValueError as error:
        raise BadInput(str(error)) from None
    section: dict[str, Any] = {"model": profile.model, "address": device.address}
    if device.name:
        section["name"] = device.name
    if "rtu" not in profile.spec.protocols:
        section["protocol"] = profile.spec.protocols[0]
    # A converter has one line for all its devices.
    return section if bus.is_network else section | own_line_settings(device.line, bus.line)
