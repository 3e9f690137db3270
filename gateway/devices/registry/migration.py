"""Takes over what release 1.0 stored, which knew no identities.

It filed totals and overruled settings under a device's name. That name becomes the identity, so they stay where they
are. It filed owed OFFs and covers under "PORT ADDRESS MODEL", and those move. The kinds are spelt out here because they
describe that release's files.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from gateway.bus.links.adapters import same_port
from gateway.devices.registry.matching import DeviceEntry
from gateway.store.store import Store

_SOURCE = re.compile(r"(?P<model>.+) at (?P<address>\d+), step .+")
_PLACE = re.compile(r"(?P<port>.+) (?P<address>\d+) (?P<model>[^ /]+)(?P<cover>/[^ /]+)?")


def unregistered_devices(store: Store, known: Mapping[str, DeviceEntry]) -> dict[str, DeviceEntry]:
    """Entries for the devices that have records under their name, and no identity."""
    # Each configured device was announced, and a removed one's totals stayed behind.
    announced = {} if known else {record["device"]: record["model"] for record in store.all("announced").values()}
    entries = {name: DeviceEntry(name, left=1) for name in store.all("commanded")}
    entries |= {name: DeviceEntry(name, model) for name, model in announced.items()}
    for key, record in store.all("total").items():
        name = key.partition("/")[0]
        entry = entries.setdefault(name, DeviceEntry(name, left=1))
        source = _SOURCE.fullmatch(record.get("source") or "")
        if source and entry.model in (None, source["model"]):
            entries[name] = replace(
                entry, model=source["model"], port=record.get("port"), address=int(source["address"])
            )
    return {name: entry for name, entry in entries.items() if name not in known}


def refile_detected(store: Store, unregistered: Mapping[str, DeviceEntry]) -> None:
    """Copies these devices' settings and firmware out of the records of what was announced."""
    for record in store.all("announced").values():
        if record["device"] in unregistered and "context" in record:
            store.put("detected", record["device"], {"context": record["context"], "firmware": record.get("firmware")})


def refile_outputs(store: Store, configured: Mapping[str, DeviceEntry]) -> None:
    """Moves owed OFFs and covers to the device at their place, or else of their name. The others wait for theirs."""
    for kind in ("owed_off", "cover"):
        for old_key, record in store.all(kind).items():
            if not (place := _PLACE.fullmatch(old_key)):
                continue
            name = record["owner"][0] if kind == "owed_off" else record.get("device")
            alike = {key: entry for key, entry in configured.items() if entry.model == place["model"]}
            there = [key for key, entry in alike.items() if _is_at(entry, place["port"], int(place["address"]))]
            if owners := there or [key for key, entry in alike.items() if entry.name == name]:
                new_key = owners[0] + (place["cover"] or "")
                if there or not store.get(kind, new_key):
                    store.put(kind, new_key, record)
                    store.put(kind, old_key, None)


def _is_at(entry: DeviceEntry, port: str, address: int) -> bool:
    return entry.address == address and same_port(port, entry.port or port)
