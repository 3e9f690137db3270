"""What a command asks of one point, and the guard that has a say before it is written."""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import Enum, auto

from pydantic import TypeAdapter

from gateway.devices.points import LivePoint
from gateway.documents.scalars import Duration
from gateway.profiles.fields import Value

MAX_ON_TIME = 7 * 86400
_EXAMPLE = '{"state": "ON", "for": "30s"}'
_DURATION: TypeAdapter[float] = TypeAdapter(Duration)


class Outcome(Enum):
    """What is known to have become of a write."""

    NOT_WRITTEN = auto()
    UNKNOWN = auto()
    PENDING = auto()  # the module has accepted it, and shows it after a delay of its own
    CONFIRMED = auto()


@dataclass(eq=False)
class WriteRequest:
    """A value to be written to one point, and what became of it."""

    point: LivePoint
    value: Value  # in the module's terms
    seconds: float | None = None  # for which an output is to stay on
    outcome: Outcome = Outcome.NOT_WRITTEN
    is_repeat: bool = False  # of a value that is in force, for `rewrite_every`

    @property
    def switches_on(self) -> bool:
        return self.point.is_switch and bool(self.point.to_user(self.value))


def off_request(point: LivePoint) -> WriteRequest:
    return WriteRequest(point, point.config.invert)


class Guard:
    """Sees every write, whoever asked for it. This one lets all pass. Its coroutines raise Failure to refuse."""

    keeps_time = False

    def rivals(self, point: LivePoint) -> list[LivePoint]:
        """This output's interlocked peers: those that must be off while it is on."""
        return []

    async def clear_way(self, order: WriteRequest, switch_off: Callable[[LivePoint], Awaitable[None]]) -> float | None:
        """Returns the moment before which the request must not be written, if there is one."""
        return None

    async def before_write(self, order: WriteRequest) -> None: ...

    def after_write(self, order: WriteRequest, at: float) -> None:
        """Follows every `before_write`, whatever the request's outcome."""

    async def before_answer(self, order: WriteRequest) -> None: ...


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
