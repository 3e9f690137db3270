"""Describes a device to Home Assistant. The keys of each platform are in the files beside this one."""

from collections.abc import Callable
from typing import Any

from gateway import __version__
from gateway.devices.device import Device
from gateway.mqtt.homeassistant import climates, covers, outputs, values
from gateway.mqtt.homeassistant.entity import NULL, Entity, Keys, device_availability
from gateway.mqtt.homeassistant.like_modbus import like_modbus
from gateway.mqtt.homeassistant.platforms import NO_ENTITY, platforms
from gateway.mqtt.topics import Topics
from gateway.profiles.fields import Value

_KEYS_OF: dict[str, Callable[[Entity], Keys]] = {
    "sensor": values.sensor,
    "binary_sensor": values.binary_sensor,
    "event": values.event,
    "number": values.number,
    "select": values.select,
    "button": values.button,
    "switch": outputs.switch,
    "light": outputs.light,
    "fan": outputs.fan,
    "valve": outputs.valve,
    "lock": outputs.lock,
    "siren": outputs.siren,
    "cover": covers.cover,
    "climate": climates.climate,
}


def describe(device: Device, topics: Topics, context: dict[str, Value], firmware: str | None) -> dict[str, Any]:
    """The device's discovery message. `context` holds the module's settings as last read."""
    spec = device.profile.spec
    about = {
        "identifiers": [topics.device_id(device.name)],
        "name": device.setup.config.name or device.name,
        "manufacturer": spec.vendor,
        "model": spec.model.upper(),
        "sw_version": firmware,
    }
    return {
        "device": {key: value for key, value in about.items() if value},
        "origin": {"name": "rio-gateway", "sw_version": __version__},
        "availability": device_availability(device, topics),
        "availability_mode": "all",
        "components": {
            name: _component(Entity(device, device.points[name], topics, context), platform)
            for name, platform in platforms(device).items()
            if platform != NO_ENTITY
        },
    }


def _component(entity: Entity, platform: str) -> Keys:
    device, point, spec = entity.device, entity.point, entity.point.field.spec
    unique_id = f"{entity.topics.device_id(device.name)}_{point.name}"
    component: Keys = {
        "platform": platform,
        "unique_id": unique_id,
        "default_entity_id": f"{platform}.{unique_id.lower().replace('-', '_')}",
        "name": entity.look.title,
    }
    if entity_id := point.config.entity_id:  # older releases of Home Assistant know only object_id
        component |= {"default_entity_id": entity_id, "object_id": entity_id.partition(".")[2]}
    if spec.category and not point.is_total:
        component["entity_category"] = spec.category if point.takes_commands else "diagnostic"
    if spec.hidden and not point.is_total and point.name not in device.setup.config.points:
        component["enabled_by_default"] = False
    component |= _KEYS_OF[platform](entity)
    if device.profile.spec.like_home_assistant:
        component |= like_modbus(entity, platform)
    return {key: None if value is NULL else value for key, value in component.items() if value is not None}
