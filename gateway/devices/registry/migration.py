"""Takes over what release 1.0 stored, which knew no identities.

It filed totals and overruled settings under a device's name. That name becomes the identity, so they stay where they
are. It filed owed OFFs and covers under "PORT ADDRESS MODEL", and those move. The kinds are spelt out here because they
describe that release's files.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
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
    for _, _, place, name in _outputs(store):
        if (owner := entries.get(name)) and owner.model == place["model"] and owner.address is None:
            entries[name] = replace(owner, port=place["port"], address=int(place["address"]))
    return {name: entry for name, entry in entries.items() if name not in known}


def place_renamed(unregistered: Mapping[str, DeviceEntry], devices: Sequence[DeviceEntry]) -> dict[str, DeviceEntry]:
    """A device whose place no record tells, and whose name has gone, was where the only new one of its model is."""
    entries, names = dict(unregistered), {device.name for device in devices}
    for model in {device.model for device in devices}:
        ran = [entry for entry in unregistered.values() if entry.model == model and not entry.left]
        gone = [entry for entry in ran if entry.name not in names]
        new = [device for device in devices if device.model == model and device.name not in unregistered]
        if len(gone) == len(new) == 1 and gone[0].address is None:
            entries[gone[0].name] = replace(gone[0], port=new[0].port, address=new[0].address)
    return entries


def refile_detected(store: Store, unregistered: Mapping[str, DeviceEntry]) -> None:
    """Copies these devices' settings and firmware out of the records of what was announced."""
    for record in store.all("announced").values():
        if record["device"] in unregistered and "context" in record:
            store.put("detected", record["device"], {"context": record["context"], "firmware": record.get("firmware")})


def refile_outputs(
    store: Store, unregistered: Mapping[str, DeviceEntry], configured: Mapping[str, DeviceEntry]
) -> None:
    """Moves owed OFFs and covers to the device that they were stored for.

    If that is not known, they go to the device at their place, or else of their name. The others wait for theirs.
    """
    for kind, old_key, place, name in _outputs(store):
        alike = {key: entry for key, entry in configured.items() if entry.model == place["model"]}
        if name in alike and name in unregistered and _is_at(unregistered[name], place):
            there = [name]
        else:
            there = [key for key, entry in alike.items() if _is_at(entry, place)]
        if owners := there or [key for key, entry in alike.items() if entry.name == name]:
            new_key = owners[0] + (place["cover"] or "")
            if there or not store.get(kind, new_key):
                store.put(kind, new_key, store.get(kind, old_key))
                store.put(kind, old_key, None)


def _outputs(store: Store) -> Iterator[tuple[str, str, re.Match[str], str]]:
    """The kind, key, place and device's name of each record that is filed under a place."""
    for kind in ("owed_off", "cover"):
        for key, record in store.all(kind).items():
            if place := _PLACE.fullmatch(key):
                yield kind, key, place, record["owner"][0] if kind == "owed_off" else record.get("device", "")


def _is_at(entry: DeviceEntry, place: re.Match[str]) -> bool:
    return entry.address == int(place["address"]) and same_port(place["port"], entry.port or place["port"])
