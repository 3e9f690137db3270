"""The discovery keys of readings, inputs, and values that can be set: one function for each platform."""

from decimal import Decimal

from gateway.mqtt.homeassistant.entity import Entity, Keys
from gateway.profiles.classes import LATER_UNITS, TOTAL_CLASSES, state_class_for, takes_state_class
from gateway.profiles.codecs import plain

FINEST_STEP = Decimal("0.001")


def sensor(entity: Entity) -> Keys:
    point, spec, appearance = entity.point, entity.point.field.spec, entity.look
    if spec.enum:
        return {"state_topic": entity.state_topic(), "device_class": "enum", "options": list(spec.enum.values())}
    if spec.is_string:
        return {"state_topic": entity.state_topic()}
    device_class = appearance.device_class
    if point.is_total and device_class not in TOTAL_CLASSES:
        device_class = None  # it came from the counter, and Home Assistant does not let such a quantity add up
    return {
        "state_topic": entity.state_topic(),
        "device_class": device_class,
        "unit_of_measurement": appearance.unit,
        "state_class": _state_class(entity, device_class),
        "suggested_display_precision": appearance.decimals,
    }


def _state_class(entity: Entity, device_class: str | None) -> str | None:
    point, spec = entity.point, entity.point.field.spec
    if point.is_total:
        return state_class_for(device_class, total=True)
    # A site may have changed the class or unit to one that does not go with the profile's state class.
    stated = point.config.state_class or spec.state_class
    if (
        stated
        and takes_state_class(device_class, stated)
        and (stated != "measurement_angle" or entity.look.unit == "°")
    ):
        return None if stated == "none" else stated
    if spec.counter or spec.merge > 1:
        return None  # a raw count or a set of flags has no statistics worth keeping
    # A class that is too new to be announced still says whether the value adds up.
    return state_class_for(device_class or _withheld_class(entity))


def _withheld_class(entity: Entity) -> str | None:
    """The point's device class, if it is one that is too new to be announced."""
    named = entity.point.config.device_class or entity.point.field.spec.device_class
    return named if named in LATER_UNITS else None


def binary_sensor(entity: Entity) -> Keys:
    if entity.point.takes_commands:  # a cover's output
        return {"state_topic": entity.state_topic(), "device_class": "running", "entity_category": "diagnostic"}
    return {"state_topic": entity.state_topic(), "device_class": entity.look.device_class}


def event(entity: Entity) -> Keys:
    return {
        "state_topic": entity.topics.event(entity.device.name, entity.point.name),
        "device_class": entity.point.config.device_class or "button",
        "event_types": list(entity.point.config.events),
        "entity_category": None,
    }


def number(entity: Entity) -> Keys:
    point, spec, appearance = entity.point, entity.point.field.spec, entity.look
    low, high = point.limits()
    step = FINEST_STEP if spec.type.startswith("float") else max(FINEST_STEP, abs(spec.scale * point.config.scale))
    return entity.both_topics() | {
        "device_class": appearance.device_class,
        "min": plain(low),
        "max": plain(high),
        "step": plain(step),
        "mode": "box",
        "unit_of_measurement": appearance.unit,
    }


def select(entity: Entity) -> Keys:
    return entity.both_topics() | {"options": list((entity.point.field.spec.enum or {}).values())}


def button(entity: Entity) -> Keys:
    return {"command_topic": entity.command_topic(), "device_class": entity.look.device_class}
