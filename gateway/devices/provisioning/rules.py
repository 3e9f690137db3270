"""What a profile says about the values that its settings may be given."""

from collections.abc import Iterable, Mapping

from gateway.errors import BadInput
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.profile import Profile
from gateway.profiles.schema import ConditionSpec, SettingSpec
from gateway.profiles.values import format_value, parse_value

# How the name of a setting goes on after its point's, if it decides what the point's value means.
_DEFINING = ("sensor", "scale", "offset", "unit", "table", "compensation", "manual_cold", "correction", "inverted")


def parse_settings(profile: Profile, values: Mapping[str, object]) -> dict[str, Value]:
    parsed, wrong = {}, []
    for name, raw in values.items():
        try:
            if not profile.settings[name].spec.writable:
                raise ValueError("it is read-only")
            parsed[name] = parse_value(profile.settings[name].spec, raw)
        except ValueError as error:
            wrong.append(f"{name}: {error}")
    if wrong:
        raise BadInput("\n".join(wrong))
    return parsed


def check_calibration(profile: Profile, to_write: Mapping[str, Value]) -> None:
    """Raises BadInput if a calibration value lies outside its manual's window."""
    windows = profile.spec.calibration.windows if profile.spec.calibration else {}
    by_ending = {
        f"_calibration_{sensor.replace('-', '_')}_{end}": window
        for sensor, codes in windows.items()
        for end, window in (("low", codes[:2]), ("high", codes[2:]))
    }
    wrong = [
        f"{name}: {format_value(value)} is outside the manual's window of {least} to {most}"
        for name, value in to_write.items()
        for ending, (least, most) in by_ending.items()
        if name.endswith(ending) and not (isinstance(value, int | float) and least <= value <= most)
    ]
    if wrong:
        raise BadInput("\n".join([*wrong, "Nothing was written."]))


def fixed_when(field: AnyField) -> ConditionSpec | None:
    return field.spec.fixed_when if isinstance(field.spec, SettingSpec) else None


def fixed_by(field: AnyField) -> list[str]:
    """The settings that decide whether the module sets this one itself."""
    return [field.sibling(template) for template in fixed_when(field) or ()]


def defining(profile: Profile, names: Iterable[str]) -> dict[str, list[str]]:
    """By input or measured value, those of these settings that decide what it means, such as `ai1_scale_high`."""
    names, found = list(names), {}
    for name, point in profile.points.items():
        beginnings = tuple(f"{name}_{word}" for word in _DEFINING)
        if not (point.spec.writable or point.spec.counter) and (own := [n for n in names if n.startswith(beginnings)]):
            found[name] = own
    return found
