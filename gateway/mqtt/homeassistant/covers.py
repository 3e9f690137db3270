"""The discovery keys of a cover entity."""

from gateway.mqtt.homeassistant.entity import NULL, Entity, Keys
from gateway.profiles.fields import POSITION_SUFFIX, TILT_SUFFIX

_NUMBER_OR_NOTHING = "{{ value if value | is_number else '' }}"  # Home Assistant has no word for an unknown position


def cover(entity: Entity) -> Keys:
    """The keys of a cover: one that the module drives itself, or one made of two outputs, which has a position."""
    if in_profile := entity.device.profile.spec.covers.get(entity.point.name):
        return entity.both_topics() | {"device_class": in_profile.device_class, "payload_stop": NULL}
    position = entity.point.name + POSITION_SUFFIX
    config = entity.device.setup.config.covers[entity.point.name]
    keys = entity.both_topics() | {
        "device_class": config.device_class,
        # Home Assistant would judge `stopped` by the last position that it heard, and could call the cover closed.
        "value_template": "{{ 'open' if value == 'stopped' else value }}",
        "position_topic": entity.state_topic(position),
        "position_template": _NUMBER_OR_NOTHING,
        "set_position_topic": entity.command_topic(position),
    }
    if config.tilt:
        tilt = entity.point.name + TILT_SUFFIX
        keys |= {
            "tilt_status_topic": entity.state_topic(tilt),
            "tilt_status_template": _NUMBER_OR_NOTHING,
            "tilt_command_topic": entity.command_topic(tilt),
        }
    return keys
