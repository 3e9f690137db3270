"""Carries out what a bus's command queue asks for, and tells it the time and the outcomes."""

import asyncio
import math
import weakref
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any, NamedTuple

from gateway.bus.bus import Bus
from gateway.bus.station import Station
from gateway.devices.command.actuator import Actuator
from gateway.devices.command.command import Origin, ReadAction, SendAction, Stage
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.queue import CommandQueue
from gateway.devices.command.request import Result
from gateway.devices.points import LivePoint
from gateway.runtime import cancel, spawn


class Participant(NamedTuple):
    """What the runner needs of each device on its bus."""

    station: Station
    actuator: Actuator
    save: Callable[[], None]  # called when the OFFs that it owes may have changed


class CommandRunner:
    """The I/O around one bus's `CommandQueue`. Call `wake` after changing the queue."""

    def __init__(self, bus: Bus) -> None:
        self.queue = CommandQueue(bus.deadline_after_pause)
        self._members: dict[Outputs, Participant] = {}
        self._tasks: dict[asyncio.Task[None], Outputs] = {}
        self._timer: asyncio.Handle | None = None
        self._is_awake = False
        self._advanced = asyncio.Event()

    def join(
        self, outputs: Outputs, member: Participant, on_stop_answered: Callable[[LivePoint, Result], None]
    ) -> None:
        self._members[outputs] = member
        self.queue.devices[outputs] = on_stop_answered

    async def leave(self, outputs: Outputs, reason: str) -> None:
        """Gives up a device's commands, also those that are under way."""
        if outputs in self._members:
            self.queue.abandon(outputs, reason)
            self._advance()
            del self._members[outputs]
        await cancel(*(task for task, owner in self._tasks.items() if owner is outputs))

    def wake(self) -> None:
        """Has the queue looked at in the loop's next turn, so that commands that come together are seen together."""
        if not self._is_awake:
            self._set_timer(asyncio.get_running_loop().call_soon(self._advance))
            self._is_awake = True

    async def until(self, condition: Callable[[], bool]) -> None:
        """Waits until the queue has come to a state in which the condition holds."""
        while not condition():
            self._advanced.clear()
            await self._advanced.wait()

    def _advance(self) -> None:
        queue = self.queue
        self._is_awake = True
        while True:
            while queue.notices:
                queue.notices.pop(0)()
            now = monotonic()
            for action in queue.advance(now):
                if isinstance(action, SendAction):
                    self._start(self._send(action), action.command.outputs)
                else:
                    self._start(self._read(action), action.outputs)
            if not queue.notices:
                break
        self._is_awake = False
        wake_at = queue.wake_at(now)
        self._set_timer(None if wake_at == math.inf else asyncio.get_running_loop().call_at(wake_at, self._advance))
        self._tell_members()
        self._advanced.set()

    def _tell_members(self) -> None:
        writing = {
            command.outputs
            for command in self.queue.commands
            if command.stage is not Stage.SENT and (command.origin is not Origin.STOP or command.outputs.takes_stops)
        }
        for outputs, member in list(self._members.items()):
            member.station.has_commands = outputs in writing
            if outputs.has_changed:
                outputs.has_changed = False
                member.save()

    def _set_timer(self, timer: asyncio.Handle | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = timer

    def _start(self, work: Coroutine[Any, Any, None], outputs: Outputs) -> None:
        task = spawn(work, "command")
        self._tasks[task] = outputs
        task.add_done_callback(self._tasks.pop)

    async def _send(self, send: SendAction) -> None:
        command = send.command
        actuator = self._members[command.outputs].actuator
        report = await actuator.send(send.write, send.ticket, command.deadline, command.origin is Origin.STOP)
        self.queue.outcomes.sent(send.ticket, report, monotonic())
        self._advance()

    async def _read(self, read: ReadAction) -> None:
        verdicts, states = await self._members[read.outputs].actuator.confirmer.read(read)
        self.queue.outcomes.read(read, verdicts, states, monotonic())
        self._advance()


_RUNNERS: weakref.WeakValueDictionary[Bus, CommandRunner] = weakref.WeakValueDictionary()


def runner_of(bus: Bus) -> CommandRunner:
    """The runner that the devices of a bus share. It lives as long as they do."""
    return _RUNNERS.get(bus) or _RUNNERS.setdefault(bus, CommandRunner(bus))
