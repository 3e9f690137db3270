"""Chooses each point's platform."""

from gateway.config.checks.entities import platform_for
from gateway.config.schema import DeviceConfig
from gateway.devices.device import Device
from gateway.devices.points import LivePoint

NO_ENTITY = ""  # the point has its topic, but is shown as part of another's entity


def platforms(device: Device) -> dict[str, str]:
    """The platform of every point that is published."""
    config = device.setup.config
    given = _parts_of_composites(device) | _parts_of_covers(config)
    return {name: given.get(name, platform_of(point)) for name, point in device.points.items() if point.config.enabled}


def platform_of(point: LivePoint) -> str:
    """The point's own platform. `platforms` overrules it for the parts of a cover or a climate."""
    return "sensor" if point.is_total else platform_for(point.field.spec, point.config)


def _parts_of_covers(config: DeviceConfig) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name, cover in config.covers.items():
        parts |= dict.fromkeys(cover.topics(name), NO_ENTITY) | {name: "cover"}
        # As switches they would be an easy way to run the motor by mistake, for example with "turn everything on".
        parts |= dict.fromkeys(cover.outputs, "binary_sensor")
    return parts


def _parts_of_composites(device: Device) -> dict[str, str]:
    """The platforms of the profile's covers and climates, and of their parts.

    A part is an entity of its own only if the site gives it a name or an id.
    """
    parts: dict[str, str] = {}
    for name, spec in device.profile.spec.composites.items():
        for point in (*spec.topics(name), *(part.point for part in spec.parts())):
            config = device.points[point].config
            if not config.name and not config.entity_id:
                parts[point] = NO_ENTITY
        parts[name] = spec.platform
    return parts
