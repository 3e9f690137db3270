"""Finds the Modbus writes in automations, scripts, templates and dashboards."""

import re
from typing import Any

from gateway.errors import BadInput
from gateway.importing.load.documents import Item, ItemMap, Unreadable
from gateway.importing.load.source import Note, WriteCall

_SERVICE = re.compile(r"\bmodbus\.write_(?:register|coil)\b")
_SERVICE_KEYS = ("action", "service", "service_template", "perform_action")
_PROSE_KEYS = ("alias", "description")
_TITLE_KEYS = ("title", "name")
_WITHOUT_MODBUS = frozenset(
    {"themes", "frontend", "customize", "customize_domain", "customize_glob", "group", "scene", "zone", "person"}
    | {"recorder", "history", "logbook", "logger", "http", "influxdb", "notify", "tts", "utility_meter", "resources"}
    | {"input_boolean", "input_button", "input_datetime", "input_number", "input_select", "input_text", "timer"}
)


def find_calls(root: Item, notes: list[Note], is_dashboard: bool = False) -> list[WriteCall]:
    """Every Modbus write in the tree. Also notes each file that could not be searched."""
    calls: list[WriteCall] = []
    seen: set[int] = set()
    waiting: list[tuple[Item, tuple[str, ...]]] = [(root, ())]
    while waiting:
        item, titles = waiting.pop()
        raw = item.raw
        if isinstance(raw, str) and _SERVICE.search(raw):
            notes.append(Note(item.place, "This text names a Modbus write. Change it by hand if it makes one."))
        if not isinstance(raw, ItemMap | list | Unreadable) or id(raw) in seen:
            continue
        seen.add(id(raw))
        if isinstance(raw, list):
            waiting += [(child, titles) for child in reversed(raw)]
        elif isinstance(raw, ItemMap):
            if is_dashboard:
                titles += tuple(raw[key].raw for key in _TITLE_KEYS if key in raw and isinstance(raw[key].raw, str))
            children = []
            for key, child in raw.items():
                services = services_of(key, child)
                calls += [_call(service, raw, child, titles if is_dashboard else None) for service in services]
                if not services and not is_irrelevant(key, child):
                    children.append((child, titles))
            waiting += reversed(children)
        elif raw.hides_file:
            notes.append(Note(raw.place, f"{raw.reason} Any Modbus entities or writes in it were not read."))
    return calls


def services_of(key: str, child: Item) -> list[str]:
    """The Modbus writes that one key of a step calls."""
    is_call = key in _SERVICE_KEYS and isinstance(child.raw, str)
    return list(dict.fromkeys(_SERVICE.findall(child.raw))) if is_call else []


def is_irrelevant(key: str, child: Item) -> bool:
    """Whether a key holds only prose, or a missing file of an integration that can hold no entity and no write."""
    if isinstance(child.raw, Unreadable):
        return key in _WITHOUT_MODBUS and child.raw.missing is not None
    return key in _PROSE_KEYS and isinstance(child.raw, str)


def _call(service: str, step: ItemMap, named_at: Item, card: tuple[str, ...] | None) -> WriteCall:
    data: dict[str, Any] = {}
    for key in ("data", "service_data", "data_template"):
        given = step[key].raw if key in step else None
        if isinstance(given, ItemMap):
            wanted = ("hub", "slave", "unit", "address", "value", "state")
            data |= {name: _argument(given[name]) for name in wanted if name in given}
        elif isinstance(given, str):
            data |= dict.fromkeys(("address", "value"), given)
    slave, address = data.get("slave", data.get("unit", 0)), data.get("address")
    return WriteCall(
        service,
        str(data.get("hub", "modbus_hub")),
        slave if isinstance(slave, int) else str(slave),
        address if address is None or isinstance(address, int) else str(address),
        data.get("value", data.get("state")),
        named_at.place,
        card,
    )


def _argument(item: Item, nested: bool = False) -> Any:
    try:
        value = item.value
    except BadInput:
        return "{{ unknown }}"  # a blueprint's input, or a secret that is not here
    if isinstance(value, list) and not nested:
        return [_argument(element, nested=True) for element in value]
    if isinstance(value, list | ItemMap):
        return "{{ unknown }}"
    if isinstance(value, str) and re.fullmatch(r"(0|[1-9][0-9]{0,9})", value.strip()):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
