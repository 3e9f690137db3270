"""Finds the mistakes in buttons, timed outputs, interlocks, covers and rates."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, TypeVar

from gateway.config.checks.names import check_name
from gateway.config.schema import CoverConfig, InterlockConfig, PointConfig
from gateway.documents.problems import KeyPath, suggest
from gateway.documents.scalars import Section
from gateway.profiles.checks.references import Findings
from gateway.profiles.classes import COVER_CLASSES, METERED_CLASSES, check_class
from gateway.profiles.fields import RATE_SUFFIX, RESERVED_NAMES, TOTAL_SUFFIX, Value
from gateway.profiles.profile import Profile
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import format_value, parse_value

S = TypeVar("S", bound=Section)

EVENT_CLASSES = ("button", "doorbell", "motion")
VALVE_CLASSES = ("gas", "water")
_RATE_KEYS = {"name", "unit", "device_class", "scale", "offset", "precision", "deadband", "interval", "enabled"}
_RATE = PointSpec.model_validate({"register": 0, "type": "float64"})
# An output's settings are known by the ends of their names.
_UNATTENDED_STATES = ("_safe_state", "_power_on_state")
_SOURCES = ("_mode", "_logic")


def is_rate(profile: Profile, name: str) -> bool:
    """Whether the name is that of a counter's rate, such as `counter1_rate`."""
    total = name.removesuffix(RATE_SUFFIX) + TOTAL_SUFFIX
    return name.endswith(RATE_SUFFIX) and total in profile.totals and name not in profile.points


def default_unit(config: PointConfig) -> str | None:
    """The unit of a rate that names none. Once it is scaled, a rate is no longer in pulses a second."""
    return "Hz" if config.scale == 1 else None


def check_rate(config: PointConfig) -> None:
    """Raises ValueError if the site's keys do not fit a rate."""
    if unfit := [PointConfig.model_fields[key].alias or key for key in config.model_fields_set - _RATE_KEYS]:
        raise ValueError(f"{', '.join(sorted(unfit))}: not for a rate")
    if config.device_class in METERED_CLASSES:
        raise ValueError(f"'{config.device_class}' is for a total; a rate is such as power or volume_flow_rate")
    if config.device_class:
        check_class(_RATE, config.device_class, default_unit(config) if config.unit is None else config.unit)


def check_role(spec: PointSpec, config: PointConfig) -> None:
    """Raises ValueError if the point cannot be the button or the output that the site's keys make of it."""
    if config.button and (not spec.is_bool or spec.writable):
        raise ValueError("button is only for an on/off input")
    if config.actions and (not spec.is_bool or spec.writable):
        raise ValueError("actions are only for an on/off input")
    if config.actions and not config.enabled:
        raise ValueError("a disabled input is never polled, so it cannot have actions")
    if not config.button and (unfit := {"double_press", "long_press"} & config.model_fields_set):
        raise ValueError(f"{', '.join(sorted(unfit))}: only with button: true")
    for key, value in (("max_on", config.max_on), ("off_at_stop", config.off_at_stop), ("as", config.shown_as)):
        if value and not spec.is_output:
            raise ValueError(f"{key} is only for an on/off output")
    if config.max_on and not config.enabled:
        raise ValueError("max_on cannot be kept for a disabled output, which is never polled")
    if config.device_class and has_own_platform(config):
        allowed = EVENT_CLASSES if config.button else VALVE_CLASSES if config.shown_as == "valve" else ()
        if config.device_class not in allowed:
            raise ValueError(_wrong_class(config.device_class, config.shown_as or "button", allowed))


def check_over_dcon(profile: Profile, name: str, raw: object) -> None:
    """Raises ValueError if the site asks more of a point than DCON can do."""
    try:
        config = PointConfig.model_validate(raw)
    except ValueError:
        return  # the schema has reported it
    if is_rate(profile, name) or config.button or config.max_on or config.off_at_stop or config.shown_as:
        raise ValueError("DCON only reads analog values; use protocol rtu or ascii for buttons, outputs and rates")


def has_own_platform(config: PointConfig) -> bool:
    """Whether the site makes the point another kind of entity in Home Assistant, such as a light or an event."""
    return config.button or config.shown_as not in (None, "switch")


class GroupChecks:
    """Finds the mistakes in one device's interlocks and covers. The keys that it gives count from the device."""

    def __init__(self, profile: Profile, device: dict[str, Any], protocol: str) -> None:
        self._profile = profile
        self._device = device
        self._protocol = protocol
        self._points = dict(self._valid_entries("points", PointConfig))
        self._covers = dict(self._valid_entries("covers", CoverConfig))

    def findings(self) -> Findings:
        found = itertools.chain(self._interlocks(), self._cover_names(), self._cover_outputs())
        yield from dict.fromkeys(found)  # an output may be in several groups

    def _valid_entries(self, key: str, kind: type[S]) -> Iterator[tuple[Any, S]]:
        """The entries in which the schema has found no mistake."""
        raw = self._device.get(key)
        for place, entry in raw.items() if isinstance(raw, dict) else enumerate(raw if isinstance(raw, list) else ()):
            with contextlib.suppress(ValueError):
                yield place, kind.model_validate(entry)

    def _interlocks(self) -> Findings:
        for index, interlock in self._valid_entries("interlocks", InterlockConfig):
            key = ("interlocks", index)
            yield from self._group(key, {(*key, "outputs", at): name for at, name in enumerate(interlock.outputs)})

    def _cover_names(self) -> Findings:
        profile = self._profile
        for name, cover in self._covers.items():
            key = ("covers", name)
            try:
                check_name(str(name))
            except ValueError as error:
                yield key, str(error)
            if name in RESERVED_NAMES:
                yield key, f"the name '{name}' is the gateway's own; choose another"
            for topic in cover.topics(str(name)):
                is_point = topic in profile.fields or topic in profile.totals or is_rate(profile, topic)
                if is_point or (topic != name and topic in self._covers):
                    yield key, f"the name '{topic}' is taken by a point, a setting or another cover; choose another"
            if cover.entity_id and not cover.entity_id.startswith("cover."):
                yield (*key, "entity_id"), "a cover's entity_id must begin with 'cover.'"
            if name in self._profile.spec.composites:
                yield key, "the profile has an entity of this name"
            if cover.device_class and cover.device_class not in COVER_CLASSES:
                yield (*key, "device_class"), _wrong_class(cover.device_class, "cover", COVER_CLASSES)

    def _cover_outputs(self) -> Findings:
        owners: dict[str, str] = {}
        for name, cover in self._covers.items():
            outputs: dict[KeyPath, str] = {("covers", name, key): output for key, output in cover.wiring.items()}
            yield from self._group(("covers", name), outputs, are_exclusive=not cover.power)
            for key, output in outputs.items():
                if (owner := owners.setdefault(output, name)) != name:
                    yield key, f"{output} already belongs to the cover '{owner}'"
                yield from self._cover_motor(output, name, cover)

    def _cover_motor(self, output: str, name: str, cover: CoverConfig) -> Findings:
        config, point = self._config(output), self._profile.points.get(output)
        if config.shown_as:
            yield ("points", output, "as"), f"{output} drives the cover '{name}', so it cannot be a {config.shown_as}"
        if output == cover.direction:
            groups = (interlock.outputs for _, interlock in self._valid_entries("interlocks", InterlockConfig))
            if config.max_on or config.off_at_stop or any(output in group for group in groups):
                yield (
                    ("covers", name, "direction"),
                    f"{output} must not change under power, so it takes no max_on, off_at_stop or interlock; "
                    f"give that to {cover.power}",
                )
        elif config.max_on and config.max_on < cover.whole_run(output):
            yield ("points", output, "max_on"), f"this is shorter than the travel of the cover '{name}'"
        delay = point.sibling(point.spec.delay_setting or "") if point else ""
        for setting in (delay, f"{output}_pulse_length"):
            if self._setting(setting):
                yield ("settings", setting), f"this would spoil the timing of the cover '{name}'; make it 0"

    def _group(self, key: KeyPath, outputs: dict[KeyPath, str], are_exclusive: bool = True) -> Findings:
        """The mistakes in outputs that the gateway switches in step. `outputs` has each one's name by its key."""
        if self._protocol == "dcon":
            yield key, "DCON is read-only; use protocol rtu or ascii to switch outputs"
            return
        members: list[str] = []
        for place, name in outputs.items():
            if not (point := self._profile.points.get(name)):
                yield place, f"{self._profile.model} has no output '{name}'{suggest(name, self._profile.points)}"
            elif not point.spec.is_output:
                yield place, f"{name} is no on/off output" if point.spec.writable else f"{name} is read-only"
            elif not self._config(name).enabled:
                yield place, f"{name} is disabled under 'points'"
            elif name in members:
                yield place, f"{name} is named twice"
            else:
                members.append(name)
                yield from self._overruling_settings(name)
        for ending in _UNATTENDED_STATES if are_exclusive else ():
            yield from self._unattended_states(members, ending)

    def _overruling_settings(self, output: str) -> Findings:
        """The settings under which the module would not switch the output as the gateway says."""
        point = self._profile.points[output]
        obeying = {output + ending: ["bus", "pwm"] for ending in _SOURCES} | {f"{output}_pwm_start": ["bus"]}
        known = {name: words for name, words in obeying.items() if "bus" in self._choices(name)}
        stated = {point.sibling(name): words for name, words in point.spec.obeys_when.items()}
        for name, words in (known | stated).items():
            value = self._setting(name)
            if value is not None and not self._profile.meets({name: self._usable(name, words)}, {name: value}):
                message = f"with {format_value(value)}, the interlocked {output} would not obey the gateway"
                yield ("settings", name), f"{message}; use {words[0]}"
        if self._setting(name := f"{output}_inverted") and not self._config(output).invert:
            yield ("settings", name), f"the interlocked {output} would be on whenever the gateway has switched it off"

    def _unattended_states(self, members: list[str], ending: str) -> Findings:
        """The safe or power-on states that would have two of the outputs on together.

        Outputs that all keep their last state do no harm, since at most one of them was on.
        """
        on, kept = [], []
        for output in members:
            state = self._setting(output + ending)
            if state == "last":
                kept.append(output)
            elif state in ("on", "off", True, False) and (state in ("on", True)) != self._config(output).invert:
                on.append(output)
        if on and (others := on[1:] + kept):
            yield (
                ("settings", others[0] + ending),
                f"the module itself could have {on[0]} and {others[0]} on together, and they are interlocked",
            )

    def _config(self, name: str) -> PointConfig:
        return self._points.get(name) or PointConfig()

    def _choices(self, setting: str) -> list[str]:
        field = self._profile.settings.get(setting)
        return list(field.spec.enum.values()) if field else []

    def _usable(self, setting: str, words: list[str]) -> list[str]:
        choices = self._choices(setting)
        return [word for word in words if word in choices] or words

    def _setting(self, name: str) -> Value:
        """None if the file does not give it, or gives it wrongly."""
        settings, field = self._device.get("settings"), self._profile.settings.get(name)
        if field and isinstance(settings, dict) and isinstance(raw := settings.get(name), str):
            with contextlib.suppress(ValueError):
                return parse_value(field.spec, raw)
        return None


def _wrong_class(device_class: str, platform: str, allowed: tuple[str, ...]) -> str:
    return f"'{device_class}' is no device class for a {platform}, which takes {', '.join(allowed) or 'none'}"
