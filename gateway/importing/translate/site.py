"""Turns Home Assistant's hubs into a checked configuration and its profiles."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gateway.config.checks.names import GATEWAY_TOPICS
from gateway.config.site import Site
from gateway.importing.load.source import Hub, Source, SourceEntity
from gateway.importing.output.files import MAX_INTERVAL
from gateway.importing.translate.calls import Replacement, replace
from gateway.importing.translate.check import checked
from gateway.importing.translate.draft import BusDraft, DeviceDraft, Draft, DraftNote, Keys, UnconvertibleError
from gateway.importing.translate.entities import points_for
from gateway.importing.translate.naming import shared_prefix, slug, unused
from gateway.profiles.fields import RESERVED_NAMES

_SCHEMES = {"tcp": "tcp", "rtuovertcp": "socket"}
_PARITIES = {"E": "even", "O": "odd"}
_BAD_VALUE = (ValueError, TypeError, KeyError, ArithmeticError)


class Conversion(NamedTuple):
    """The result of an import: the files to write, the site that they describe, and what the report must say."""

    files: dict[str, str]
    site: Site
    notes: list[DraftNote]
    replacements: list[Replacement]


def convert(source: Source, adapt: Callable[[Draft], None] = lambda draft: None) -> Conversion:
    """Translates all hubs and calls. What cannot be translated becomes a note. `adapt` may change the named draft."""
    draft = Draft(notes=[DraftNote(note.place, "", note.text) for note in source.notes])
    buses_by_hub: dict[str, tuple[Hub, BusDraft]] = {}
    for hub in source.hubs:
        try:
            bus = _bus_for(draft, hub)
        except _BAD_VALUE as error:
            draft.notes.append(DraftNote(hub.place, hub.name, f"left out with all its entities: {_reason(error)}"))
            continue
        buses_by_hub[hub.name] = hub, bus
        for entity in hub.entities:
            _add_entity(draft, hub, bus, entity)
    replacements = []
    for call in source.calls:
        try:
            if any("{" in str(part) for part in (call.hub, call.slave, call.address)):
                raise UnconvertibleError("its hub, unit or address is a template")
            if not (hub_and_bus := buses_by_hub.get(call.hub)):
                raise UnconvertibleError("its hub was not imported")
            replacements.append(replace(call, _device(*hub_and_bus, int(call.slave))))
        except _BAD_VALUE as error:
            advice = "add a writable point to the profile, and publish to its set topic"
            draft.notes.append(
                DraftNote(call.place, call.service, f"change this call by hand ({_reason(error)}): {advice}")
            )
    _name_everything(draft)
    adapt(draft)
    files, site = checked(draft)
    return Conversion(files, site, draft.notes, [each for each in replacements if each.point in each.device.points])


def _reason(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)


def _bus_for(draft: Draft, hub: Hub) -> BusDraft:
    keys = _bus_keys(hub.options)
    if hub.options["type"] == "rtuovertcp":
        draft.notes.append(DraftNote(hub.place, hub.name, "give the bus the baud rate of the converter's serial side"))
    for bus in draft.buses:
        if bus.keys["port"] == keys["port"]:
            differences = "" if bus.keys == keys else ", whose line settings and timing now apply"
            draft.notes.append(
                DraftNote(hub.place, hub.name, f"it shares its port with the bus {bus.name}{differences}")
            )
            return bus
    draft.buses.append(BusDraft(unused(slug(hub.name, "bus"), [bus.name for bus in draft.buses]), keys, hub.place))
    return draft.buses[-1]


def _bus_keys(hub: Keys) -> dict[str, Any]:
    is_serial = hub["type"] == "serial"
    if is_serial:
        line = {
            "baud": (int(hub["baudrate"]), 115200),
            "parity": (_PARITIES.get(hub.get("parity", "N"), "none"), "none"),
            "stop_bits": (int(hub.get("stopbits", 1)), 1),
            "data_bits": (int(hub.get("bytesize", 8)), 8),
        }
        keys = {"port": str(hub["port"])} | {key: value for key, (value, usual) in line.items() if value != usual}
    elif hub["type"] in _SCHEMES:
        host = f"[{hub['host']}]" if ":" in str(hub["host"]) else hub["host"]
        keys = {"port": f"{_SCHEMES[hub['type']]}://{host}:{hub['port']}"}
    else:
        raise UnconvertibleError(f"the gateway does not speak Modbus over {hub['type']}")
    if is_serial or hub.get("timeout", 3) != 3:  # over a network, the gateway finds a timeout by itself
        keys["timeout"] = f"{min(float(hub.get('timeout') or 3), 60):g}s"
    if hub.get("delay"):
        keys["connect_delay"] = f"{min(int(hub['delay']), 60)}s"
    wait = hub.get("message_wait_milliseconds")
    default_wait = 30 if is_serial else 0  # as in Home Assistant
    if wait := (default_wait if wait is None else int(wait)):
        keys["gap"] = f"{min(wait, 1000)}ms"
    return keys


def _device(hub: Hub, bus: BusDraft, address: int) -> DeviceDraft:
    protocol = hub.options.get("method", "rtu") if hub.options["type"] == "serial" else "rtu"
    return bus.devices.setdefault(address, DeviceDraft(hub.name, address, protocol, hub.place))


def _add_entity(draft: Draft, hub: Hub, bus: BusDraft, entity: SourceEntity) -> None:
    def remark(text: str) -> None:
        draft.notes.append(DraftNote(entity.place, entity.name, text))

    try:
        points = points_for(entity, remark)
        _device(hub, bus, entity.options["slave"]).points += points
    except _BAD_VALUE as error:
        remark(f"left out: {_reason(error)}")
        return
    if any(point.interval is not None for point in points) and not 0 < entity.options["scan_interval"] <= MAX_INTERVAL:
        remark("it is read at the start and then once a day")


def _name_everything(draft: Draft) -> None:
    devices = list(draft.devices)
    for index, device in enumerate(devices):
        names = [slug(point.label, "point") for point in device.points]
        prefix = shared_prefix([name for name, point in zip(names, device.points, strict=True) if point.site])
        name = slug(device.hub, "device")
        if sum(other.hub == device.hub for other in devices) > 1:
            name = prefix.rstrip("_") or f"{name}_{device.address}"
        device.name = unused(name, [*GATEWAY_TOPICS, *(other.name for other in devices[:index])])
        layout = [point.keys for point in device.points]
        twin = next((other for other in devices[:index] if [point.keys for point in other.points] == layout), None)
        taken = set(RESERVED_NAMES)
        for position, point in enumerate(device.points):
            point.name = twin.points[position].name if twin else unused(names[position].removeprefix(prefix), taken)
            taken.add(point.name)
