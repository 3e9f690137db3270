"""The discovery keys that make an entity look as it did under Home Assistant's modbus integration."""

from gateway.mqtt.homeassistant.entity import Entity, Keys, device_availability

_OFFLINE_IF_NONE = "{{ 'offline' if value == 'None' else 'online' }}"


def like_modbus(entity: Entity, platform: str) -> Keys:
    """The keys that an entity gets besides its own, if its profile has `like_home_assistant`."""
    keys: Keys = {}
    if _is_unavailable_without_value(entity, platform):
        own = {"topic": entity.state_topic(), "value_template": _OFFLINE_IF_NONE}
        keys["availability"] = [*device_availability(entity.device, entity.topics), own]
    if platform == "sensor" and entity.point.field.spec.is_number and (decimals := entity.look.decimals):
        # The state 21.0 from the payload 21. A suppressed zero has no decimals.
        as_it_is = "['None']" if entity.point.field.spec.zero_suppress is None else "['None', '0']"
        keys["value_template"] = f"{{{{ value if value in {as_it_is} else '%.{decimals}f' | format(value | float) }}}}"
        keys["suggested_display_precision"] = None  # with it, a state that is converted to another unit is not rounded
    climate = entity.device.profile.spec.climates.get(entity.point.name)
    if climate and not entity.device.points[climate.temperature].field.spec.precision:
        keys["precision"] = 1.0
    return keys


def _is_unavailable_without_value(entity: Entity, platform: str) -> bool:
    """Whether no value means a failed read. An unavailable entity takes no commands, so it must mean nothing else."""
    profile, name = entity.device.profile, entity.point.name
    if cover := profile.spec.covers.get(name):
        return profile.points[cover.status or cover.command].is_read
    is_read = name in profile.spec.joined or (name in profile.points and profile.points[name].is_read)
    return is_read and platform in ("sensor", "binary_sensor", "switch", "light", "fan")
