"""What follows from a write that was sent, and from its read-back. No I/O, and it is handed the time."""

from collections.abc import Mapping

from gateway.bus.station import Ticket
from gateway.devices.access.module import ATTEMPTS
from gateway.devices.command.backlog import CommandBacklog
from gateway.devices.command.command import Command, Lost, NotShown, Origin, Progress, ReadAction, Sent, Stage, Verdict
from gateway.devices.command.request import STOPPED, SUPERSEDED, Result
from gateway.devices.command.timers import Owed
from gateway.devices.points import LivePoint


class Outcomes:
    """Moves commands on by the actuator's reports, and tells the timers and interlocks what has happened."""

    def __init__(self, backlog: CommandBacklog) -> None:
        self._backlog = backlog

    def sent(self, ticket: Ticket, report: Sent | Result, now: float) -> None:
        """Takes the outcome of a `SendAction`: a write that may have reached the module, or a failure before that."""
        if not (command := self._holding(ticket)):
            return
        if isinstance(report, Result):
            self._fail(command, Result(error=STOPPED) if ticket.is_withdrawn else report, now)
            return
        progress, write, outputs = command.progress, command.write, command.outputs
        is_only_sending = progress.sent_at is None
        if progress.sent_at is None:
            progress.sent_at = ticket.sent_at or now
        progress.stage, progress.sent, progress.read_at = Stage.SENT, report, now
        self._hide_earlier(command, now)
        if write.switches_on and not write.is_repeat:
            progress.owed_before = outputs.owed.get(write.point.name, Owed())
            outputs.may_be_on(write, progress.sent_at)
        if report.acknowledged:
            self._note_taken(command, is_shown=report.result is not None)
        if not is_only_sending:
            self._note_uncertain(command)
        if report.result is not None:
            self._conclude(command, report.result, now)

    def read(
        self, read: ReadAction, verdicts: Mapping[Ticket, Verdict], states: Mapping[LivePoint, bool | None], now: float
    ) -> None:
        """Takes the outcome of a `ReadAction`: a verdict on each write, and whether each output that was read is on."""
        outputs = read.outputs
        outputs.is_being_read = False
        for point, is_on in states.items():
            outputs.checked[point] = (read.began_at, now)
            outputs.seen(point, is_on, now)
        for ticket, verdict in verdicts.items():
            if command := self._holding(ticket):
                self._judge(command, verdict, now)

    def _judge(self, command: Command, verdict: Verdict, now: float) -> None:
        progress = command.progress
        progress.is_read = True
        if isinstance(verdict, NotShown):
            progress.read_at = verdict.read_again_at
        elif isinstance(verdict, Lost):
            if verdict.is_certain:
                progress.sent_at = None
            if progress.sends < ATTEMPTS and now < command.deadline and not command.is_withdrawn:
                progress.stage = Stage.WAITING
            else:
                self._fail(command, verdict.result, now)
        else:
            if not verdict.error and not command.is_acknowledged:
                self._note_taken(command, is_shown=not verdict.pending)
            self._conclude(command, verdict, now)

    def _hide_earlier(self, command: Command, now: float) -> None:
        """Answers the earlier writes of a point, which no read can confirm any more. One read confirms two OFFs."""
        for earlier in self._backlog.writing(command.outputs, command.point):
            if earlier is command or earlier.stage is not Stage.SENT:
                continue
            if earlier.write.switches_off and command.write.switches_off:
                continue
            is_acknowledged_only = earlier.is_acknowledged and not earlier.progress.is_read
            if not is_acknowledged_only:
                self._note_uncertain(earlier)
            # A pulse can be over before there is time to read it, and then its acknowledgement must do.
            was_pulse = is_acknowledged_only and command.origin is Origin.STOP and len(earlier.writes) == 1
            self._backlog.finish(earlier, Result(True) if was_pulse else Result(error=SUPERSEDED), now)

    def _conclude(self, command: Command, result: Result, now: float) -> None:
        """Ends a command's present write."""
        write, outputs = command.write, command.outputs
        if result.pending and write.switches_off:
            result = Result(error="the module delays it")
        if result.error:
            self._fail(command, result, now)
            return
        if result.pending:
            self._note_uncertain(command)
        elif not write.is_repeat:
            outputs.confirmed(write, now)
            self._backlog.notify(outputs.on_confirmed, write, result.value, command.progress.sent_at)
        if len(command.writes) == 1:
            self._backlog.finish(command, result, now)
        else:
            command.writes, command.progress = command.writes[1:], Progress()

    def _fail(self, command: Command, result: Result, now: float) -> None:
        progress, write, outputs = command.progress, command.write, command.outputs
        if progress.sent_at is not None:
            self._note_uncertain(command)
            if write.switches_on and not write.is_repeat:  # an ON that has failed cancels no earlier OFF
                name = write.point.name
                outputs.set_owed(name, outputs.timers[name].owed.earliest(progress.owed_before))
        self._backlog.finish(command, result, now)

    def _note_taken(self, command: Command, is_shown: bool) -> None:
        write, outputs, at = command.write, command.outputs, command.progress.sent_at
        assert at is not None
        if write.point.is_switch and not write.is_repeat:
            if write.switches_on and not command.is_withdrawn:  # or it would undo the stop that has overtaken it
                outputs.has_taken_on(write, at, is_shown)
            self._backlog.notify(outputs.on_switched, write.point, write.switches_on, at)

    def _note_uncertain(self, command: Command) -> None:
        if command.point.is_switch and not command.write.is_repeat:
            self._backlog.notify(command.outputs.on_uncertain, command.point)

    def _holding(self, ticket: Ticket) -> Command | None:
        return next((command for command in self._backlog.commands if command.progress.ticket is ticket), None)
