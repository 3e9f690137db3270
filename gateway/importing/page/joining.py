"""Fits an import into a site that may already have buses and devices, and words it as edits to its file."""

from pathlib import Path
from typing import Any

from gateway.bus.line import BusOptions
from gateway.commissioning.scan.additions import Additions, bus_on
from gateway.commissioning.scan.results import NEW_SAVE_INTERVAL, own_line_settings
from gateway.config.checks.names import GATEWAY_TOPICS, identifier
from gateway.config.site import Site
from gateway.config.unit_ids import unit_id_of
from gateway.documents.document import Document
from gateway.editing.edits import as_typed
from gateway.errors import BadInput
from gateway.importing.output.files import CONFIG
from gateway.importing.translate.draft import BusDraft, DeviceDraft, Draft, DraftNote
from gateway.importing.translate.naming import unused
from gateway.importing.translate.site import Conversion

_TIMING = ("timeout", "gap")  # keys of a bus that a device can also have for itself


def fit(draft: Draft, site: Site) -> None:
    """Leaves out the devices that the site has already, and gives the rest names that it does not use."""
    reasons = []
    for bus in draft.buses:
        joined = bus_on(site, bus.keys["port"])
        for device in bus.devices.values():
            if device.points and (reason := _why_not(device, joined, site)):
                reasons.append(reason)
                text = f"left out with its device: {reason}"
                draft.notes += [DraftNote(point.place, point.label, text) for point in device.points]
                device.points = []
        if joined:
            bus.name = joined.name
            draft.notes.append(DraftNote(bus.place, "", _joining(bus, joined, site)))
        else:
            bus.name = unused(bus.name, {*site.buses, *(other.name for other in draft.buses if other is not bus)})
    if reasons and not any(draft.devices):
        raise BadInput(f"There is nothing to add: {'; '.join(reasons)}.")
    taken = {*GATEWAY_TOPICS, *(identifier(name).lower() for name in site.devices)}
    for device in draft.devices:
        device.name = unused(device.name, taken | {other.name for other in draft.devices if other is not device})
    draft.taken_models = [name for own in site.catalog.own.values() for name in (own.model, *own.spec.aliases)]


def _why_not(device: DeviceDraft, joined: BusOptions | None, site: Site) -> str | None:
    entity_ids = {point.site.get("entity_id") for point in device.points} - {None}
    for setup in site.devices.values():
        if setup.bus == joined and setup.config.address == device.address:
            return f"the device {setup.title} already has address {device.address} on the bus {setup.bus.name}"
    for setup in site.devices.values():
        theirs = {point.entity_id for point in setup.config.points.values()}
        if both := entity_ids & (theirs | {cover.entity_id for cover in setup.config.covers.values()}):
            return f"the device {setup.title} already has the entity {min(map(str, both))}"
    return None


def _joining(bus: BusDraft, joined: BusOptions, site: Site) -> str:
    text = f"This hub's port is that of the bus {joined.name}, so its devices are added there."
    if "connect_delay" in bus.keys and not site.config.buses[joined.name].connect_delay:
        text += " The hub's delay after connecting is left out."
    return text


def edits_for(conversion: Conversion, site: Site) -> Additions:
    """The keys that add a fitted import to the site's file. They never replace what is there."""
    edits: Additions = {}
    if not site.buses and "save_interval" not in site.config.model_fields_set:
        edits[("save_interval",)] = NEW_SAVE_INTERVAL
    units = {unit_id_of(setup) for setup in site.devices.values()}
    for name, section in _as_sent(Document(Path(CONFIG), text=conversion.files[CONFIG]).tree["buses"]).items():
        joined = site.buses.get(name)
        for key, device in section["devices"].items():
            setup = conversion.site.devices[key]
            if site.config.modbus_server:  # where no two devices may have the same number
                unit = next((unit for unit in (setup.config.address, *range(1, 248)) if unit not in units), None)
                if unit is not None:
                    units.add(unit)
                    device |= {} if unit == setup.config.address else {"unit_id": unit}
            if joined:
                timing = {each: section[each] for each in _TIMING if each in section}
                line = {} if joined.is_network else own_line_settings(setup.line, joined.line)
                points = {"points": device.pop("points")} if "points" in device else {}
                edits["buses", name, "devices", key] = device | line | timing | points
        if not joined:
            edits["buses", name] = section
    return edits


def _as_sent(tree: Any, is_text: bool = False) -> Any:
    """A tree of text as the page would send it: with whole numbers and switches as such, and nothing escaped."""
    if isinstance(tree, dict):
        return {key: _as_sent(value, is_text=key == "name") for key, value in tree.items()}
    if isinstance(tree, list):
        return list(map(_as_sent, tree))
    if not is_text and tree in ("true", "false"):
        return tree == "true"
    return int(tree) if not is_text and tree.isdecimal() else as_typed(tree)
