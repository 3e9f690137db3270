"""A device's commands, from their arrival to their answer.

1. Each command is answered exactly once.
2. Commands to one bus are written in the order in which they arrived. A command keeps the others waiting until it has
   been written and read back once, has failed, or has run out of time.
3. A command that is not written by its deadline is never written. The bus may put that off for one `connect_delay`.
4. A waiting command is dropped when a later one gives its point another value. The later one stands at the end of the
   line, so the rest keep their order.
5. A repeat of a waiting command takes that one's place. If a press or a preset for the module stands behind that place,
   it could undo the first of the two, so both are written. The same holds for an ON of an interlocked output.
6. An ON that must wait for an interlock's pause steps out of the line, and its deadline moves by that wait. A later
   command for the same output, or an ON for one that excludes it, replaces it.
7. An OFF that a timer owes replaces no waiting command, and is written only if it is still owed when its turn comes.
   So is a repeat for `rewrite_every`, which moves no timer and switches no other output.
8. An ON whose interlocked peer is slow to show its OFF steps out of the line as for a pause, but keeps its deadline.
"""

import asyncio
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from time import monotonic

from gateway.bus.errors import EXPIRED
from gateway.bus.station import Lane
from gateway.devices.command.actuator import Actuator, Pending
from gateway.devices.command.refresh import Refresher
from gateway.devices.command.request import Guard, WriteRequest, off_request, split_timed
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.devices.signals import Signal
from gateway.documents.problems import suggest
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.runtime import cancel, spawn

LIFETIME = 5.0
PEER_TIMEOUT = 0.2  # how long an interlocked peer's OFF may keep the other commands waiting
SUPERSEDED = "superseded by a later command"


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a command. It unpacks and compares as the pair `(value, error)`, as callers of 1.0 expect."""

    value: Value = None
    error: str | None = None
    pending: bool = False  # the module has accepted the command, and shows it after a delay of its own
    cause: Failure | None = None  # the exception behind `error`, if there was one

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


class _SteppedOutError(Exception):
    """An interlocked peer is off now, but the command gave up its turn while it waited for that."""


class _Stage(Enum):
    WAITING = auto()
    WRITING = auto()  # it holds the device's `busy`, and is not interrupted
    CONFIRMING = auto()


@dataclass(eq=False)
class _Command:
    request: WriteRequest
    deadline: float
    answer: Answer
    is_owed: Callable[[], bool] | None = None  # whether a timer's OFF, or a repeat, is still wanted
    awaits_peer: bool = False
    paused_until: float | None = None
    stage: _Stage = _Stage.WAITING
    timer: asyncio.TimerHandle | None = None
    task: asyncio.Task[None] | None = None

    @property
    def point(self) -> LivePoint:
        return self.request.point

    @property
    def affects_other_points(self) -> bool:
        return self.point.is_button or self.point.field.spec.counter is not None


class Commands:
    """Takes one device's commands, queues them on its bus, and answers each by the rules above."""

    def __init__(self, device: DeviceSession) -> None:
        self._session = device
        self._actuator = Actuator(device)
        self._bus_queue = device.module.bus.commands
        self._unanswered: list[_Command] = []
        self.guard = Guard()
        self._refresher = Refresher(device, self._repeat, lambda point: self.guard.rivals(point))
        # For names that are no register, such as a cover's. Each is given the payload, the answer and the age.
        self.handlers: dict[str, Callable[[str, Answer, float], None]] = {}
        # Told of each confirmed write: the point, the user's value, and when it was written.
        self.on_confirmed: Signal[LivePoint, Value, float] = Signal()
        device.life.on_transition.subscribe(self._follow)

    def submit(self, name: str, payload: str, answer: Answer, age: float = 0.0) -> None:
        """Takes a command, and calls `answer` once with its result.

        `age` is how long the command may have been on its way already, which counts against its lifetime.
        """
        if handler := self.handlers.get(name):
            handler(payload, answer, age)
            return
        try:
            request = self._request(name, payload)
            if not request.point.config.enabled:
                raise ValueError(f"{name} is disabled in the configuration")
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        self._accept(_Command(request, monotonic() + LIFETIME - age, answer))

    def switch_off(self, point: LivePoint, is_owed: Callable[[], bool], answer: Answer) -> None:
        self._accept(_Command(off_request(point), monotonic() + LIFETIME, answer, is_owed))

    def _repeat(self, request: WriteRequest, is_wanted: Callable[[], bool], tell: Callable[[str | None], None]) -> None:
        self._accept(_Command(request, monotonic() + LIFETIME, lambda result: tell(result.error), is_wanted))

    def stop_refreshing(self) -> None:
        self._refresher.stop_all()

    async def execute(self, point: LivePoint, value: Value, deadline: float) -> Value:
        """Waits for the answer, and returns what the module then reports."""
        answered: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._accept(_Command(WriteRequest(point, value), deadline, answered.set_result))
        result = await asyncio.shield(answered)
        if result.error:
            raise Failure(result.error) from result.cause
        return result.value

    def parse(self, name: str, payload: str) -> tuple[LivePoint, Value]:
        points = self._session.readings.points
        if not (point := points.get(name)):
            if name in self._session.module.profile.settings:
                raise ValueError(f"{name} is a setting, and settings cannot be changed over MQTT")
            raise ValueError(f"unknown point{suggest(name, points)}")
        if not point.takes_commands:
            raise ValueError(f"{name} is read-only")
        return point, point.to_module(payload)

    def _request(self, name: str, payload: str) -> WriteRequest:
        point, seconds = self._session.readings.points.get(name), None
        if point and point.is_switch and point.takes_commands and payload.lstrip().startswith("{"):
            payload, seconds = split_timed(payload)
        request = WriteRequest(*self.parse(name, payload), seconds)
        if seconds and not request.switches_on:
            raise ValueError("'for' goes only with ON")
        if seconds and not self.guard.keeps_time:
            raise ValueError("only the running service can time an output")
        return request

    def fail_waiting(self, reason: str) -> None:
        for command in self._at(_Stage.WAITING):
            self._drop(command, reason)

    async def serve(self) -> None:
        """Commands are carried out without this. When it is cancelled, it gives up those that remain."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.abandon()

    async def finished(self) -> None:
        while tasks := [command.task for command in self._unanswered if command.task]:
            await asyncio.wait(tasks)

    async def abandon(self) -> None:
        self.stop_refreshing()
        self.fail_waiting("the gateway is stopping")
        await cancel(*(command.task for command in self._unanswered))

    def _follow(self, move: Transition) -> None:
        if not move.after.is_online:
            self.fail_waiting(f"{self._session.name} is offline: {self._session.life.trouble}")

    def _accept(self, command: _Command) -> None:
        try:
            self._session.require_online()
            if command.deadline <= monotonic():
                raise Failure(EXPIRED)
        except Failure as error:
            command.answer(Result(error=str(error), cause=error))
            return
        if command.is_owed is None:
            self._refresher.stop(command.point)
            self._replace_paused(command)
            if self._collapse(command):
                return
        self._unanswered.append(command)
        self._line_up(command)

    def _line_up(self, command: _Command) -> None:
        self._set_timer(command)
        self._bus_queue.join(command, self._session.module.station, functools.partial(self._begin, command))

    def _collapse(self, command: _Command) -> bool:
        """Applies rules 4 and 5, and says whether the command has taken an earlier one's place."""
        waiting = self._at(_Stage.WAITING)
        earlier = [other for other in waiting if other.point is command.point and other.is_owed is None]
        repeated = earlier.pop(0) if earlier and earlier[0].request.value == command.request.value else None
        for other in earlier:
            self._drop(other, SUPERSEDED)
        if not repeated:
            return False
        behind = waiting[waiting.index(repeated) + 1 :]
        if any(other.affects_other_points and other.point is not command.point for other in behind):
            return False
        if any(self._excludes(command, other) for other in behind):
            return False
        earlier_answer = repeated.answer
        repeated.request, repeated.answer, repeated.deadline = command.request, command.answer, command.deadline
        self._set_timer(repeated)
        earlier_answer(Result(error=SUPERSEDED))
        return True

    def _set_timer(self, command: _Command) -> None:
        if command.timer:
            command.timer.cancel()
        due = self._session.module.bus.deadline_after_pause(command.deadline)
        command.timer = asyncio.get_running_loop().call_at(due, self._expire, command, due)

    def _expire(self, command: _Command, due: float) -> None:
        if self._session.module.bus.deadline_after_pause(command.deadline) > due:
            self._set_timer(command)
            return
        if command.stage is _Stage.WAITING:
            self._drop(command, EXPIRED)
        self._bus_queue.leave(command)

    def _begin(self, command: _Command) -> None:
        command.task = spawn(self._serve(command), f"command for {self._session.name}")

    async def _serve(self, command: _Command) -> None:
        result: Result | None = Result(error="the gateway stopped before the module had confirmed it")
        try:
            await self._session.busy.acquire()
            command.stage, command.awaits_peer = _Stage.WRITING, False
            result = await self._carry_out(command)
        except Failure as error:
            result = Result(error=str(error), cause=error)
        finally:
            if result is not None:
                self._conclude(command, result)

    async def _carry_out(self, command: _Command) -> Result | None:
        """None if the command has stepped out of the line for a pause."""
        if command.is_owed is None:
            self._replace_paused(command)
        elif not command.is_owed():
            return Result(error=SUPERSEDED)
        await self._prepare(command.point)
        if command.request.is_repeat:
            if command.point.is_switch and command.point.field.spec.readable:  # the last poll may be out of date
                await self._session.module.read_one(command.point.field, Lane.COMMAND)
            if command.is_owed and not command.is_owed():
                return Result(error=SUPERSEDED)
            make_way = functools.partial(self._make_way, command)
            return Result(await self._actuator.write(command.request, command.deadline, make_way))
        try:
            free_at = await self.guard.clear_way(command.request, functools.partial(self._switch_peer_off, command))
        except _SteppedOutError:
            self._session.require_online()
            command.stage, command.task = _Stage.WAITING, None
            self._line_up(command)
            return None
        if free_at is not None and free_at > max(monotonic(), command.paused_until or -math.inf):
            if command.paused_until is not None:
                raise Failure("an output that it is interlocked with may have been on again during the pause")
            self._pause(command, free_at)
            return None
        result = await self._write(command.request, command.deadline, functools.partial(self._make_way, command))
        await self.guard.before_answer(command.request)
        return result

    async def _prepare(self, point: LivePoint) -> None:
        for earlier in self._at(_Stage.CONFIRMING):
            if earlier.point is point:
                self._drop(earlier, SUPERSEDED)
        await self._actuator.check_ready(point)

    async def _switch_peer_off(self, command: _Command, peer: LivePoint) -> None:
        await self._prepare(peer)
        hold_until = monotonic() + PEER_TIMEOUT

        def step_out() -> None:
            if monotonic() > hold_until and command.stage is _Stage.WRITING:
                command.awaits_peer = True
                self._make_way(command)

        if (await self._write(off_request(peer), command.deadline, step_out)).pending:
            raise Failure("the module delays it")
        if command.stage is not _Stage.WRITING:
            raise _SteppedOutError

    async def _write(self, request: WriteRequest, deadline: float, make_way: Callable[[], None]) -> Result:
        written_at = math.inf

        def on_written() -> None:
            nonlocal written_at
            written_at = min(written_at, monotonic())
            make_way()

        self._refresher.stop(request.point)
        try:
            await self.guard.before_write(request)
            value = await self._actuator.write(request, deadline, on_written)
        except Pending as accepted:
            return Result(accepted.value, pending=True)
        finally:
            written_at = min(written_at, monotonic())
            self.guard.after_write(request, written_at)
        if not any(other.point is request.point and other.is_owed is None for other in self._at(_Stage.WAITING)):
            held = request.value if value == request.point.to_user(request.value) else request.point.reading.value
            self._refresher.start(request.point, held, written_at)
        self.on_confirmed(request.point, value, written_at)
        return Result(value)

    def _pause(self, command: _Command, until: float) -> None:
        self._session.require_online()
        command.stage, command.paused_until = _Stage.WAITING, until
        command.deadline += until - monotonic()
        command.task = None
        if command.timer:
            command.timer.cancel()
        command.timer = asyncio.get_running_loop().call_at(until, self._line_up, command)
        self._session.busy.release()
        self._bus_queue.leave(command)

    def _replace_paused(self, command: _Command) -> None:
        for other in [*self._at(_Stage.WAITING), *self._at(_Stage.CONFIRMING)]:
            is_paused = other.paused_until is not None and other.stage is _Stage.WAITING
            has_paused = (is_paused or other.awaits_peer) and other is not command
            if has_paused and (other.point is command.point or self._excludes(command, other)):
                self._drop(other, SUPERSEDED)

    def _excludes(self, command: _Command, other: _Command) -> bool:
        return command.request.switches_on and other.point in self.guard.rivals(command.point)

    def _make_way(self, command: _Command) -> None:
        if command.stage is _Stage.WRITING:
            command.stage = _Stage.CONFIRMING
            self._session.busy.release()
        self._bus_queue.leave(command)

    def _drop(self, command: _Command, reason: str) -> None:
        if command.task:
            command.task.cancel()
        self._conclude(command, Result(error=reason))

    def _conclude(self, command: _Command, result: Result) -> None:
        if command in self._unanswered:
            self._unanswered.remove(command)
            self._make_way(command)
            if command.timer:
                command.timer.cancel()
            command.answer(result)

    def _at(self, stage: _Stage) -> list[_Command]:
        return [command for command in self._unanswered if command.stage is stage]
