"""Spells out the entries under a device's `points` that stand for all channels, such as `cell_{n}`."""

from typing import Any

from gateway.profiles.catalog import Catalog
from gateway.profiles.profile import Profile

CHANNEL = "{n}"


def with_channels_spelt_out(tree: dict[str, Any], catalog: Catalog) -> dict[str, Any]:
    """The configuration with one entry for each channel. What is malformed is left for the checks to report."""
    if not isinstance(buses := tree.get("buses"), dict):
        return tree
    return tree | {"buses": {name: _bus(bus, catalog) for name, bus in buses.items()}}


def _bus(bus: Any, catalog: Catalog) -> Any:
    if not isinstance(bus, dict) or not isinstance(devices := bus.get("devices"), dict):
        return bus
    return bus | {"devices": {name: _device(device, catalog) for name, device in devices.items()}}


def _device(device: Any, catalog: Catalog) -> Any:
    points = device.get("points") if isinstance(device, dict) else None
    if not isinstance(points, dict) or not any(CHANNEL in name for name in points):
        return device
    try:
        profile = catalog.find(str(device.get("model")))
    except ValueError:  # that is reported, and these entries cannot be judged without the model
        return device | {"points": {name: keys for name, keys in points.items() if CHANNEL not in name}}
    return spelt_out(device, profile)


def spelt_out(device: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """One device's part of the configuration, with one entry for each channel."""
    points = device.get("points")
    return device | {"points": _points(points, profile)} if isinstance(points, dict) else device


def _points(points: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """A channel's own entry adds to that of all channels, and overrules it key by key."""
    entries = dict(points)
    for template, keys in points.items():
        if CHANNEL not in template or template not in profile.spec.points or not isinstance(keys, dict):
            continue
        del entries[template]
        for field in profile.named(template):
            shared = {key: field.sibling(value) if isinstance(value, str) else value for key, value in keys.items()}
            own = entries.get(field.name) or {}
            entries[field.name] = shared | own if isinstance(own, dict) else own
    return entries
