"""The discovery keys of each platform that an output can have. Each uses the output's topics, with `ON` and `OFF`."""

from gateway.config.checks.automation import VALVE_CLASSES
from gateway.config.payloads import PERCENT_SUFFIX
from gateway.devices.levels import level_of
from gateway.mqtt.homeassistant.entity import Entity, Keys

_TIMED_IF_ASKED = (
    '{% if duration | default(0) %}{"state": "{{ value }}", "for": "{{ duration }}s"}{% else %}{{ value }}{% endif %}'
)


def switch(entity: Entity) -> Keys:
    return entity.both_topics() | {"device_class": entity.look.device_class}


def light(entity: Entity) -> Keys:
    if not (level := level_of(entity.device, entity.point, entity.context)):
        return entity.both_topics()
    return entity.both_topics() | {
        "brightness_scale": 100,
        "brightness_state_topic": entity.state_topic(level.point.name),
        "brightness_value_template": level.percent_template(unknown=""),  # a light has no word for it
        "brightness_command_topic": entity.command_topic(level.point.name),
        "brightness_command_template": level.value_template(),
        "on_command_type": "last",  # so that it does not flash at its old brightness
    }


def fan(entity: Entity) -> Keys:
    level, percent = level_of(entity.device, entity.point, entity.context), entity.point.name + PERCENT_SUFFIX
    if not level or percent in entity.device.points:
        return entity.both_topics()
    return entity.both_topics() | {
        "percentage_state_topic": entity.state_topic(level.point.name),
        "percentage_value_template": level.percent_template(unknown="None"),
        # Home Assistant sends no OFF with a speed of 0, and no ON with any other.
        "percentage_command_topic": entity.command_topic(percent),
    }


def valve(entity: Entity) -> Keys:
    device_class = entity.look.device_class
    return entity.both_topics() | {
        "device_class": device_class if device_class in VALVE_CLASSES else None,
        "payload_open": "ON",
        "payload_close": "OFF",
        "state_open": "ON",
        "state_closed": "OFF",
    }


def lock(entity: Entity) -> Keys:
    """The keys of a lock that opens when it is powered, as a door strike does."""
    return entity.both_topics() | {
        "payload_unlock": "ON",
        "payload_lock": "OFF",
        "state_unlocked": "ON",
        "state_locked": "OFF",
    }


def siren(entity: Entity) -> Keys:
    return entity.both_topics() | {
        "command_template": _TIMED_IF_ASKED,
        "command_off_template": "{{ value }}",
        "support_duration": True,
        "support_volume_set": False,
    }
