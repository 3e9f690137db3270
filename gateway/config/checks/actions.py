"""Finds the actions that cannot work. It needs the whole site, because a target may be on any bus."""

from collections.abc import Callable, Iterator
from functools import partial

from gateway.config.payloads import (
    MAX_COMMAND_SIZE,
    ONLY_WITH_ON,
    PERCENT_SUFFIX,
    TOGGLE,
    TOO_LARGE,
    is_toggle,
    module_value,
    number_within,
    split_timed,
    user_limits,
)
from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup, Site
from gateway.documents.problems import KeyPath, suggest
from gateway.documents.scalars import parse_switch, shown
from gateway.profiles.composites import TARGET_SUFFIX, ClimateSpec, RegisterCoverSpec, without_code
from gateway.profiles.fields import Point
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import parse_value

PayloadCheck = Callable[[str], object]  # raises ValueError
_DEFAULTS = PointConfig()
_WHOLE_PERCENT = PointSpec.model_validate({"register": 0, "min": 0, "max": 100, "writable": True})


def impossible_actions(site: Site) -> Iterator[tuple[KeyPath, str]]:
    """Each event, target or payload that cannot work, with its key."""
    for setup in site.devices.values():
        for name, config in setup.config.points.items():
            for event, commands in config.actions.items():
                key = ("buses", setup.bus.name, "devices", setup.name, "points", name, "actions", event)
                if event not in config.events:
                    kind = "this button" if config.button else "an input without 'button: true'"
                    yield key, f"{kind} has no such event; it has {', '.join(config.events)}"
                for target, payload in commands.items():
                    try:
                        _check_command(site, target, payload)
                    except ValueError as error:
                        yield (*key, target), str(error)


def _check_command(site: Site, target: str, payload: str) -> None:
    device, _, name = target.partition("/")
    if not name or "/" in name:
        raise ValueError("a target is DEVICE/POINT, such as house/do1")
    if not (setup := site.devices.get(device)):
        raise ValueError(f"there is no device '{device}'{suggest(device, site.devices)}")
    if setup.config.protocol == "dcon":
        raise ValueError(f"{device} is read over DCON, which is read-only")
    if len(payload.encode()) > MAX_COMMAND_SIZE:
        raise ValueError(TOO_LARGE)
    profile = setup.profile.under(setup.assumed)
    wholes = dict((*_cover_targets(setup), *_composite_targets(setup)))
    if name in wholes:
        wholes[name](payload)
    elif point := profile.points.get(name):
        _check_point(setup, point, payload)
    elif output := profile.points.get(name.removesuffix(PERCENT_SUFFIX)):
        _check_level(setup, output)
        number_within(0, 100, payload)
    elif name in profile.settings:
        raise ValueError(f"{name} is a setting, and an action cannot change settings")
    else:
        writable = [point.name for point in profile.points.values() if point.spec.is_written]
        raise ValueError(
            f"{device} has nothing called '{name}' that takes commands{suggest(name, [*wholes, *writable])}"
        )


def _check_point(setup: DeviceSetup, point: Point, payload: str) -> None:
    spec, config = point.spec, _config(setup, point.name)
    if not spec.is_written:
        raise ValueError(f"{point.name} is read-only")
    if not config.enabled:
        raise ValueError(f"{point.name} is disabled under 'points'")
    payload, seconds = split_timed(payload) if spec.is_output else (payload, None)
    if spec.is_bool and is_toggle(payload):
        return
    module_value(spec, config, payload)
    if seconds and not parse_switch(payload):
        raise ValueError(ONLY_WITH_ON)


def _check_level(setup: DeviceSetup, output: Point) -> None:
    """Refuses a percentage for an output that has no level. What only the module's own settings tell is let pass."""
    spec, config, settings = output.spec, _config(setup, output.name), setup.settings
    if not spec.level:
        raise ValueError(f"{output.name} has no level, so it takes no percentage")
    for name in (output.name, output.sibling(spec.level)):
        if not _config(setup, name).enabled:
            raise ValueError(f"{name} is disabled under 'points'")
    if spec.level_when and config.shown_as not in ("light", "fan"):
        raise ValueError(f"{output.name} takes a percentage only with 'as: light' or 'as: fan'")
    for template, words in spec.level_when.items():
        setting = output.sibling(template)
        if setting in settings and not setup.profile.meets({template: words}, settings, output):
            raise ValueError(f"{output.name} takes a percentage only while {setting} is {' or '.join(words)}")


def _cover_targets(setup: DeviceSetup) -> Iterator[tuple[str, PayloadCheck]]:
    for name, cover in setup.config.covers.items():
        state, *percentages = cover.topics(name)
        yield state, partial(_check_word, ["OPEN", "CLOSE", "STOP", TOGGLE])
        yield from ((topic, partial(parse_value, _WHOLE_PERCENT)) for topic in percentages)


def _composite_targets(setup: DeviceSetup) -> Iterator[tuple[str, PayloadCheck]]:
    for name, spec in setup.profile.spec.composites.items():
        if isinstance(spec, RegisterCoverSpec):
            yield name, partial(_check_word, ["OPEN", "CLOSE", TOGGLE])
        elif isinstance(spec, ClimateSpec):
            modes = map(without_code, setup.profile.points[spec.mode].spec.enum.values()) if spec.mode else ["auto"]
            yield name, partial(_check_word, [*(["off"] if spec.power else []), *modes, "ON", TOGGLE])
            ranges = (
                user_limits(setup.profile.points[point].spec, _config(setup, point))
                for point in (spec.target, *spec.targets.values())
            )
            lows, highs = zip(*ranges, strict=True)
            yield name + TARGET_SUFFIX, partial(number_within, min(lows), max(highs))


def _check_word(words: list[str], payload: str) -> None:
    if payload.lower() not in map(str.lower, words):
        raise ValueError(f"{shown(payload)} is not known; choose from {', '.join(dict.fromkeys(words))}")


def _config(setup: DeviceSetup, name: str) -> PointConfig:
    return setup.config.points.get(name, _DEFAULTS)
