"""Values as text: what a user may write to a field, and how a value is spelt."""

from decimal import Decimal

from gateway.documents.problems import suggest
from gateway.documents.scalars import SECONDS_IN, parse_number, parse_seconds, parse_switch, shown
from gateway.profiles.codecs import exact, plain, to_raw, to_real, type_limits
from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.fields import Value
from gateway.profiles.numbers import as_held
from gateway.profiles.raw import parse_raw
from gateway.profiles.schema import SettingSpec

PRESS = "PRESS"


def format_value(value: Value | Decimal) -> str:
    """A value as text, never with an exponent. An invalid one is `None`, which Home Assistant shows as unknown."""
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        text = repr(value)
        return format(Decimal(text), "f") if "e" in text else text
    return format(value.normalize(), "f") if isinstance(value, Decimal) else str(value)


def limits(spec: FieldSpec) -> tuple[Decimal, Decimal]:
    """The lowest and the highest value that may be written: what the type holds, within `min` and `max`."""
    low, high = type_limits(spec)
    return low if spec.min is None else max(low, spec.min), high if spec.max is None else min(high, spec.max)


def parse_value(spec: FieldSpec, raw: object) -> Value:
    """The value as the module will report it once written. Raises ValueError, in words for the user."""
    if spec.is_button:
        if str(raw).strip().upper() != PRESS:
            raise ValueError(f"{shown(raw)} is not {PRESS}")
        return PRESS
    if spec.is_bool:
        return parse_switch(raw)
    if spec.is_string:
        return str(raw)
    if spec.is_raw:
        return parse_raw(spec, str(raw))
    if spec.enum:
        return _parse_choice(spec, raw)
    if spec.unit in SECONDS_IN and spec.min is not None and spec.min >= 0:
        return check_number(spec, parse_seconds(raw, bare=SECONDS_IN[spec.unit]) / SECONDS_IN[spec.unit])
    return check_number(spec, parse_number(raw))


def resolve(spec: FieldSpec, value: Value) -> Value:
    """Names a code that `parse_value` left alone because its name depends on a doubt."""
    return spec.enum.get(value, value) if type(value) is int else value


def warning_about(spec: FieldSpec, value: Value) -> str:
    """What a user should know before giving a setting this value, if anything."""
    if not isinstance(spec, SettingSpec):
        return ""
    concerned = (resolve(spec, parse_value(spec, text)) for text in spec.warning_for)
    return spec.warning if not spec.warning_for or resolve(spec, value) in concerned else ""


def check_number(spec: FieldSpec, number: Decimal) -> int | float:
    """The number as the module will hold it. Raises ValueError if it is out of range or between two steps."""
    low, high = limits(spec)
    unit = f" {spec.unit}" if spec.unit else ""
    if not low <= number <= high:
        allowed = f"{format_value(low)} to {format_value(high)}{unit}"
        raise ValueError(f"{number:g} is out of range: it must be {allowed}")
    stored = to_raw(spec, number)
    if spec.type == "float64":
        return plain(number)
    if spec.is_float:
        return plain(to_real(spec, exact(as_held(spec.type, float(stored)))))
    if stored != stored.to_integral_value():
        step = "a whole number" if abs(spec.scale) == 1 else f"a multiple of {format_value(abs(spec.scale))}{unit}"
        origin = f" away from {format_value(spec.offset)}{unit}" if spec.offset else ""
        raise ValueError(f"{number:g} is not {step}{origin}")
    return int(number) if spec.scale == 1 and not spec.offset else plain(number)


def _parse_choice(spec: FieldSpec, raw: object) -> Value:
    text = str(raw).strip().lower()
    names = {name.lower(): name for name in spec.enum.values()}
    text = {"true": "on", "false": "off"}.get(text, text) if {"on", "off"} <= names.keys() else text
    doubted = spec.doubted_names if isinstance(spec, SettingSpec) else []
    names |= {name.lower(): name for name in doubted}
    if text in names:
        return names[text]
    # Where names are themselves numbers, as for baud rates, a bare code would be a guess.
    if text.isascii() and text.isdigit() and len(text) < 10 and not any(name.isdigit() for name in names):
        code = int(text)
        if code in spec.enum or (spec.max is not None and code <= spec.max):
            return code if doubted else spec.enum.get(code, code)  # its name must wait for the module
    raise ValueError(f"{shown(raw)} is not known{suggest(text, names)}")
