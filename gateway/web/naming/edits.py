"""Turns the answers that the user has changed into edits of the file. Every other key stays as it is written."""

import contextlib
from collections.abc import Iterator, Mapping
from decimal import Context, Decimal
from typing import Any, Literal

from pydantic import Field

from gateway.config.site import DeviceSetup
from gateway.devices.device import Device
from gateway.documents.problems import suggest
from gateway.documents.scalars import parse_integer
from gateway.errors import BadInput
from gateway.profiles.classes import COVER_CLASSES, standard_unit
from gateway.web.calls import Body
from gateway.web.naming import actions, groups, kinds, unused
from gateway.web.naming.actions import Action
from gateway.web.naming.cautions import cautions
from gateway.web.naming.draft import WiringDraft
from gateway.web.naming.groups import CoverChange, Interlock
from gateway.web.naming.kinds import Kind, Meter
from gateway.web.naming.scaling import new_sensor, new_unit, read_number
from gateway.web.naming.subject import KIND_KEYS, Answers, Subject, checked, describe, digits, mapping

Keys = dict[str, Any]  # None removes a key
_SCALE_DIGITS = Context(prec=20)  # more than a published value has, so 600 pulses of 1/600 make exactly 1


class Wiring(Body):
    """What the user has changed beside the points' own answers."""

    actions: dict[str, list[Action]] = Field(default_factory=dict)  # all the rows of each input where one has changed
    covers: list[CoverChange] = Field(default_factory=list)
    interlocks: list[Interlock] | None = None  # all of them, if one has changed
    switch: Literal["unnamed_off", "all_on"] | None = None


def describe_form(device: Device, written: Mapping[str, Any], site: Mapping[str, DeviceSetup]) -> dict[str, Any]:
    """All that the form shows of a device. `site` has every device, since an action can command any."""
    draft, targets = WiringDraft(device, written, site), actions.targets(site)
    rows = {name: actions.rows(draft.at("points", name, "actions"), targets) for name in draft.subjects}
    return {
        **describe(device, written),
        **groups.describe(draft),
        "actions": {name: [row.model_dump() for row in found] for name, found in rows.items() if found},
        "targets": {name: target._asdict() for name, target in targets.items()},
        "commands": actions.COMMANDS,
        "cover_classes": COVER_CLASSES,
    }


def plan(
    device: Device,
    written: Mapping[str, Any],
    changed: Mapping[str, Answers],
    wiring: Wiring | None = None,
    site: Mapping[str, DeviceSetup] | None = None,
) -> dict[str, list[Any]]:
    """The edits, and what the user should know before they are made."""
    draft, wiring = WiringDraft(device, written, site or {device.name: device.setup}), wiring or Wiring()
    touched = list(dict.fromkeys([*changed, *wiring.actions]))
    for name in touched:
        if name not in draft.subjects:
            raise BadInput(f"{device.name} has no point '{name}'{suggest(name, draft.subjects)}")
        with _about(draft.subjects[name]):
            _change_point(draft, draft.subjects[name], changed.get(name, {}))
            if name in wiring.actions:
                actions.change(draft, name, wiring.actions[name])
    groups.change(draft, wiring.covers, wiring.interlocks)
    if wiring.switch == "unnamed_off":
        unused.switch_off_unnamed(draft)
    elif wiring.switch == "all_on":
        unused.switch_on_all(draft)
    commanded = actions.commanded(draft)
    for name in touched:
        with _about(draft.subjects[name]):
            _check_actions(draft, name, commanded.get(name))
    return draft.as_json()


@contextlib.contextmanager
def _about(subject: Subject) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{subject.title}: {error}") from None


def _check_actions(draft: WiringDraft, name: str, commanded_by: str | None) -> None:
    config, events = draft.config(name), mapping(draft.at("points", name, "actions"))
    if not config.enabled and commanded_by:
        raise ValueError(f"{commanded_by} has an action for it. Remove that action before you stop using it.")
    if not config.enabled and events:
        raise ValueError("remove its actions before you stop using it")
    if not set(events) <= set(config.events):
        raise ValueError("one of its actions waits for an event that it does not have. Choose another, or remove it.")


def _change_point(draft: WiringDraft, point: Subject, given: Answers) -> None:
    for subject, wanted in list(_changes(draft, point, given)):
        keys = {key: value for key, value in wanted.items() if value != subject.written.get(key)}
        if locked := [key for key in keys if subject.locks(key)]:
            raise ValueError(f"its {locked[0]} comes from a variable, so change it in the file")
        draft.cautions += cautions(subject, checked(subject.title, subject.written | keys))
        draft.put_keys(("points", subject.name), keys)


def _changes(draft: WiringDraft, subject: Subject, given: Answers) -> Iterator[tuple[Subject, Keys]]:
    answers = subject.answers | {key: said.strip() if isinstance(said, str) else said for key, said in given.items()}
    typed = {key for key, said in answers.items() if said != subject.answers.get(key)}
    changed = set(typed)
    if not (kind := next((kind for kind in subject.kinds if kind.name == answers["kind"]), None)):
        raise ValueError(f"it cannot be '{answers['kind']}'")
    if "invert" in changed:
        _check_inverting(subject)
    asked = {"name", *(question.name for question in kind.questions)}
    keys: Keys = {}
    if "kind" in changed:
        keys |= _becoming(subject, kind)
    if kind not in (subject.kind, kinds.UNUSED):
        changed |= asked & {"unit", "scale", "pulses", "litres"}  # what the form shows for the new kind is meant
    keys |= {key: read(answers[key]) for key, read in _READERS.items() if key in asked & changed - {*subject.locked}}
    if refused := given.keys() & changed & {*subject.locked}:
        raise ValueError(f"its {min(refused)} comes from a variable, so change it in the file")
    is_new_meter = kind.meter and kind != subject.kind
    if "unit" in asked and typed & {"sensor", "low", "high"}:
        keys |= new_sensor(draft, subject, kind, answers, typed, keys)
    elif "unit" in keys and not is_new_meter:
        keys |= new_unit(draft, subject, answers, typed, keys)
    if kind.meter:
        yield from _meter(subject, kind, kind.meter, answers, changed, keys)
        return
    yield subject, keys
    if "kind" in changed and subject.answers["rate"]:
        yield subject.rate, {"enabled": False}


def _check_inverting(subject: Subject) -> None:
    """Refuses to invert an output that the gateway switches off by itself: that OFF would be an endless ON."""
    if subject.is_interlocked:
        raise ValueError(
            "it belongs to an interlock or a blind, so inverting it could switch it on unasked. "
            "Disconnect its load, and take it out of that first."
        )
    if subject.has_running_timer:
        raise ValueError("its timer is running, and would leave it on once it is inverted. Switch it off first.")


def _becoming(subject: Subject, kind: Kind) -> Keys:
    if kind is kinds.UNUSED:
        return {"enabled": False, "max_on": None}
    keys: Keys = {} if subject.config.enabled else {"enabled": None}
    if kind == subject.kind:
        return keys
    keys |= dict.fromkeys(KIND_KEYS) | dict(kind.keys)
    if "button" not in kind.keys:
        keys |= {"double_press": None, "long_press": None}
    elif subject.config.button:
        del keys["button"]
    if subject.config.entity_id and subject.field and subject.field.spec.is_bool:
        plain = "switch" if subject.is_output else "binary_sensor"
        domain = "event" if "button" in kind.keys else kind.keys.get("as", plain)
        keys["entity_id"] = f"{domain}.{subject.config.entity_id.partition('.')[2]}"
    return keys


def _meter(
    total: Subject, kind: Kind, meter: Meter, answers: Answers, changed: set[str], keys: Keys
) -> Iterator[tuple[Subject, Keys]]:
    is_same = kind == total.kind
    unit = str(answers["unit"]) if answers["unit"] in meter.units else next(iter(meter.units))
    if "unit" in keys or not is_same:
        keys["unit"] = unit
    is_resized = meter.question in changed
    size = (
        _pulse_size(meter, answers[meter.question]) if is_resized else total.config.scale / meter.units[str(total.unit)]
    )
    if is_resized:
        keys["scale"] = _scale(size * meter.units[unit])
    yield total, keys

    rate: Keys = {}
    if is_same and total.has_live_rate:
        if is_resized:  # also while it is disabled, so that it is right when it comes back
            rate["scale"] = _scale(size * meter.rate_units[str(standard_unit(total.rate.config.unit))])
    elif answers["rate"]:
        rate_unit, factor = next(iter(meter.rate_units.items()))
        rate = {"scale": _scale(size * factor), "unit": rate_unit, "device_class": meter.rate_class, "offset": None}
        if answers["name"] and not total.rate.written.get("name"):
            rate = {"name": f"{answers['name']} {meter.rate_word}"} | rate
    if answers["rate"] != total.answers["rate"]:
        rate["enabled"] = None if answers["rate"] else False
    yield total.rate, rate


def _pulse_size(meter: Meter, answer: object) -> Decimal:
    """What one pulse stands for, in kWh or in litres."""
    what = "pulses per kWh" if meter.question == "pulses" else "litres per pulse"
    if not answer or (number := read_number(answer)) <= 0:
        raise ValueError(f"give the {what} as a number above 0")
    return 1 / number if meter.question == "pulses" else number


def _scale(number: Decimal) -> str:
    return digits(_SCALE_DIGITS.plus(number))


def _duration(answer: object) -> str | None:
    if answer and str(answer)[-1].isdigit():
        raise ValueError(f"give the longest time on with its unit, such as {answer}s or {answer}min")
    return str(answer) or None


_READERS: dict[str, Any] = {
    "name": lambda answer: str(answer) or None,
    "unit": lambda answer: str(answer) or None,
    "invert": lambda answer: answer or None,
    "max_on": _duration,
    "scale": lambda answer: _scale(read_number(answer)) if answer else None,
    "offset": lambda answer: _scale(read_number(answer)) if answer else None,
    "precision": lambda answer: parse_integer(answer) if answer else None,
}
