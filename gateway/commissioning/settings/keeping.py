"""Works out which of a module's settings the configuration should keep, so that a replacement gets them."""

from collections.abc import Mapping

from gateway.commissioning.caller import Target
from gateway.config.site import DeviceSetup
from gateway.devices.provisioning.rules import fixed_when
from gateway.profiles.fields import TOTAL_SUFFIX, AnyField, Value
from gateway.profiles.profile import Profile
from gateway.profiles.schema import SettingSpec
from gateway.profiles.values import format_value, parse_value, resolve


def worth_keeping(setup: DeviceSetup, known: Mapping[str, Value]) -> list[str]:
    """The ordinary settings that have an effect at this site, as far as the `known` ones tell."""
    profile = setup.profile
    left_out = _of_unused_points(setup) | twins(profile).keys()
    left_out |= {point.sibling(point.spec.level) for point in profile.points.values() if point.spec.level}  # commands'
    return [
        name
        for name, field in profile.settings.items()
        if field.kind == "normal" and field.spec.writable and field.spec.readable
        if name not in left_out and _has_effect(profile, field, known)
    ]


async def read_worth_keeping(target: Target) -> dict[str, Value]:
    """Reads those settings. The first round tells which others are in use, which spares reading idle tables."""
    values = await target.read(worth_keeping(target.setup, {}))
    if further := [name for name in worth_keeping(target.setup, values) if name not in values]:
        values |= await target.read(further)
    return values


def to_keep(setup: DeviceSetup, values: Mapping[str, Value]) -> dict[str, Value]:
    """Those of the values that are worth keeping, that could be written, and that the configuration lacks."""
    kept = setup.profile.resolved(setup.settings)
    return {
        name: values[name]
        for name in worth_keeping(setup, {**values, **kept})
        if name in values and name not in kept and is_writable(setup.profile.settings[name], values[name])
    }


def is_writable(field: AnyField, value: Value) -> bool:
    """Whether the value could be written. A module can hold one outside the documented range."""
    try:
        parse_value(field.spec, format_value(value))
    except ValueError:
        return False
    return True


def spelt(setup: DeviceSetup, in_force: Profile, name: str, value: Value) -> str:
    """A value as the configuration should have it.

    That is its code if its name rests on what only this module has proved, because the next one may not prove it.
    """
    spec, configured = in_force.settings[name].spec, setup.profile.under(setup.assumed).settings[name].spec
    if isinstance(spec, SettingSpec) and spec.doubted_names:
        for code, text in spec.enum.items():
            if text == value and resolve(configured, code) != value:
                return str(code)
    return format_value(value)


def twins(profile: Profile) -> dict[str, str]:
    """The settings that only repeat another in a wider type, each with that other."""
    return {
        field.name: field.sibling(other)
        for doubt in profile.spec.doubts.values()
        for template, other in doubt.twins.items()
        for field in profile.named(template)
        if field.name in profile.settings
    }


def _has_effect(profile: Profile, field: AnyField, known: Mapping[str, Value]) -> bool:
    used_when = field.spec.used_when if isinstance(field.spec, SettingSpec) else None
    is_used = used_when is None or profile.meets(used_when, known, field)
    return is_used and not profile.meets(fixed_when(field), known, field)


def _of_unused_points(setup: DeviceSetup) -> set[str]:
    """A point's settings are named after it. An output's and an input's act in the module even if nobody reads them."""
    off = {name for name, config in setup.config.points.items() if not config.enabled}
    unused = tuple(
        f"{name}_"
        for name, point in setup.profile.points.items()
        if name in off and point.spec.is_number and (not point.spec.counter or name + TOTAL_SUFFIX in off)
    )
    return {name for name in setup.profile.settings if name.startswith(unused)}
