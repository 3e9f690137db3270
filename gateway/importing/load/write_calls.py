"""Finds the Modbus writes in automations, scripts and templates."""

import re
from typing import Any

from gateway.errors import BadInput
from gateway.importing.load.documents import Item, ItemMap, Unreadable
from gateway.importing.load.source import Note, WriteCall

_SERVICE = re.compile(r"\bmodbus\.write_(?:register|coil)\b")
_SERVICE_KEYS = ("action", "service", "service_template", "perform_action")
_PROSE_KEYS = ("alias", "description")


def find_calls(root: Item, notes: list[Note]) -> list[WriteCall]:
    """Every Modbus write in the tree. Also notes each file that could not be searched."""
    calls: list[WriteCall] = []
    seen: set[int] = set()
    waiting = [root]
    while waiting:
        item = waiting.pop()
        raw = item.raw
        if isinstance(raw, str) and _SERVICE.search(raw):
            notes.append(Note(item.place, "This text names a Modbus write. Change it by hand if it makes one."))
        if not isinstance(raw, ItemMap | list | Unreadable) or id(raw) in seen:
            continue
        seen.add(id(raw))
        if isinstance(raw, list):
            waiting += reversed(raw)
        elif isinstance(raw, ItemMap):
            children = []
            for key, child in raw.items():
                services = _SERVICE.findall(child.raw) if key in _SERVICE_KEYS and isinstance(child.raw, str) else []
                calls += [_call(service, raw, child) for service in dict.fromkeys(services)]
                if not services and not (key in _PROSE_KEYS and isinstance(child.raw, str)):
                    children.append(child)
            waiting += reversed(children)
        elif raw.hides_file:
            notes.append(Note(raw.place, f"{raw.reason} Any Modbus entities or writes in it were not read."))
    return calls


def _call(service: str, step: ItemMap, named_at: Item) -> WriteCall:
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
