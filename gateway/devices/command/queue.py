"""The one queue of a bus's commands. It has no I/O and is handed the time: it says what to send and what to read.

1. A command takes its place when it arrives, with all its writes. Users' commands are written in that order, each by
   its deadline or never. Only one that waits for an interlock's pause, or for a slow module, is overtaken.
2. An acknowledged write lets the next go, and one read then confirms all that it covers. A write waits for that read
   only if it depends on the outcome. One that was lost keeps its place and is sent again, unless it could act twice.
3. An OFF that a timer owes is a *stop*. It goes before all else, never expires, and is tried until it is confirmed.
   It cancels the waiting ONs of its output. A cover stops its motor by making its timer due.
4. A write happened when it was sent. Timers count from there.

`supersession.py` says when a later command replaces a waiting one, `clearance.py` what an interlock asks before a
write, and `outcomes.py` what follows from one.
"""

import functools
import math
from collections.abc import Callable, Iterator

from gateway.bus.errors import EXPIRED
from gateway.bus.station import Ticket
from gateway.devices.access.module import MAX_HOLD_UP
from gateway.devices.command import clearance, supersession
from gateway.devices.command.backlog import CommandBacklog
from gateway.devices.command.command import Command, Origin, ReadAction, SendAction, Stage
from gateway.devices.command.outcomes import Outcomes
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.request import STOPPED, Result, off_request
from gateway.devices.command.timers import Owed
from gateway.devices.points import LivePoint

CONFIRM_WITHIN = 1.0  # a burst of writes puts a confirmation off for no longer


class CommandQueue(CommandBacklog):
    """Orders the commands of one bus by the rules above. `put_off` gives a deadline as the bus has extended it."""

    def __init__(self, put_off: Callable[[float], float] = lambda deadline: deadline) -> None:
        super().__init__()
        self.outcomes = Outcomes(self)
        self.devices: dict[Outputs, Callable[[LivePoint, Result], None]] = {}  # each with who hears of its stops
        self._put_off = put_off
        self._to_read: set[Outputs] = set()  # the devices whose reads a write is waiting for

    def add(self, command: Command) -> None:
        command.outputs.has_changed = True
        own = supersession.replaceable(command, self.of(command.outputs))
        repeated = supersession.repeated_by(command, own)
        for earlier in own:
            if (kept := supersession.writes_kept(earlier, command)) is not None:
                self.cut_short(earlier, kept)
        if repeated:
            self.commands.insert(self.commands.index(repeated), command)
            self.cut_short(repeated, 0)
        else:
            self.commands.append(command)

    def stop(self, outputs: Outputs, point: LivePoint, now: float) -> None:
        """Makes an output's OFF due now."""
        outputs.set_owed(point.name, outputs.timers[point.name].owed.earliest(Owed(now)))
        self._cancel_ons(outputs, point)
        self._raise_stops(now)

    def supersede(self, outputs: Outputs, points: list[LivePoint], besides: Command | None) -> None:
        """Drops what users' commands have yet to write to these points."""
        for command in self.of(outputs):
            is_concerned = any(write.point in points for write in command.unsent_writes)
            if is_concerned and command.origin is Origin.USER and command is not besides:
                self.cut_short(command, 0)

    def fail_waiting(self, outputs: Outputs, reason: str) -> None:
        """Drops all that a device's commands have yet to write, except for its stops."""
        for command in self.of(outputs):
            if command.origin is not Origin.STOP and (command.is_unsent or command.write not in command.cleared):
                self.cut_short(command, 0, reason)

    def abandon(self, outputs: Outputs, reason: str) -> None:
        """Forgets a device, and answers all its commands."""
        del self.devices[outputs]
        for command in self.of(outputs):
            if command.stage is Stage.SENDING and not command.is_unsent and command.write.switches_on:
                outputs.may_be_on(command.write, command.arrived_at)
            if command.origin is Origin.STOP:
                self.remove(command)
            else:
                self.fail(command, reason)

    def advance(self, now: float) -> list[SendAction | ReadAction]:
        """The work that may begin now. Ask again after every other call, and at `wake_at`."""
        self._to_read.clear()
        for command in [command for command in self.commands if command.deadline <= now]:
            if command.is_unsent and self._put_off(command.deadline) <= now:
                self.fail(command, EXPIRED)
        self._raise_stops(now)
        stops = [command for command in self.commands if command.origin is Origin.STOP and command.outputs.takes_stops]
        sends = list(self._send_stops(stops, now))
        if not any(map(_is_first_try, stops)) and (send := self._send_next(now)):
            sends.append(send)
        return [*sends, *self._reads(now)]

    def wake_at(self, now: float) -> float:
        times = [outputs.next_due(now) for outputs in self.devices if outputs.owed]
        for command in self.commands:
            progress = command.progress
            times += (self._put_off(command.deadline), command.not_before)
            if command.stage is Stage.SENT and progress.sent_at is not None:
                times += (progress.read_at, progress.read_at + CONFIRM_WITHIN, progress.sent_at + MAX_HOLD_UP)
        return min((at for at in times if at > now), default=math.inf)

    def _raise_stops(self, now: float) -> None:
        """Gives each OFF that has fallen due a command, and drops those that are no longer owed."""
        stops = [command for command in self.commands if command.origin is Origin.STOP]
        for stop in stops:
            if stop.is_unsent and not stop.outputs.is_due(stop.point, now):
                self.remove(stop)
        for outputs, tell in self.devices.items():
            for point in [outputs.points[name] for name in outputs.owed]:
                if outputs.is_due(point, now) and not any(stop.point is point for stop in stops):
                    self._cancel_ons(outputs, point)
                    answer = functools.partial(tell, point)
                    self.commands.append(Command(outputs, [off_request(point)], now, math.inf, answer, Origin.STOP))

    def _cancel_ons(self, outputs: Outputs, point: LivePoint) -> None:
        for command in self.of(outputs):
            if any(write.point is point and write.switches_on for write in command.writes):
                self.cut_short(command, 0, STOPPED)
                if command.point is point and not command.is_acknowledged:
                    command.withdraw()

    def _send_stops(self, stops: list[Command], now: float) -> Iterator[SendAction]:
        """Sends one stop at a time to each device. Those for outputs that seem to be off already come last."""
        running = [stop for stop in stops if not stop.outputs.interlocks.seems_off(stop.point.name)]
        busy = {stop.outputs for stop in stops if stop.stage is Stage.SENDING}
        for stop in running if any(map(_is_first_try, running)) else stops:
            if stop.stage is not Stage.WAITING or stop.outputs in busy or now < stop.not_before:
                continue
            # An ON that came after the stop, and is on its way, may yet give the output a new time.
            writing = self.writing(stop.outputs, stop.point)
            if any(o.stage is Stage.SENDING and o.write.switches_on and not o.is_withdrawn for o in writing):
                continue
            if self._is_checked(stop, now):
                busy.add(stop.outputs)
                yield _send(stop)

    def _send_next(self, now: float) -> SendAction | None:
        """Goes down the queue to the first command that keeps its place, and sends its write if that is ready."""
        queued = [command for command in self.commands if command.origin is not Origin.STOP]
        if any(command.stage is Stage.SENDING and now < self._put_off(command.deadline) for command in queued):
            return None
        for command in queued:
            if command.stage is Stage.SENDING:  # its time is over, and only its reply is awaited
                continue
            if self._steps_aside(command, now):
                self._drop_if_overruled(command)
            elif command.stage is Stage.SENT:
                self._to_read.add(command.outputs)
                return None
            elif command in self.commands:
                is_ready = not self._awaits_earlier_write(command) and self._is_checked(command, now)
                return _send(command) if is_ready and not command.awaits_disk else None
        return None

    def _steps_aside(self, command: Command, now: float) -> bool:
        """Whether the commands behind this one may go before it is finished."""
        progress = command.progress
        if progress.stage is Stage.WAITING:
            if now < command.not_before:
                return True
            return not self._awaits_earlier_write(command) and clearance.clear_the_way(self, command, now)
        assert progress.sent and progress.sent.read_back and progress.sent_at is not None
        if progress.sent.read_back.in_progress:
            return now >= progress.sent_at + MAX_HOLD_UP
        return progress.is_read or (command.is_acknowledged and len(command.writes) == 1)

    def _drop_if_overruled(self, command: Command) -> None:
        if command.unsent_writes:
            own = self.of(command.outputs)
            if any(supersession.overrules(later, command) for later in own[own.index(command) + 1 :]):
                self.cut_short(command, 0)

    def _awaits_earlier_write(self, command: Command) -> bool:
        """Whether a write that this one could hide, or depends on, has yet to be read back once."""
        for other in self.of(command.outputs):
            is_unread = other.stage is not Stage.WAITING and not other.progress.is_read
            if other is not command and is_unread and supersession.interferes(command, other):
                self._to_read.add(command.outputs)
                return True
        return False

    def _is_checked(self, command: Command, now: float) -> bool:
        if clearance.is_checked(command, now):
            return True
        self._to_read.add(command.outputs)
        return False

    def _reads(self, now: float) -> Iterator[ReadAction]:
        """The reads that a write waits for, and those that are due. A burst of writes puts the latter off."""
        is_burst = any(command.stage is Stage.SENDING for command in self.commands)
        due = [command for command in self.commands if command.stage is Stage.SENT and now >= command.progress.read_at]
        wanted = self._to_read | {command.outputs for command in due if not (is_burst and _can_wait(command, now))}
        for outputs in [outputs for outputs in self.devices if outputs in wanted and not outputs.is_being_read]:
            own = [command for command in due if command.outputs is outputs]
            waiting = [c for c in self.of(outputs) if c.stage is Stage.WAITING and now >= c.not_before]
            to_check = [point for c in waiting if not clearance.is_checked(c, now) for point in clearance.to_check(c)]
            if own or to_check:
                outputs.is_being_read = True
                is_for_stop = any(command.origin is Origin.STOP and not command.is_acknowledged for command in own)
                yield ReadAction(outputs, dict(command.to_confirm for command in own), to_check, now, is_for_stop)


def _send(command: Command) -> SendAction:
    progress = command.progress
    ticket = Ticket(command.arrived_at, is_resend=progress.sends > 0)
    progress.stage, progress.ticket, progress.sent, progress.is_read = Stage.SENDING, ticket, None, False
    progress.sends += 1
    return SendAction(command, command.write, ticket)


def _is_first_try(stop: Command) -> bool:
    """Whether a stop has yet to be acknowledged or to fail. Until then, users' commands wait."""
    return not stop.retry_pause and not (stop.stage is Stage.SENT and (stop.is_acknowledged or stop.progress.is_read))


def _can_wait(command: Command, now: float) -> bool:
    """Whether a write's confirmation can wait for the end of a burst. That of a short pulse cannot."""
    until = command.progress.read_at + CONFIRM_WITHIN
    is_pulse = command.write.switches_on and command.outputs.is_due(command.point, until)
    return command.is_acknowledged and now < until and not is_pulse
