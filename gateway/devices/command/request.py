"""What a command asks of one point, and how it is answered."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gateway.devices.points import LivePoint
from gateway.errors import Failure
from gateway.profiles.fields import Value

LIFETIME = 5.0
SUPERSEDED = "superseded by a later command"
STOPPED = f"{SUPERSEDED}, or by the end of the output's time"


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


class AnsweredCommand(NamedTuple):
    """Who has commanded what, and what came of it."""

    who: str  # in words, such as "MQTT"
    device: str
    point: str
    payload: str
    result: Result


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
