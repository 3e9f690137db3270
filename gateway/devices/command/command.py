"""A command on its way through the queue, and what can be reported of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from gateway.bus.station import Ticket
from gateway.devices.access.readback import ReadBack
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.request import Answer, Result, WriteRequest
from gateway.devices.command.timers import Owed
from gateway.devices.points import LivePoint


class Origin(Enum):
    """Who wants a command, which decides how it is queued."""

    USER = auto()
    STOP = auto()  # an OFF that a timer owes
    REPEAT = auto()  # of a value that is in force, for `rewrite_every`


class Stage(Enum):
    """How far a command's present write has come."""

    WAITING = auto()
    SENDING = auto()  # handed to the actuator, though perhaps not on the wire yet
    SENT = auto()  # it may have reached the module, and has yet to be confirmed


class Sent(NamedTuple):
    """The actuator's report of a write that may have reached the module."""

    acknowledged: bool
    read_back: ReadBack | None = None  # how to judge the reads that follow
    result: Result | None = None  # if no read can tell more
    was_heard: bool = True  # something came back, even if it was garbled


class NotShown(NamedTuple):
    """The actuator's report of a read that has not confirmed a write, nor ruled it out."""

    read_again_at: float


class Lost(NamedTuple):
    """The actuator's report of a write that was not acknowledged, and may safely be sent again."""

    result: Result  # for when it is not
    is_certain: bool  # a read has shown that it did not arrive


Verdict = Result | NotShown | Lost


@dataclass
class Progress:
    """What has become of one write so far."""

    stage: Stage = Stage.WAITING
    ticket: Ticket | None = None  # of the latest sending
    has_paused: bool = False  # for an interlock
    sends: int = 0
    sent_at: float | None = None  # of the earliest sending that may have taken effect
    sent: Sent | None = None
    is_read: bool = False  # a read has been tried since the latest sending
    read_at: float = math.inf  # when the next read is due
    owed_before: Owed = field(default_factory=Owed)


@dataclass(eq=False)
class Command:
    """Writes to one device that are made in turn, each once the one before is confirmed, and answered together."""

    outputs: Outputs
    writes: list[WriteRequest]  # those that remain
    arrived_at: float
    deadline: float
    answer: Answer
    origin: Origin = Origin.USER
    awaits_disk: bool = False  # the OFF that it will owe is being saved
    on_pause: Callable[[], None] | None = None  # told when it has only an interlock's pause left to wait for
    progress: Progress = field(default_factory=Progress)
    not_before: float = -math.inf  # the end of its pause, or of a stop's wait for its next try
    retry_pause: float = 0.0  # of a stop that has failed
    cleared: list[WriteRequest] = field(default_factory=list)  # the OFFs that its interlocks have put before it

    @property
    def write(self) -> WriteRequest:
        return self.writes[0]

    @property
    def point(self) -> LivePoint:
        return self.writes[0].point

    @property
    def stage(self) -> Stage:
        return self.progress.stage

    @property
    def is_unsent(self) -> bool:
        """Whether its present write has certainly not been on the wire, or not since a read showed it to be lost."""
        ticket = self.progress.ticket
        return self.stage is Stage.WAITING or (self.stage is Stage.SENDING and not (ticket and ticket.is_used))

    @property
    def unsent_writes(self) -> list[WriteRequest]:
        """The writes that are not known to have reached the module."""
        return self.writes[1:] if self.stage is Stage.SENT else self.writes

    @property
    def is_acknowledged(self) -> bool:
        return bool(self.progress.sent and self.progress.sent.acknowledged)

    @property
    def is_withdrawn(self) -> bool:
        return bool(self.progress.ticket and self.progress.ticket.is_withdrawn)

    @property
    def to_confirm(self) -> tuple[Ticket, tuple[WriteRequest, Sent]]:
        assert self.progress.ticket and self.progress.sent
        return self.progress.ticket, (self.write, self.progress.sent)

    def withdraw(self) -> None:
        """Sees that its present write is not sent, or not sent again."""
        if self.progress.ticket:
            self.progress.ticket.is_withdrawn = True


class SendAction(NamedTuple):
    """The queue's request to send a command's present write."""

    command: Command
    write: WriteRequest
    ticket: Ticket


class ReadAction(NamedTuple):
    """The queue's request to read one device."""

    outputs: Outputs
    to_confirm: dict[Ticket, tuple[WriteRequest, Sent]]
    to_check: list[LivePoint]  # for interlocks
    began_at: float
    is_for_stop: bool
