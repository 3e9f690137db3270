"""What the payload of a command means. `check` reads an action's with the same functions as a device does."""

import json
from decimal import Decimal

from pydantic import TypeAdapter

from gateway.config.schema import PointConfig
from gateway.documents.scalars import Duration, parse_number
from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.fields import Value
from gateway.profiles.values import check_number, format_value, limits, parse_value

TOGGLE = "TOGGLE"
PERCENT_SUFFIX = "_percent"
MAX_COMMAND_SIZE = 1024
TOO_LARGE = f"the payload is too large: the limit is {MAX_COMMAND_SIZE} bytes"
MAX_ON_TIME = 7 * 86400
ONLY_WITH_ON = "'for' goes only with ON or TOGGLE"
_EXAMPLE = '{"state": "ON", "for": "30s"}'
_DURATION: TypeAdapter[float] = TypeAdapter(Duration)


def is_toggle(payload: str) -> bool:
    return payload.strip().upper() == TOGGLE


def module_value(spec: FieldSpec, config: PointConfig, payload: str) -> Value:
    """A payload as the value to write. Raises ValueError."""
    if spec.is_bool:
        return parse_value(spec, payload) != config.invert
    if config.scale == 1 and not config.offset:
        return parse_value(spec, payload)
    number = number_within(*user_limits(spec, config), payload)
    return check_number(spec, (number - config.offset) / config.scale)


def user_limits(spec: FieldSpec, config: PointConfig) -> tuple[Decimal, Decimal]:
    """The lowest and highest value that a command may give, in the user's terms."""
    low, high = sorted(limit * config.scale + config.offset for limit in limits(spec))
    return low, high


def number_within(low: Decimal | int, high: Decimal | int, payload: str) -> Decimal:
    """A payload as a number. Raises ValueError if it is none, or is out of range."""
    if not low <= (number := parse_number(payload)) <= high:
        raise ValueError(f"{number:g} is out of range: it must be {format_value(low)} to {format_value(high)}")
    return number


def split_timed(payload: str) -> tuple[str, float | None]:
    """The state and the seconds of a command to an output, which may be in JSON. Raises ValueError."""
    if not payload.lstrip().startswith("{"):
        return payload, None
    try:
        body = json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError(f"this is not valid JSON; a timed command looks like {_EXAMPLE}") from None
    if unknown := sorted(body.keys() - {"state", "for"}):
        raise ValueError(f"unknown key '{unknown[0]}'; a timed command looks like {_EXAMPLE}")
    if not isinstance(body.get("state"), str | int):
        raise ValueError(f"'state' must be ON or OFF, as in {_EXAMPLE}")
    return str(body["state"]), _seconds(body["for"]) if "for" in body else None


def _seconds(given: object) -> float:
    try:
        seconds = _DURATION.validate_python(str(given))
    except ValueError:
        raise ValueError("'for' must be a time such as 500ms, 30s or 10min") from None
    if not 0 < seconds <= MAX_ON_TIME:
        raise ValueError("'for' must be more than 0s and at most 168h")
    return seconds
