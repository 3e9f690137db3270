"""The keys that say where a device or a bus is. They touch nothing else, so names, scales and totals stay."""

from typing import Any

from gateway.bus.line import BusOptions, Line
from gateway.bus.links.adapters import stable_name
from gateway.commissioning.line.change import devices_on, require_free_address
from gateway.commissioning.operations import Place, line_of
from gateway.config.site import DeviceSetup, Site

Edits = dict[tuple[str, ...], Any]  # values by their path in the file; None removes the key


def device_edits(site: Site, setup: DeviceSetup, bus: BusOptions, place: Place) -> Edits:
    """The keys that put a device at a place, given that its section stands under this bus."""
    require_free_address(place["address"], (other for other in devices_on(site, bus) if other is not setup))
    keys = _own_line(setup, bus.line if bus.is_network else line_of(place), bus.line)
    if place["address"] != setup.config.address:
        keys["address"] = place["address"]
    return {("buses", bus.name, "devices", setup.name, key): value for key, value in keys.items()}


def bus_line_edits(site: Site, bus: BusOptions, line: Line, devices_stay: bool) -> Edits:
    """The keys that give a bus another line.

    With `devices_stay`, each device keeps the line that it has. Otherwise those on the bus's line follow it.
    """
    changed = {key: value for key, value in line.settings.items() if value != bus.line.settings[key]}
    edits: Edits = {("buses", bus.name, key): value for key, value in changed.items()}
    for setup in devices_on(site, bus):
        follows = bus.is_network or (not devices_stay and setup.line.settings == bus.line.settings)
        keys = _own_line(setup, line if follows else setup.line, line)
        edits |= {("buses", bus.name, "devices", setup.name, key): value for key, value in keys.items()}
    return edits


def bus_port_edits(bus: BusOptions, port: str, echo: bool) -> Edits:
    edits: Edits = {("buses", bus.name, "port"): stable_name(port)}
    return edits if echo == bus.echo else edits | {("buses", bus.name, "echo"): echo or None}


def _own_line(setup: DeviceSetup, line: Line, bus_line: Line) -> dict[str, Any]:
    """The device's keys that must change, so that it has only those in which its line differs from its bus's."""
    wanted = {key: None if value == bus_line.settings[key] else value for key, value in line.settings.items()}
    return {key: value for key, value in wanted.items() if value != getattr(setup.config, key)}
