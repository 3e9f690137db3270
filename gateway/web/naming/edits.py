"""Turns the answers that the user has changed into edits of the file. Every other key stays as it is written."""

from collections.abc import Iterator, Mapping
from decimal import Context, Decimal
from typing import Any

from gateway.devices.device import Device
from gateway.documents.problems import suggest
from gateway.documents.scalars import parse_integer, parse_number
from gateway.errors import BadInput
from gateway.profiles.classes import standard_unit
from gateway.web.naming import kinds
from gateway.web.naming.cautions import cautions
from gateway.web.naming.kinds import Kind, Meter
from gateway.web.naming.subject import KIND_KEYS, Answers, Subject, checked, digits, subjects

Keys = dict[str, Any]  # None removes a key
_SCALE_DIGITS = Context(prec=20)  # more than a published value has, so 600 pulses of 1/600 make exactly 1


def plan(device: Device, written: Mapping[str, Any], changed: Mapping[str, Answers]) -> dict[str, list[Any]]:
    """The edits, and what the user should know before they are made."""
    known = subjects(device, written)
    place = ["buses", device.setup.bus.name, "devices", device.name, "points"]
    edits: list[dict[str, Any]] = []
    warnings: list[str] = []
    for name, answers in changed.items():
        if name not in known:
            raise BadInput(f"{device.name} has no point '{name}'{suggest(name, known)}")
        try:
            changes = list(_changes(known[name], answers))
        except ValueError as error:
            raise BadInput(f"{known[name].title}: {error}") from None
        for subject, wanted in changes:
            keys = {key: value for key, value in wanted.items() if value != subject.written.get(key)}
            if locked := [key for key in keys if subject.locks(key)]:
                raise BadInput(f"{subject.title}: its {locked[0]} comes from a variable, so change it in the file")
            warnings += cautions(subject, checked(subject.title, subject.written | keys))
            edits += [{"path": [*place, subject.name, key], "value": value} for key, value in keys.items()]
    return {"edits": edits, "cautions": warnings}


def _changes(subject: Subject, given: Answers) -> Iterator[tuple[Subject, Keys]]:
    answers = subject.answers | {key: said.strip() if isinstance(said, str) else said for key, said in given.items()}
    changed = {key for key, said in answers.items() if said != subject.answers.get(key)}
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
            "it belongs to an interlock or a cover, so inverting it could switch it on unasked. "
            "Disconnect its load, and invert it in the configuration file."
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
    unit = str(standard_unit(total.config.unit)) if is_same else next(iter(meter.units))
    is_resized = meter.question in changed
    size = _pulse_size(meter, answers[meter.question]) if is_resized else total.config.scale / meter.units[unit]
    if is_resized:
        keys["scale"] = _scale(size * meter.units[unit])
    yield total, keys if is_same else keys | {"unit": unit}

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
    if not answer or (number := _number(answer)) <= 0:
        raise ValueError(f"give the {what} as a number above 0")
    return 1 / number if meter.question == "pulses" else number


def _number(answer: object) -> Decimal:
    """Reads a number as the file would, or a fraction such as 1/60."""
    above, slash, below = str(answer).partition("/")
    if slash and not parse_number(below):
        raise ValueError(f"'{answer}' divides by 0")
    return parse_number(above) / parse_number(below) if slash else parse_number(above)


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
    "scale": lambda answer: _scale(_number(answer)) if answer else None,
    "offset": lambda answer: _scale(_number(answer)) if answer else None,
    "precision": lambda answer: parse_integer(answer) if answer else None,
}
