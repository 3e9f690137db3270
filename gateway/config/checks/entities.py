"""Which kind of entity a point is in Home Assistant, and the mistakes in what a site says of its entities."""

from gateway.config.schema import PointConfig
from gateway.profiles.profile import Profile
from gateway.profiles.schema import PointSpec

_COMPOSITE_KEYS = {"name", "entity_id"}


def platform_for(spec: PointSpec, config: PointConfig) -> str:
    """Home Assistant's platform for a point that is neither a total nor a part of a cover or a climate."""
    if spec.is_button:
        return "button"
    if spec.is_bool:
        if config.button:
            return "event"
        return (config.shown_as or "switch") if spec.writable else "binary_sensor"
    if spec.writable:
        return "select" if spec.enum else "number"
    return "sensor"


def check_entity(profile: Profile, name: str, config: PointConfig) -> None:
    """Raises ValueError if the site's keys do not fit the entity that the point becomes."""
    if name in profile.spec.composites and config.model_fields_set - _COMPOSITE_KEYS:
        raise ValueError("it is put together from other points, so it takes only name and entity_id")
    for whole, spec in profile.spec.composites.items() if not config.enabled else ():
        if any(part.point == name for part in spec.parts()):
            raise ValueError(f"it cannot be disabled, because {whole} is made from it")
    domain = _domain(profile, name, config)
    if config.entity_id and not config.entity_id.startswith(f"{domain}."):
        raise ValueError(f"it is a {domain} in Home Assistant, so its entity_id must begin with '{domain}.'")


def _domain(profile: Profile, name: str, config: PointConfig) -> str:
    if composite := profile.spec.composites.get(name):
        return composite.platform
    if not (point := profile.points.get(name)):
        return "sensor"  # a total or a rate
    return platform_for(point.spec, config)
