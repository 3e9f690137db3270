"""What a command asks of one point, and how it is answered."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pydantic import TypeAdapter

from gateway.devices.points import LivePoint
from gateway.documents.scalars import Duration
from gateway.errors import Failure
from gateway.profiles.fields import Value

LIFETIME = 5.0
MAX_ON_TIME = 7 * 86400
TOGGLE = "TOGGLE"
SUPERSEDED = "superseded by a later command"
STOPPED = f"{SUPERSEDED}, or by the end of the output's time"
_EXAMPLE = '{"state": "ON", "for": "30s"}'
_DURATION: TypeAdapter[float] = TypeAdapter(Duration)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a command. It unpacks and compares as the pair `(value, error)`, as callers of 1.0 expect."""

    value: Value = None
    error: str | None = None
    pending: bool = False  # the module has accepted the command, and shows it after a delay of its own
    cause: Failure | None = None  # the exception behind `error`, if there was one

    @classmethod
    def of_failure(cls, failure: Failure) -> "Result":
        return cls(error=str(failure), cause=failure)

    @property
    def is_superseded(self) -> bool:
        return self.error is not None and self.error.startswith(SUPERSEDED)

    def __iter__(self) -> Iterator[Value]:
        return iter((self.value, self.error))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> Value:
        return tuple(self)[index]

    def __eq__(self, other: object) -> bool:
        return tuple(self) == tuple(other) if isinstance(other, Result | tuple) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self))


Answer = Callable[[Result], None]


@dataclass(frozen=True, eq=False)
class WriteRequest:
    """A value to be written to one point."""

    point: LivePoint
    value: Value  # in the module's terms
    seconds: float | None = None  # for which an output is to stay on
    may_go_unsaved: bool = False  # it is sent even if the disk does not take the OFF that its `seconds` owe
    is_wanted: Callable[[], bool] | None = None  # only for a repeat: asked just before it is written

    @property
    def is_repeat(self) -> bool:
        """Whether it repeats a value that is in force, for `rewrite_every`. That moves no timer and no interlock."""
        return self.is_wanted is not None

    @property
    def switches_on(self) -> bool:
        return self.point.is_switch and bool(self.point.to_user(self.value))

    @property
    def switches_off(self) -> bool:
        return self.point.is_switch and not self.point.to_user(self.value)


def off_request(point: LivePoint) -> WriteRequest:
    return WriteRequest(point, point.config.invert)


def split_timed(payload: str) -> tuple[str, float | None]:
    """The state and the seconds of a command in JSON. Raises ValueError."""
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
