"""Runs covers by their two outputs.

1. Every run is a timed ON, so it ends even if the gateway is killed. To stop the motor is to make that timer due.
2. A command replaces the one before it. In the same direction, it only gives the timer another time.
3. A move is answered once the motor has started, or has only the pause of a reversal left to wait for.
4. The state file holds a position only while the cover is at rest, so a run that is cut short leaves none.
"""

import asyncio
import functools
import logging
import math
from dataclasses import dataclass, field
from time import monotonic

from gateway.automation.cover.stored import StoredPosition, forget_lost_covers
from gateway.automation.cover.tracker import Tracker
from gateway.automation.cover.travel import CLOSED, OPEN, STATES, Direction, Run, Travel
from gateway.config.schema import CoverConfig, PointConfig
from gateway.devices.command.command import Command
from gateway.devices.command.request import LIFETIME, Answer, Result, WriteRequest
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.profiles.fields import POSITION_SUFFIX, UNREAD, Reading, Value
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import parse_value
from gateway.store.store import Store

log = logging.getLogger(__name__)

PUBLISH_EVERY = 1.0
TIMING_SLACK = 0.1
_TARGETS = {"OPEN": OPEN, "CLOSE": CLOSED}
_STATE = PointSpec.model_validate({"register": 0, "enum": dict(enumerate(STATES)), "writable": True})
_POSITION = PointSpec.model_validate({"register": 0, "min": 0, "max": 100, "unit": "%", "writable": True})


def attach(device: Device, store: Store) -> None:
    """Gives a device its covers, and deletes the stored positions of those that it has lost."""
    forget_lost_covers(device, store)
    covers = device.setup.config.covers
    device.attachments += [Cover(device, store, name, config) for name, config in covers.items()]


@dataclass
class _Move:
    """What the cover has been told to do, for as long as it is doing it."""

    target: int
    run: Run
    start: Command | None = None  # the ON, until it is answered
    ends_at: float = math.inf
    answers: list[tuple[Answer, Value]] = field(default_factory=list)  # to those who wait for the start


class Cover:
    """One cover that two outputs drive: takes its commands, and publishes its state and position."""

    def __init__(self, device: Device, store: Store, name: str, config: CoverConfig) -> None:
        self._device = device
        self._commands, self._timers = device.commands, device.commands.timers
        self._stored = StoredPosition(device, store, name, config)
        self._label = f"{device.name}/{name}"
        names = {Direction.OPENING: config.open, Direction.CLOSING: config.close}
        self._outputs = {direction: device.points[name] for direction, name in names.items()}
        self._state = device.add_point(
            name, _STATE, PointConfig.model_validate({"name": config.name, "entity_id": config.entity_id})
        )
        self._position = device.add_point(name + POSITION_SUFFIX, _POSITION, PointConfig())
        self._travel = Travel(config.travel, self._stored.load()[0], monotonic())
        self._tracker = Tracker(device, names, self._travel, self._refresh)
        self._move: _Move | None = None
        self._next_refresh: asyncio.TimerHandle | None = None
        self._commands.handlers[self._state.name] = self._take_word
        self._commands.handlers[self._position.name] = self._take_position
        self._commands.outputs.on_switched.subscribe(self._switched)  # after the tracker, which moves `_travel`

    def start(self) -> None:
        self._refresh()

    async def stop(self) -> None:
        self._halt()

    def _take_word(self, payload: str, answer: Answer, age: float) -> None:
        word = payload.strip().upper()
        if word == "STOP":  # however late it comes, since stopping does no harm
            self._move = None
            self._commands.stop(list(self._outputs.values()), word, answer)
        elif word in _TARGETS:
            self._go_to(_TARGETS[word], word, answer, age)
        else:
            answer(Result(error="a cover takes OPEN, CLOSE or STOP"))

    def _take_position(self, payload: str, answer: Answer, age: float) -> None:
        try:
            target = parse_value(_POSITION, payload)
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        assert isinstance(target, int | float)
        self._go_to(int(target), target, answer, age)

    def _go_to(self, target: int, shown: Value, answer: Answer, age: float) -> None:
        if (refusal := self._refusal(age)) is not None:
            answer(refusal)
            return
        self._tracker.settle()
        start = self._move.start if self._move else None
        self._commands.withdraw(self._outputs.values(), besides=start)
        run = self._travel.plan(target, monotonic())
        if not run:
            self._halt()
            answer(Result(shown))
        elif not self._is_heading(run.direction):
            self._halt()
            self._start(_Move(target, run, answers=[(answer, shown)]), age)
        elif self._move and start:
            self._move.target, self._move.run = target, run
            self._move.answers.append((answer, shown))
            if start.not_before > monotonic():
                _answer_all(self._move, Result())
            if self._move.ends_at < math.inf:  # until its ON is taken, the timer is that of the run before
                self._time_run(self._move)
        else:
            self._move = _Move(target, run)
            self._time_run(self._move)
            answer(Result(shown))

    def _refusal(self, age: float) -> Result | None:
        safe_mode = self._device.points.get(SAFE_MODE_POINT)
        is_latched = safe_mode and safe_mode.reading.value and any(p.field.spec.guarded for p in self._outputs.values())
        if (refusal := self._commands.refusal(age)) is None and is_latched:
            return Result(error="the module is in safe mode")
        return refusal

    def _is_heading(self, direction: Direction) -> bool:
        """Whether the motor runs this way, or is being started so by this cover, and nothing is about to stop it."""
        move = self._move
        is_starting = move and move.start and move.run.direction is direction
        is_expected = self._commands.expected(self._outputs[direction])
        return bool(is_expected and (is_starting or (self._travel.driven == {direction} and not (move and move.start))))

    def _halt(self) -> None:
        """Ends the move, and stops whichever output is on or about to be."""
        self._move = None
        self._timers.stop([point for point in self._timers.owing if point in self._outputs.values()])

    def _start(self, move: _Move, age: float = 0.0) -> None:
        output = self._outputs[move.run.direction]
        on = WriteRequest(output, not output.config.invert, move.run.seconds, may_go_unsaved=True)
        answer, on_pause = functools.partial(self._started, move), functools.partial(_answer_all, move, Result())
        self._move, move.start = move, self._commands.enqueue([on], monotonic() + LIFETIME - age, answer, on_pause)
        self._refresh()

    def _started(self, move: _Move, result: Result) -> None:
        move.start = None
        _answer_all(move, result)
        if result.error and self._move is move:
            if not result.is_superseded:
                log.warning("%s: its motor could not be started: %s", self._label, result.error)
                self._halt()
            self._move = None
        self._refresh()

    def _time_run(self, move: _Move) -> None:
        """Sets the end of a run that has begun, by where the cover is now."""
        direction, now = move.run.direction, monotonic()
        if direction not in self._travel.driven or not self._commands.expected(output := self._outputs[direction]):
            return
        run = self._travel.plan(move.target, now)
        move.ends_at = self._timers.stop_at(output, now + run.seconds if run and run.direction is direction else now)

    def _switched(self, point: LivePoint, on: bool, at: float) -> None:
        """Times the run that a write has begun, or goes on from the end stop at which one has found the position."""
        if not (move := self._move) or point is not self._outputs[move.run.direction]:
            return
        if on and move.ends_at == math.inf:
            self._time_run(move)
        elif move.ends_at < math.inf:
            self._move, now = None, monotonic()
            has_arrived = (
                not on and at >= move.ends_at - TIMING_SLACK and self._travel.position(now) == move.run.ends_at
            )
            run = self._travel.plan(move.target, now) if has_arrived and move.target != move.run.ends_at else None
            if run and self._refusal(0) is None:
                self._start(_Move(move.target, run))

    def _refresh(self) -> None:
        now, travel = monotonic(), self._travel
        if len(travel.driven) > 1:
            self._stop_both()
        percent = travel.percent(now)
        self._device.readings.show(self._position, UNREAD if percent is None else Reading(percent))
        self._device.readings.show(self._state, Reading(travel.state(now)))
        self._stored.save(None if travel.driven or (self._move and self._move.start) else travel.position(now))
        if self._next_refresh:
            self._next_refresh.cancel()
        if travel.driven:
            self._next_refresh = asyncio.get_running_loop().call_later(PUBLISH_EVERY, self._refresh)

    def _stop_both(self) -> None:
        outputs = list(self._outputs.values())
        if not set(outputs) & set(self._timers.stopping):
            log.warning("%s: both its outputs were found on, and are switched off", self._label)
        self._move = None
        self._travel.lose(monotonic())
        self._timers.stop(outputs)


def _answer_all(move: _Move, result: Result) -> None:
    answers, move.answers = move.answers, []
    for answer, shown in answers:
        answer(result if result.error else Result(shown))
