"""A device's way into its bus's command queue: turns payloads into commands."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Coroutine, Iterable, Sequence
from time import monotonic
from typing import Any

from gateway.bus.errors import EXPIRED
from gateway.config.payloads import ONLY_WITH_ON, is_toggle, split_timed
from gateway.devices.command.actuator import Actuator
from gateway.devices.command.command import Command, Origin
from gateway.devices.command.outputs import Outputs
from gateway.devices.command.raw_guard import check_raw_write
from gateway.devices.command.refresh import Refresher
from gateway.devices.command.request import LIFETIME, Answer, AnsweredCommand, Result, WriteRequest
from gateway.devices.command.runner import Participant, runner_of
from gateway.devices.command.timekeeper import Timekeeper
from gateway.devices.lifecycle import State, Transition
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.devices.signals import Signal
from gateway.documents.problems import suggest
from gateway.errors import Failure
from gateway.profiles.fields import Reading, Value
from gateway.profiles.values import format_value
from gateway.runtime import cancel, spawn
from gateway.store.store import Store

STOPPING = "the gateway is stopping"


class Commands:
    """Takes one device's commands, and answers each exactly once. `queue.py` has the rules."""

    def __init__(self, device: DeviceSession) -> None:
        self.outputs = Outputs(device.module.setup.config, device.readings.points)
        self._actuator = Actuator(device)
        # For names that are no register, such as a cover's. Each is given the payload, the answer and the age.
        self.handlers: dict[str, Callable[[str, Answer, float], None]] = {}
        self._session = device
        self._runner = runner_of(device.module.bus)
        self._queue = self._runner.queue
        self.timers = Timekeeper(device.module.setup, self.outputs, self._runner)
        self.on_answered: Signal[AnsweredCommand] = Signal()  # for a command whose sender is known
        self.timers.on_answered.subscribe(self.on_answered)
        self._refresher = Refresher(device, self._repeat, self.outputs.peers)
        self._tasks: set[asyncio.Task[None]] = set()
        self._is_closed = False
        self._delayed: set[LivePoint] = set()  # the module has taken their ON, and has yet to switch
        for point in self.outputs.points.values():
            if self.outputs.is_interlocked(point) or self.outputs.timers[point.name].max_on:
                point.on_read.subscribe(functools.partial(self._see, point))
            if point.field.spec.delay_setting:
                point.on_change.subscribe(functools.partial(self._delayed.discard, point))
        self.outputs.on_confirmed.subscribe(lambda write, *_: self._delayed.discard(write.point))
        self._actuator.on_writing.subscribe(self._refresher.stop)
        self.outputs.on_confirmed.subscribe(self._refresh_from_now_on)
        device.life.on_transition.subscribe(self._follow)
        self._runner.join(
            self.outputs,
            Participant(device.module.station, self._actuator, self.timers.save),
            self.timers.stop_answered,
        )

    # Users' commands

    def submit(self, name: str, payload: str, answer: Answer, age: float = 0.0) -> None:
        """Takes a command, and calls `answer` once with its result.

        `age` is how long the command may have been on its way already, which counts against its lifetime.
        """
        if handler := self.handlers.get(name):
            handler(payload, answer, age)
        else:
            self.submit_steps([(name, payload)], answer, age)

    def submit_steps(self, steps: Sequence[tuple[str, str]], answer: Answer, age: float = 0.0) -> None:
        """Takes one command that gives several points their payloads, each once the one before is confirmed."""
        try:
            writes = [self._request(name, payload) for name, payload in steps]
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        if refusal := self.refusal(age):
            answer(refusal)
        else:
            self.enqueue(writes, monotonic() + LIFETIME - age, answer)

    async def execute(self, point: LivePoint, value: Value, deadline: float, who: str | None = None) -> Value:
        """Waits for the answer, and returns what the module then reports."""
        return await self.execute_steps([WriteRequest(point, value)], deadline, who)

    async def execute_steps(self, writes: list[WriteRequest], deadline: float, who: str | None = None) -> Value:
        self._session.require_online()
        if deadline <= monotonic() or self._is_closed:
            raise Failure(STOPPING if self._is_closed else EXPIRED)
        answered: asyncio.Future[Result] = asyncio.get_running_loop().create_future()

        def answer(result: Result) -> None:
            answered.set_result(result)
            if who:
                self._report(who, writes, result)

        self.enqueue(writes, deadline, answer)
        result = await asyncio.shield(answered)
        if result.error:
            raise Failure(result.error) from result.cause
        return result.value

    def _report(self, who: str, writes: list[WriteRequest], result: Result) -> None:
        for write in writes:
            point = write.point
            payload = "PRESS" if point.is_button else format_value(point.to_user(write.value))
            own = result if result.error or write is writes[-1] else Result()  # the value is the last write's
            self.on_answered(AnsweredCommand(who, self._session.name, point.name, payload, own))

    def refusal(self, age: float) -> Result | None:
        """The answer to a command of this age if the device cannot take it now."""
        if age >= LIFETIME:
            return Result(error=f"it may have been held up for {age:.0f} s on its way here, so it was not carried out")
        try:
            self._session.require_online()
        except Failure as failure:
            return Result.of_failure(failure)
        return Result(error=STOPPING) if self._is_closed else None

    def enqueue(
        self, writes: list[WriteRequest], deadline: float, answer: Answer, on_pause: Callable[[], None] | None = None
    ) -> Command:
        """Queues a command that has met no `refusal`. An ON waits until the OFF that it will owe is on the disk."""
        now = monotonic()
        if writes[-1].point.field.spec.delay_setting:
            answer = functools.partial(self._note_delay, writes[-1].point, answer)
        command = Command(self.outputs, list(writes), now, deadline, answer, on_pause=on_pause)
        store = self.timers.store
        if store and any(write.switches_on and write.point in self.timers.owing for write in writes):
            # A kill just after the answer must not bring the earlier OFF back.
            command.answer = functools.partial(self._answer_once_saved, store, answer)
        for write in writes:
            self._refresher.stop(write.point)
        self._queue.add(command)
        if store and any(self.outputs.would_owe(write, now).due is not None for write in writes):
            command.awaits_disk = True
            self.timers.save()
            self._spawn(self._release_once_saved(store, command))
        self._runner.wake()
        return command

    def withdraw(self, points: Iterable[LivePoint], besides: Command | None = None) -> None:
        """Drops the waiting commands for these points, because a later one replaces them."""
        self._queue.supersede(self.outputs, list(points), besides)
        self._runner.wake()

    def expected(self, point: LivePoint) -> Value:
        """The user's value that a point will have once the commands that wait have been carried out."""
        return self._queue.expected(self.outputs, point)

    def is_writing(self, point: LivePoint) -> bool:
        """Whether a write has gone to the point, and is unconfirmed. Its readings may then be out of date."""
        return any(not command.is_unsent for command in self._queue.writing(self.outputs, point))

    def parse(self, name: str, payload: str) -> tuple[LivePoint, Value]:
        """The point and the module's value that a payload stands for. Raises ValueError."""
        points = self._session.readings.points
        if not (point := points.get(name)):
            if name in self._session.module.profile.settings:
                raise ValueError(f"{name} is a setting, and settings cannot be changed over MQTT")
            raise ValueError(f"unknown point{suggest(name, points)}")
        if not point.takes_commands:
            raise ValueError(f"{name} is read-only")
        if point.is_switch and is_toggle(payload):
            payload = self._opposite(point)
        value = point.to_module(payload)
        if point.field.spec.is_raw:
            check_raw_write(self.outputs, point, value)
        return point, value

    def _opposite(self, point: LivePoint) -> str:
        """What TOGGLE means now. An ON that the module delays counts as one that waits."""
        if not self._session.life.state.is_online:
            raise ValueError(self._session.offline_message)
        if not self._queue.writing(self.outputs, point) and point in self._delayed:
            return "OFF"
        if (state := self.expected(point)) is None:
            raise ValueError(f"the state of {point.name} is unknown, so it cannot be toggled; send ON or OFF")
        return "OFF" if state else "ON"

    def _note_delay(self, point: LivePoint, answer: Answer, result: Result) -> None:
        if result.pending and not point.value:
            self._delayed.add(point)
        answer(result)

    def _request(self, name: str, payload: str) -> WriteRequest:
        payload, seconds = split_timed(payload) if name in self.outputs.points else (payload, None)
        write = WriteRequest(*self.parse(name, payload), seconds)
        if seconds and not write.switches_on:
            if not is_toggle(payload):
                raise ValueError(ONLY_WITH_ON)
            write = WriteRequest(write.point, write.value)
        if seconds and not self.timers.store:
            raise ValueError("only the running service can time an output")
        if not write.point.config.enabled:
            raise ValueError(f"{name} is disabled in the configuration")
        return write

    # Stops, and the disk

    def stop(self, points: Sequence[LivePoint], value: Value, answer: Answer) -> None:
        """Takes a user's stop of these outputs. It goes on being tried even if the answer is a failure."""

        async def wait() -> None:
            result = Result(error="the module has not confirmed it yet; it is sent until it does")
            try:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(LIFETIME):
                        await self.timers.stopped(points)
                        result = Result(value)
            finally:
                answer(result)

        self.timers.stop(points, who=None)
        if self.outputs.takes_stops:
            self._spawn(wait())
        else:
            answer(Result(error=f"{self._session.offline_message}; it is sent as soon as the module is back"))

    async def _release_once_saved(self, store: Store, command: Command) -> None:
        if not await store.is_flushed() and any(write.seconds and not write.may_go_unsaved for write in command.writes):
            reason = store.error or "the disk does not answer"
            self._queue.fail(command, f"its OFF could not be saved, so it was not switched on: {reason}")
        command.awaits_disk = False
        self._runner.wake()

    def _answer_once_saved(self, store: Store, answer: Answer, result: Result) -> None:
        async def wait() -> None:
            try:
                await store.flush()
            finally:
                answer(result)

        if result.error:
            answer(result)
        else:
            self._spawn(wait())

    def _see(self, point: LivePoint, reading: Reading) -> None:
        self.outputs.seen(point, None if reading.value is None else bool(point.to_user(reading.value)), monotonic())
        if self.outputs.has_changed:
            self._runner.wake()

    # Repeats

    def stop_refreshing(self) -> None:
        self._refresher.stop_all()

    def _repeat(self, write: WriteRequest, is_wanted: Callable[[], bool], tell: Callable[[str | None], None]) -> None:
        def answer(result: Result) -> None:
            tell(None if result.is_superseded else result.error)

        now, repeat = monotonic(), WriteRequest(write.point, write.value, is_wanted=is_wanted)
        self._queue.add(Command(self.outputs, [repeat], now, now + LIFETIME, answer, Origin.REPEAT))
        self._runner.wake()

    def _refresh_from_now_on(self, write: WriteRequest, value: Value, at: float) -> None:
        point = write.point
        if point.field.spec.rewrite_every and not self._is_closed and not self._queue.writing(self.outputs, point):
            self._refresher.start(
                point, write.value if value == point.to_user(write.value) else point.reading.value, at
            )

    # The device's life

    def fail_waiting(self, reason: str) -> None:
        self._queue.fail_waiting(self.outputs, reason)
        self._runner.wake()

    def close(self) -> None:
        """Takes no more commands. Stops still go."""
        self._is_closed = True
        self.stop_refreshing()
        self.fail_waiting(STOPPING)

    async def finished(self) -> None:
        """Waits until every command is answered."""
        await self._runner.until(lambda: all(command.origin is Origin.STOP for command in self._queue.of(self.outputs)))

    async def abandon(self) -> None:
        """Gives up all that remains. The OFFs that it owes stay in the state file."""
        self.close()
        await self._runner.leave(self.outputs, "the gateway stopped before the module had confirmed it")
        await asyncio.sleep(0)  # a task that is cancelled before it has begun would never answer
        await cancel(*self._tasks)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = spawn(work, f"command for {self._session.name}")
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _follow(self, transition: Transition) -> None:
        state = transition.after
        self.outputs.takes_stops = bool(self.timers.store) and (state.is_attended or state is State.SETTING_UP)
        if transition.before.is_online and not state.is_online:
            self.outputs.interlocks.module_lost()
            self._delayed.clear()
        if not state.is_online:
            self._queue.fail_waiting(self.outputs, self._session.offline_message)
        self._runner.wake()
