"""Decides which remembered device each configured device is. No I/O.

Modules have no serial number, so all there is to go by is a device's name and its *place*: its port and address.

1. A device is only ever matched to one of its own model, and no two devices to the same one.
2. The devices of the last configuration are matched first, then those that left it earlier, the latest first.
3. A device with the same name and address as before, on the same port or the same bus, is the same device.
4. Any other device is the one that was at its place. It has been renamed.
5. Failing that, it is the one that had its name. It has moved. Rule 4 gives way where this keeps more devices, as when
   each of a row moves on to the address of the next.
6. A rename is *uncertain* if a move would explain it as well, or if the device was out of the configuration in between.
   Two devices that swap names look just like two that swap addresses.
7. A device that keeps its name but changes its model *replaces* the old one, unless that lives on under another name.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

SamePort = Callable[[str, str], bool]


@dataclass(frozen=True)
class DeviceEntry:
    """A device as it was last configured. None stands for what a state file of release 1.0 does not tell."""

    name: str
    model: str | None = None
    bus: str | None = None
    port: str | None = None
    address: int | None = None
    left: int = 0  # 0 while it is configured; otherwise, the later it left, the higher
    epoch: int = 0  # rises with each uncertain rename


class Outcome(NamedTuple):
    """What a configuration makes of the entries. Everything is by identity."""

    entries: dict[str, DeviceEntry]  # all of them, also those that have left
    configured: dict[str, str]  # each configured device's name
    replaced: dict[str, str]  # the identity that each has replaced, by rule 7


def match(
    known: Mapping[str, DeviceEntry], devices: Sequence[DeviceEntry], same_port: SamePort, whole: bool = True
) -> Outcome:
    """Matches the devices to the known entries. If they are the `whole` configuration, all others have left it."""
    found: dict[DeviceEntry, str] = {}
    for left in sorted({entry.left for entry in known.values()}, key=_recency):
        group = {key: entry for key, entry in known.items() if entry.left == left}
        found |= _match_group(group, [device for device in devices if device not in found], same_port)

    outcome = Outcome(dict(known), {}, {})
    names = {device.name for device in devices}
    for device in devices:
        key = found.get(device) or _unused(device.name, outcome.entries)
        before = known.get(key, device)
        namesake = _last_called(device.name, known)
        if before.name != device.name:
            is_uncertain = bool(before.left or namesake) or before.name in names
            device = replace(device, epoch=before.epoch + is_uncertain)
        else:
            device = replace(device, epoch=before.epoch)
            if namesake and namesake not in found.values() and known[namesake].model != device.model:
                outcome.replaced[key] = namesake
        outcome.entries[key], outcome.configured[key] = device, device.name

    now = max((entry.left for entry in known.values()), default=0) + 1
    for key in known if whole else outcome.replaced.values():
        if key not in outcome.configured and not known[key].left:
            outcome.entries[key] = replace(known[key], left=now)
    return outcome


def _match_group(
    group: Mapping[str, DeviceEntry], devices: Sequence[DeviceEntry], same_port: SamePort
) -> dict[DeviceEntry, str]:
    """Applies rules 3 to 5 to entries that were configured together."""

    def has_name(entry: DeviceEntry, device: DeviceEntry) -> bool:
        return entry.name == device.name

    def has_place(entry: DeviceEntry, device: DeviceEntry) -> bool:
        if entry.address != device.address:
            return False
        return entry.port is None or device.port is None or same_port(entry.port, device.port)

    def is_unchanged(entry: DeviceEntry, device: DeviceEntry) -> bool:
        is_on_its_bus = (entry.bus, entry.address) == (device.bus, device.address)
        return has_name(entry, device) and (is_on_its_bus or has_place(entry, device))

    unchanged = _pair(group, devices, is_unchanged)
    group = {key: entry for key, entry in group.items() if key not in unchanged.values()}
    devices = [device for device in devices if device not in unchanged]
    found, by_name = _pair(group, devices, has_place), _pair(group, devices, has_name)
    for device in devices:
        if device not in found:
            found |= _moves(device, by_name, found)
    return unchanged | found


def _pair(
    group: Mapping[str, DeviceEntry], devices: Iterable[DeviceEntry], fits: Callable[[DeviceEntry, DeviceEntry], bool]
) -> dict[DeviceEntry, str]:
    """Gives each device the first free entry of its model that fits."""
    pairs, free = {}, dict(group)
    for device in devices:
        fitting = (key for key, entry in free.items() if entry.model in (None, device.model) and fits(entry, device))
        if key := next(fitting, None):
            pairs[device] = key
            del free[key]
    return pairs


def _moves(
    device: DeviceEntry, by_name: Mapping[DeviceEntry, str], found: Mapping[DeviceEntry, str]
) -> dict[DeviceEntry, str]:
    """Matches a device by its name, and so each device that this displaces. Empty if one would be left with nothing."""
    holders = {key: holder for holder, key in found.items()}
    moves = {}
    while key := by_name.get(device):
        moves[device] = key
        if key not in holders:
            return moves
        device = holders[key]
    return {}


def _recency(left: int) -> tuple[bool, int]:
    return left != 0, -left


def _last_called(name: str, known: Mapping[str, DeviceEntry]) -> str | None:
    keys = (key for key, entry in known.items() if entry.name == name)
    return min(keys, key=lambda key: _recency(known[key].left), default=None)


def _unused(name: str, taken: Mapping[str, DeviceEntry]) -> str:
    """A new identity: the device's first name, with a number if another device has begun with that name."""
    return name if name not in taken else next(key for n in count(2) if (key := f"{name}#{n}") not in taken)
