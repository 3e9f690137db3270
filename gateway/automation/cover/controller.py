"""Runs covers by their two outputs.

1. Every run is a timed command, so it ends even if the gateway is killed. The interlock keeps the outputs apart.
2. A command is answered when it is accepted, and replaces the one before it.
3. The state file holds a position only while the cover is at rest, so a run that is cut short leaves none.
4. A position is filed under the module's place, so that it outlasts a new name and never passes to another module.
"""

import asyncio
import contextlib
import functools
import json
import logging
from time import monotonic

from gateway.automation.cover.tracker import Tracker
from gateway.automation.cover.travel import CLOSED, OPEN, STATES, Direction, Run, Travel
from gateway.automation.owed_offs import place_of
from gateway.bus.errors import EXPIRED
from gateway.config.schema import CoverConfig, PointConfig
from gateway.devices.command.queue import LIFETIME, SUPERSEDED, Answer, Result
from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.errors import Failure
from gateway.profiles.fields import POSITION_SUFFIX, UNREAD, Reading
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import parse_value
from gateway.runtime import cancel, spawn, wait_for_event
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = "cover"
PUBLISH_EVERY = 1.0
STOP_TIMEOUT = 1.0
OFF_ATTEMPTS = 3
TIMING_SLACK = 0.1
_TARGETS = {"OPEN": OPEN, "CLOSE": CLOSED}
_STATE = PointSpec.model_validate({"register": 0, "enum": dict(enumerate(STATES)), "writable": True})
_POSITION = PointSpec.model_validate({"register": 0, "min": 0, "max": 100, "unit": "%", "writable": True})


def attach(device: Device, store: Store) -> None:
    """Gives a device its covers, and deletes the stored positions of those that it has lost."""
    covers, own_place = device.setup.config.covers, place_of(device.setup)
    for key, record in store.all(RECORD_KIND).items():
        place, _, name = key.rpartition("/")
        is_left_behind = name not in covers if place == own_place else record.get("device") == device.name
        if is_left_behind:  # nothing follows its outputs any longer
            store.put(RECORD_KIND, key, None)
    device.attachments += [Cover(device, store, name, config) for name, config in covers.items()]


class Cover:
    """One cover that two outputs drive: takes its commands, and publishes its state and position."""

    def __init__(self, device: Device, store: Store, name: str, config: CoverConfig) -> None:
        self._device = device
        self._store = store
        self._label = f"{device.name}/{name}"
        self._key = f"{place_of(device.setup)}/{name}"
        self._outputs = {Direction.OPENING: config.open, Direction.CLOSING: config.close}
        self._wiring = {"open": config.open, "close": config.close}
        self._state = device.add_point(
            name, _STATE, PointConfig.model_validate({"name": config.name, "entity_id": config.entity_id})
        )
        self._position = device.add_point(name + POSITION_SUFFIX, _POSITION, PointConfig())
        self._travel = Travel(config.travel, self._saved_position(), monotonic())
        self._tracker = Tracker(device, self._outputs, self._travel, self._refresh)
        self._starting: list[Direction] = []  # asked to go on, and not answered yet
        self._at_rest = asyncio.Event()
        self._move: asyncio.Task[None] | None = None
        self._next_refresh: asyncio.TimerHandle | None = None
        self._is_stopping = False
        device.commands.handlers[self._state.name] = self._take_word
        device.commands.handlers[self._position.name] = self._take_position
        device.life.on_transition.subscribe(self._follow)

    def start(self) -> None:
        self._refresh()

    async def stop(self) -> None:
        self._is_stopping = True
        await cancel(self._move)
        if self._live():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(STOP_TIMEOUT):
                    await self._switch_off(self._live())

    def _take_word(self, payload: str, answer: Answer, age: float) -> None:
        word = payload.strip().upper()
        if word == "STOP":
            self._halt(answer)
        elif word in _TARGETS:
            answer(Result(error=refusal) if (refusal := self._start_move(_TARGETS[word], age)) else Result(word))
        else:
            answer(Result(error="a cover takes OPEN, CLOSE or STOP"))

    def _take_position(self, payload: str, answer: Answer, age: float) -> None:
        try:
            target = parse_value(_POSITION, payload)
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        assert isinstance(target, int | float)
        answer(Result(error=refusal) if (refusal := self._start_move(int(target), age)) else Result(target))

    def _halt(self, answer: Answer) -> None:
        """Stops the motor, however late the command comes, since stopping does no harm."""
        self._cancel_move()
        if refusal := self._out_of_reach():
            answer(Result(error=refusal))
            return
        live = self._live()
        for direction in sorted(Direction, key=lambda direction: direction not in live):
            self._send_off(direction)
        answer(Result("STOP"))

    def _start_move(self, target: int, age: float) -> str | None:
        """Starts the move, or returns the reason why it cannot."""
        if refusal := self._out_of_reach():
            return refusal
        if age >= LIFETIME:
            return EXPIRED
        safe_mode = self._device.points.get(SAFE_MODE_POINT)
        is_guarded = any(self._device.points[name].field.spec.guarded for name in self._outputs.values())
        if is_guarded and safe_mode and safe_mode.reading.value:
            return "the module is in safe mode"
        self._cancel_move()
        self._move = spawn(self._go_to(target), f"cover {self._label}")
        return None

    def _out_of_reach(self) -> str | None:
        try:
            self._device.require_online()
        except Failure as error:
            return str(error)
        return "the gateway is stopping" if self._is_stopping else None

    def _cancel_move(self) -> None:
        if self._move:
            self._move.cancel()

    async def _go_to(self, target: int) -> None:
        live, run = self._live(), self._travel.plan(target, monotonic())
        carries_on = run and not self._starting and live == {run.direction}
        if live and not carries_on:
            if not await self._switch_off(live):
                return
            run = self._travel.plan(target, monotonic())
        if not run or not await self._drive(run) or run.ends_at == target:
            return
        if await self._completes(run) and (run := self._travel.plan(target, monotonic())):
            await self._drive(run)

    async def _completes(self, run: Run) -> bool:
        """Whether it reached its end stop with nobody and nothing stopping it."""
        due = monotonic() + self._allowed(run)
        self._at_rest.clear()
        await wait_for_event(self._at_rest, run.seconds + LIFETIME)
        now = monotonic()
        return now >= due - TIMING_SLACK and not self._live() and self._travel.position(now) == run.ends_at

    def _allowed(self, run: Run) -> float:
        return min(run.seconds, self._device.points[self._outputs[run.direction]].config.max_on or run.seconds)

    async def _drive(self, run: Run) -> bool:
        answered: asyncio.Future[Result] = asyncio.get_running_loop().create_future()

        def note(result: Result) -> None:
            self._starting.remove(run.direction)
            answered.set_result(result)
            self._refresh()

        self._starting.append(run.direction)
        self._refresh()
        payload = json.dumps({"state": "ON", "for": f"{self._allowed(run):.3f}s"})
        self._device.commands.submit(self._outputs[run.direction], payload, note)
        error = (await asyncio.shield(answered)).error
        if error and error != SUPERSEDED:
            self._give_up(error)
            self._send_off(run.direction)
        return not error

    async def _switch_off(self, directions: set[Direction]) -> bool:
        answers = [self._send_off(direction) for direction in directions]
        return not any(result.error for result in await asyncio.shield(asyncio.gather(*answers)))

    def _send_off(self, direction: Direction) -> "asyncio.Future[Result]":
        answered: asyncio.Future[Result] = asyncio.get_running_loop().create_future()

        def send(attempt: int) -> None:
            self._device.commands.submit(self._outputs[direction], "OFF", functools.partial(note, attempt))

        def note(attempt: int, result: Result) -> None:
            if result.error == SUPERSEDED:  # the later command is followed like any other
                result = Result()
            elif result.error and direction in self._travel.driven:
                self._give_up(result.error)
                # The command is answered already, so nobody else would repeat it.
                if attempt < OFF_ATTEMPTS and self._device.online and direction not in self._starting:
                    send(attempt + 1)
                    return
            answered.set_result(result)

        send(1)
        return answered

    def _give_up(self, error: str) -> None:
        log.warning("%s: %s; its position is unknown until it has run to an end", self._label, error)
        self._travel.lose(monotonic())
        self._refresh()

    def _live(self) -> set[Direction]:
        """The outputs that are on, or about to be."""
        self._tracker.settle()
        return self._travel.driven | set(self._starting)

    def _follow(self, transition: Transition) -> None:
        if not transition.after.is_online:
            self._cancel_move()
            if transition.before.is_online and self._starting and not self._is_stopping:
                self._give_up("the module was lost as the motor was being started")

    def _refresh(self) -> None:
        now, travel = monotonic(), self._travel
        percent = travel.percent(now)
        self._device.readings.show(self._position, UNREAD if percent is None else Reading(percent))
        self._device.readings.show(self._state, Reading(travel.state(now)))
        self._save(None if travel.driven or self._starting else travel.position(now))
        if self._next_refresh:
            self._next_refresh.cancel()
        if travel.driven:
            self._next_refresh = asyncio.get_running_loop().call_later(PUBLISH_EVERY, self._refresh)
        else:
            self._at_rest.set()

    def _saved_position(self) -> float | None:
        record = self._store.get(RECORD_KIND, self._key) or {}
        position = record.get("position")
        is_sound = isinstance(position, int | float) and CLOSED <= position <= OPEN
        return position if is_sound and self._wiring.items() <= record.items() else None

    def _save(self, position: float | None) -> None:
        record = None if position is None else {**self._wiring, "device": self._device.name, "position": position}
        if record != self._store.get(RECORD_KIND, self._key):
            self._store.put(RECORD_KIND, self._key, record)
            self._store.hurry()
