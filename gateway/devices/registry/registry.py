"""Keeps the devices' identities in the state file. `matching.py` has the rules.

To remember something of a device, file it under `device.identity.key`, or under `f"{key}/{point}"` for one of several,
with a kind of your own. It then follows the device through a new name, address or port, and there is nothing to
register. Where no Device is at hand, `identity_of(setup, store)` gives the same.

An identity never changes, so a rename moves no record. It rewrites only entries here, all in one commit, and a kill
leaves either the old entries or the new.
"""

import logging
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import NamedTuple

from gateway.bus.links.adapters import same_port
from gateway.config.site import DeviceSetup
from gateway.devices.registry import migration
from gateway.devices.registry.matching import DeviceEntry, Outcome, match
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = "device"
TOTAL_KIND = "total"  # the one kind that passes to a replacement, whose totals must not fall


class Identity(NamedTuple):
    """What a device is known by in the state file."""

    key: str  # has no slash and no space
    epoch: int  # when it changes, another module may be answering, so a stored reading is nothing to compare with


def identity_of(setup: DeviceSetup, store: Store) -> Identity:
    """The identity of a device. One that `register` has not seen is matched by itself."""
    wanted = _entry(setup)
    for key, record in store.all(RECORD_KIND).items():
        if record["name"] == setup.name and replace(DeviceEntry(**record), epoch=0) == wanted:
            return Identity(key, record["epoch"])
    outcome = register(store, [setup], whole=False)
    (key,) = outcome.configured
    return Identity(key, outcome.entries[key].epoch)


def is_among(identity: Identity, setups: Iterable[DeviceSetup], store: Store) -> bool:
    """Whether one of these devices would have this identity, if they were the site. It changes nothing."""
    return identity.key in match(_stored(store), [*map(_entry, setups)], same_port).configured


def register(store: Store, setups: Iterable[DeviceSetup], whole: bool = True) -> Outcome:
    """Gives devices their identities. Call it with the whole site before any of them is built."""
    stored, devices = _stored(store), [*map(_entry, setups)]
    unregistered = migration.unregistered_devices(store, stored)
    if whole:
        unregistered = migration.place_renamed(unregistered, devices)
    known = stored | unregistered
    outcome = match(known, devices, same_port, whole)
    for key, name in outcome.configured.items():
        if key in known and known[key].name != name:
            log.info("%s is at the port and address that %s had, and carries on from it", name, known[key].name)
    for key, entry in outcome.entries.items():
        if entry != stored.get(key):
            store.put(RECORD_KIND, key, asdict(entry))
    for key, replaced in outcome.replaced.items():
        _copy_totals(store, replaced, key)
    migration.refile_detected(store, unregistered)
    migration.refile_outputs(store, unregistered, {key: outcome.entries[key] for key in outcome.configured})
    return outcome


def _copy_totals(store: Store, source: str, target: str) -> None:
    for key, record in store.all(TOTAL_KIND).items():
        owner, _, point = key.partition("/")
        if owner == source:
            store.put(TOTAL_KIND, f"{target}/{point}", record)


def _stored(store: Store) -> dict[str, DeviceEntry]:
    return {key: DeviceEntry(**record) for key, record in store.all(RECORD_KIND).items()}


def _entry(setup: DeviceSetup) -> DeviceEntry:
    return DeviceEntry(setup.name, setup.profile.model, setup.bus.name, setup.bus.port, setup.config.address)
