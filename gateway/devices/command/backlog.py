"""The unanswered commands of one bus, and the ways in which they leave. No I/O and no clock."""

import functools
from collections.abc import Callable

from gateway.backoff import Backoff
from gateway.devices.command.command import Command, Origin, Progress, Stage
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.request import SUPERSEDED, Result
from gateway.devices.command.timers import Owed
from gateway.devices.points import LivePoint
from gateway.profiles.fields import Value

STOP_RETRY = Backoff(0.1, 2.0)


class CommandBacklog:
    """Commands in the order of their arrival.

    `notices` collects the calls that are due to others, such as answers. The owner makes them afterwards, so that
    none of them can come back into the queue while it is changing.
    """

    def __init__(self) -> None:
        self.commands: list[Command] = []
        self.notices: list[Callable[[], None]] = []

    def of(self, outputs: Outputs) -> list[Command]:
        return [command for command in self.commands if command.outputs is outputs]

    def writing(self, outputs: Outputs, point: LivePoint) -> list[Command]:
        """The commands whose present write is for this point."""
        return [command for command in self.commands if command.outputs is outputs and command.point is point]

    def expected(self, outputs: Outputs, point: LivePoint) -> Value:
        """The user's value that a point will have once these commands have been carried out."""
        for command in reversed(self.of(outputs)):
            writes = [write for write in command.writes if write.point is point]
            if writes and command.origin is not Origin.REPEAT and not command.is_withdrawn:
                return point.to_user(writes[-1].value)
        return point.value

    def owed_by(self, outputs: Outputs) -> dict[str, Owed]:
        """The OFFs that a device owes, or will owe for the ONs that wait."""
        owed = dict(outputs.owed)
        for command in self.of(outputs):
            for write in command.unsent_writes:
                if (promised := outputs.would_owe(write, command.arrived_at)).due is not None:
                    owed[write.point.name] = promised.earliest(owed.get(write.point.name, Owed()))
        return owed

    def notify(self, call: Callable[..., None], *arguments: object) -> None:
        self.notices.append(functools.partial(call, *arguments))

    def finish(self, command: Command, result: Result, now: float) -> None:
        """Answers a command. A stop that has failed stays, for its next try."""
        if command.origin is Origin.STOP and result.error:
            self.notify(command.answer, result)
            command.retry_pause = STOP_RETRY.after(command.retry_pause)
            command.progress, command.not_before = Progress(), now + command.retry_pause
        else:
            self._answer(command, result)

    def fail(self, command: Command, reason: str) -> None:
        """Fails a command whose present write has not been sent, unless it has been answered meanwhile."""
        if command in self.commands:
            self._answer(command, Result(error=reason))

    def cut_short(self, command: Command, kept: int, reason: str = SUPERSEDED) -> None:
        """Answers a command as superseded. Its first `kept` writes are still made, and so is one that is under way."""
        kept = max(kept, 0 if command.is_unsent else 1)
        if not kept:
            self.fail(command, reason)
        elif kept < len(command.writes):
            self.notify(command.answer, Result(error=reason))
            command.writes, command.answer = command.writes[:kept], lambda _: None
            command.outputs.has_changed = True

    def remove(self, command: Command) -> None:
        self.commands.remove(command)
        command.outputs.has_changed = True
        if command.stage is Stage.SENDING:
            command.withdraw()

    def _answer(self, command: Command, result: Result) -> None:
        if result.error and not result.is_superseded and command.write in command.cleared:
            reason = f"it is interlocked with {command.point.name}, which is not confirmed off: {result.error}"
            result = Result(error=reason, cause=result.cause)
        self.notify(command.answer, result)
        self.remove(command)
