"""Finds the files and secrets that an upload names but lacks, as far as they may concern Modbus."""

from collections.abc import Iterable

from gateway.errors import BadInput
from gateway.importing.load.documents import Deferred, Item, ItemMap, Unreadable
from gateway.importing.load.origin import Reference
from gateway.importing.load.source import Place
from gateway.importing.load.write_calls import is_irrelevant, services_of

MAX_EXPANDED_SIZE = 4_000_000  # characters, with every use of an anchor or a file counted
_SIZE_OF_A_VALUE = 20


def missing_from(roots: Iterable[Item]) -> dict[Reference, Place]:
    """Each missing thing, with the first place that names it. Raises BadInput if the trees expand too far."""
    missing: dict[Reference, Place] = {}
    size = 0
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        item, is_modbus = waiting.pop()
        raw = item.raw.look_up() if is_modbus and isinstance(item.raw, Deferred) else item.raw
        size += _SIZE_OF_A_VALUE + (len(raw) if isinstance(raw, str | bytes) else 0)
        if size > MAX_EXPANDED_SIZE:
            raise BadInput(f"{item.place}: The anchors and includes expand to more than the page can take.")
        if isinstance(raw, Unreadable) and raw.missing:
            missing.setdefault(raw.missing, raw.place)
        elif isinstance(raw, list):
            waiting += [(child, is_modbus) for child in reversed(raw)]
        elif isinstance(raw, ItemMap):
            is_modbus = is_modbus or _concerns_modbus(raw)
            waiting += [
                (child, is_modbus or key.partition(" ")[0] == "modbus")
                for key, child in reversed(raw.items())
                if not is_irrelevant(key, child)
            ]
    return missing


def _concerns_modbus(table: ItemMap) -> bool:
    """Whether it is a hub, an entity in the old form, or a write call."""
    if "platform" in table:
        return bool(table["platform"].raw == "modbus")
    if "type" in table and table["type"].raw in ("serial", "tcp", "rtuovertcp", "udp"):
        return True
    return any(services_of(key, child) for key, child in table.items())
