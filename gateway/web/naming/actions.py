"""What an input does: its actions as the form's rows, and the outputs and covers that they can command."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field

from gateway.config.payloads import PERCENT_SUFFIX, split_timed
from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup
from gateway.devices.points import LivePoint
from gateway.profiles.composites import RegisterCoverSpec
from gateway.profiles.labels import in_words
from gateway.web.calls import Body
from gateway.web.naming.draft import WiringDraft
from gateway.web.naming.subject import is_locked, mapping, with_seconds

COMMANDS = {
    "output": {"TOGGLE": "Switch over", "ON": "Switch on", "OFF": "Switch off"},
    "cover": {"TOGGLE": "Move, stop or reverse", "OPEN": "Open", "CLOSE": "Close", "STOP": "Stop"},
    "register_cover": {"TOGGLE": "Open or close", "OPEN": "Open", "CLOSE": "Close"},
}
_TIMED = ("ON", "TOGGLE")


class Action(Body):
    """One command that an event gives."""

    model_config = ConfigDict(str_strip_whitespace=True)

    event: str
    target: str
    command: str  # empty for one that the form cannot show, which stays as it is written
    time: str = ""  # after which an output goes off again
    shown: str = Field("", description="What the file says, if the form cannot show it")


class ActionTarget(NamedTuple):
    """Something that an action can command."""

    device: str  # its device's title
    title: str
    kind: str  # a key of COMMANDS


def _title(setup: DeviceSetup, name: str) -> str:
    config = setup.config.points.get(name) or PointConfig()
    if field := setup.profile.points.get(name):
        return LivePoint(name, field, config).appearance(setup.profile, {}).title
    return config.name or in_words(name)


def targets(site: Mapping[str, DeviceSetup]) -> dict[str, ActionTarget]:
    """The outputs and covers of all devices, by `DEVICE/POINT`. A cover stands for its own outputs."""
    found = {}
    for setup in site.values():
        config = setup.config
        if config.protocol == "dcon":
            continue
        device = setup.title
        left_out = {output for cover in config.covers.values() for output in cover.outputs}
        left_out |= {name for name, point in config.points.items() if not point.enabled}
        for name, cover in config.covers.items():
            found[f"{setup.name}/{name}"] = ActionTarget(device, cover.name or name, "cover")
        for name, spec in setup.profile.spec.composites.items():
            if isinstance(spec, RegisterCoverSpec) and name not in left_out:
                found[f"{setup.name}/{name}"] = ActionTarget(device, _title(setup, name), "register_cover")
        for name, field in setup.profile.points.items():
            if field.spec.is_output and not field.spec.category and name not in left_out:
                found[f"{setup.name}/{name}"] = ActionTarget(device, _title(setup, name), "output")
    return found


def rows(written: object, known: Mapping[str, ActionTarget]) -> list[Action]:
    """The rows for a point's `actions`."""
    return [
        _row(event, target, payload, known.get(target))
        for event, commands in mapping(written).items()
        for target, payload in mapping(commands).items()
    ]


def _row(event: str, name: str, payload: object, target: ActionTarget | None) -> Action:
    parts = list(payload.values()) if isinstance(payload, dict) else []
    if is_locked(payload) or any(map(is_locked, parts)):
        return Action(event=event, target=name, command="", shown="set by a variable")
    text = payload if isinstance(payload, str) else json.dumps(payload)
    with contextlib.suppress(ValueError):
        state, seconds = split_timed(text)
        if target and state.upper() in COMMANDS[target.kind]:
            time = str(json.loads(text)["for"]) if seconds else ""
            return Action(event=event, target=name, command=state.upper(), time=time)
    return Action(event=event, target=name, command="", shown=", ".join(map(str, parts)) or text)


def change(draft: WiringDraft, point: str, wanted: list[Action]) -> None:
    """Makes the point's actions these. Only the rows that differ are written. Raises ValueError."""
    place, known = ("points", point, "actions"), targets(draft.site)
    before = {(row.event, row.target): row for row in rows(draft.at(*place), known)}
    after = {(row.event, row.target): row for row in wanted}
    if any(not row.event or not row.target for row in wanted):
        raise ValueError("choose when each action happens, and what it switches")
    if len(after) < len(wanted):
        raise ValueError("two of its actions command the same thing at the same event, so remove one")
    if not after:
        draft.put(place, None)
        return
    for key, row in after.items():
        if row != before.get(key):
            draft.put((*place, *key), _payload(row, known.get(row.target)))
    for event, target in before:
        if (event, target) not in after:
            is_left = any(row.event == event for row in wanted)
            draft.put((*place, event, target) if is_left else (*place, event), None)


def _payload(row: Action, target: ActionTarget | None) -> str | dict[str, str]:
    if not target or row.command not in COMMANDS[target.kind]:
        raise ValueError("one of its actions has no output or blind that takes this command")
    if not row.time:
        return row.command
    if target.kind != "output" or row.command not in _TIMED:
        raise ValueError("a time goes only with switching an output on or over")
    payload = {"state": row.command, "for": with_seconds(row.time)}
    try:
        split_timed(json.dumps(payload))
    except ValueError:
        raise ValueError("give an action's time like 30s, 3min or 1h, and at most 168h") from None
    return payload


def commanded(draft: WiringDraft) -> dict[str, str]:
    """The names on the draft's device that any action of the site commands, each with the title of one such input."""
    found = {}
    for title, actions in _all_actions(draft):
        for commands in mapping(actions).values():
            for target in mapping(commands):
                device, _, name = target.partition("/")
                if device == draft.device.name:
                    found[name] = found[name.removesuffix(PERCENT_SUFFIX)] = title
    return found


def _all_actions(draft: WiringDraft) -> Iterator[tuple[str, Any]]:
    for name in mapping(draft.at("points")):
        if actions := draft.at("points", name, "actions"):
            yield draft.title(name), actions
    for setup in draft.site.values():
        for name, config in setup.config.points.items():
            if config.actions and setup.name != draft.device.name:
                yield f"{_title(setup, name)} of {setup.title}", config.actions
