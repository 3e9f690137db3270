"""The discovery keys of a climate entity."""

from gateway.mqtt.homeassistant.entity import Entity, Keys
from gateway.profiles.codecs import plain
from gateway.profiles.composites import TARGET_SUFFIX

_WITHOUT_CODE = "{{ value | regex_replace('_[0-9]+$', '') }}"


def climate(entity: Entity) -> Keys:
    """The keys of a climate. Its mode and target have topics of their own, and the rest are those of its points."""
    device, name = entity.device, entity.point.name
    spec = device.profile.spec.climates[name]
    target = device.points[spec.target]
    targets = [device.points[point] for point in (spec.target, *spec.targets.values())]
    limits = [limit for point in targets for limit in point.limits()]
    keys: Keys = {
        "mode_state_topic": entity.state_topic(),
        "mode_command_topic": entity.command_topic(),
        "modes": list(entity.point.field.spec.enum.values()),
        "current_temperature_topic": entity.state_topic(spec.temperature),
        "temperature_state_topic": entity.state_topic(name + TARGET_SUFFIX),
        "temperature_command_topic": entity.command_topic(name + TARGET_SUFFIX),
        "temperature_unit": "F" if target.appearance(device.profile, entity.context).unit == "°F" else "C",
        "min_temp": plain(min(limits)),
        "max_temp": plain(max(limits)),
        "temp_step": plain(spec.step_for(point.resolution() for point in targets)),
        "precision": 0.1,
    }
    # Without a power topic, Home Assistant turns a climate on by choosing a mode.
    if "off" in keys["modes"] and not device.profile.spec.like_home_assistant:
        keys["power_command_topic"] = entity.command_topic()
    if spec.action:
        keys |= {"action_topic": entity.state_topic(spec.action), "action_template": _WITHOUT_CODE}
    for role, point in (("fan_mode", spec.fan_mode), ("swing_mode", spec.swing_mode)):
        if point:
            keys[f"{role}_state_topic"] = entity.state_topic(point)
            keys[f"{role}_command_topic"] = entity.command_topic(point)
            keys[f"{role}s"] = list(device.points[point].field.spec.enum.values())
    return keys
