"""Numbers, durations and switches as people type them."""

import math
import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from gateway.documents.problems import MAX_PROBLEMS, suggest

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_DIGIT_GROUPS = re.compile(r"[-+]?\d{1,3}([ _\u00a0\u202f]\d{3})+([.,]\d+)?")
_QUANTITY = re.compile(r"(.*?[\d.])\s*([^\W\d_]+)\.?")
_MAX_NUMBER_LENGTH = 64
_MIN_FACTOR, _MAX_FACTOR = Decimal("1e-30"), Decimal("1e30")
_MIN_DURATION = Decimal("0.000001")
SECONDS_IN = {
    **dict.fromkeys(("us", "µs", "мкс"), Decimal("0.000001")),
    **dict.fromkeys(("ms", "мс"), Decimal("0.001")),
    **dict.fromkeys(("s", "sec", "second", "seconds", "с", "сек"), Decimal(1)),
    **dict.fromkeys(("min", "minute", "minutes", "хв", "мин"), Decimal(60)),
    **dict.fromkeys(("h", "hour", "hours", "год", "ч"), Decimal(3600)),
}
_BYTES_IN = {"b": Decimal(1), "kb": Decimal(10**3), "mb": Decimal(10**6), "gb": Decimal(10**9)}
_SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "1"), True),
    **dict.fromkeys(("off", "false", "no", "0"), False),
}


def shown(value: object) -> str:
    """A value fit to stand in a message."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def parse_number(value: object) -> Decimal:
    """A number as people type it, also in hex, with a decimal comma or in digit groups. Raises ValueError."""
    text = str(value).strip().replace("\u2212", "-") if isinstance(value, str | int | float | Decimal) else ""
    if len(text) > _MAX_NUMBER_LENGTH:
        raise ValueError(f"{shown(value)} is too long for a number")
    if re.fullmatch(r"0x[0-9a-f]+", text, re.IGNORECASE):
        return Decimal(int(text, 16))
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise ValueError(f"{shown(value)} is ambiguous: write {either}")
    if _DIGIT_GROUPS.fullmatch(text):
        text = re.sub(r"[\s_]", "", text)
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{shown(value)} is not a number")
    return Decimal(text)


def parse_integer(value: object) -> int:
    number = parse_number(value)
    if number != number.to_integral_value():
        raise ValueError(f"{shown(value)} is not a whole number")
    return int(number)


def parse_quantity(value: object, units: dict[str, Decimal], bare: Decimal, examples: str) -> Decimal:
    """A number with one of `units`, in their common base. Without a unit, it counts in `bare`."""
    text = str(value).strip()
    match = _QUANTITY.fullmatch(text) if len(text) <= _MAX_NUMBER_LENGTH and text[:2].lower() != "0x" else None
    if not match:
        return parse_number(value) * bare
    if match[2].lower() not in units:
        raise ValueError(f"{shown(value)} has an unknown unit; write it like {examples}")
    return parse_number(match[1]) * units[match[2].lower()]


def parse_seconds(value: object, bare: Decimal = Decimal(1)) -> Decimal:
    """A duration such as `250ms`, in seconds. A number without a unit counts in `bare` seconds."""
    seconds = parse_quantity(value, SECONDS_IN, bare, "250ms, 2s or 5min")
    if seconds < 0:
        raise ValueError(f"{shown(value)} is negative")
    return seconds


def parse_switch(value: object) -> bool:
    try:
        return _SWITCH_WORDS[str(value).strip().lower()]
    except KeyError:
        raise ValueError(f"{shown(value)} is neither ON nor OFF (also true/false, 1/0)") from None


def word(*choices: str, **aliases: str) -> BeforeValidator:
    """Accepts one of the choices, or an alias of it, in any case."""
    spellings = {choice.lower(): choice for choice in choices} | aliases

    def choose(value: object, info: ValidationInfo) -> str:
        text = str(value).strip().lower()
        if text not in spellings:
            will_be_read = info.context is None or next(info.context) < MAX_PROBLEMS
            raise ValueError(f"{shown(value)} is not known{suggest(text, choices) if will_be_read else ''}")
        return spellings[text]

    return BeforeValidator(choose)


def _parse_duration(value: object) -> float:
    """A duration in seconds. Less than a microsecond counts as 0, so that dividing by it cannot overflow."""
    seconds = parse_seconds(value)
    return float(seconds) if seconds >= _MIN_DURATION else 0.0


def _check_factor(number: Decimal) -> Decimal:
    if number and not _MIN_FACTOR <= abs(number) <= _MAX_FACTOR:
        raise ValueError(f"{number:g} is out of range: its size must be from {_MIN_FACTOR:g} to {_MAX_FACTOR:g}")
    return number


def _or_text(kind: str) -> WithJsonSchema:
    return WithJsonSchema({"type": [kind, "string"]})


Integer = Annotated[int, BeforeValidator(parse_integer), _or_text("integer")]
Number = Annotated[Decimal, BeforeValidator(parse_number), _or_text("number")]
Factor = Annotated[Number, AfterValidator(_check_factor)]  # values are multiplied or divided by it, or moved by it
Duration = Annotated[float, BeforeValidator(_parse_duration), _or_text("number")]
Switch = Annotated[bool, BeforeValidator(parse_switch), _or_text("boolean")]
Size = Annotated[
    int,
    BeforeValidator(lambda value: int(parse_quantity(value, _BYTES_IN, Decimal(1), "500kB or 100MB"))),
    _or_text("integer"),
]
Text = Annotated[
    str,
    BeforeValidator(lambda value: value.strip() if isinstance(value, str) else value),
    WithJsonSchema({"type": ["string", "number", "boolean"]}),
]


class Section(BaseModel):
    """A mapping with known keys. A key left empty counts as absent."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, raw: Any) -> Any:
        if raw is None:
            return {}
        if not isinstance(raw, dict):
            return raw
        known = cls.known_keys() if None in raw.values() else ()
        return {key: value for key, value in raw.items() if value is not None or key not in known}
