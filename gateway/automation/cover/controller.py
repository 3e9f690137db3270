"""Runs covers by their two outputs.

1. Every run is a timed ON, so it ends even if the gateway is killed. To stop the motor is to make that timer due.
2. A command replaces the one before it. In the same direction, it only gives the timer another time.
3. A move is answered once the motor has started, or has only the pause of a reversal left to wait for.
4. The state file holds a position only while the cover is at rest, so a run that is cut short leaves none.
5. Where one output gives the direction, each start writes that first. Its interlock keeps the power off meanwhile.
6. A scene sends the position and the tilt together. Such a tilt replaces nothing, and follows when the cover is there.
"""

import asyncio
import functools
import logging
import math
from dataclasses import dataclass, field
from time import monotonic

from gateway.automation.cover.stored import StoredPosition, forget_lost_covers
from gateway.automation.cover.tracker import Tracker
from gateway.automation.cover.travel import CLOSED, MIN_RUN, OPEN, STATES, Direction, Run, Travel
from gateway.config.payloads import TOGGLE
from gateway.config.schema import CoverConfig, PointConfig
from gateway.devices.command.command import Command
from gateway.devices.command.request import LIFETIME, Answer, Result, WriteRequest
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.profiles.fields import POSITION_SUFFIX, TILT_SUFFIX, UNREAD, Reading, Value
from gateway.profiles.profile import SAFE_MODE_POINT
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import parse_value
from gateway.store.store import Store

log = logging.getLogger(__name__)

PUBLISH_EVERY = 1.0
TIMING_SLACK = 0.1
TOGETHER_WITHIN = 1.0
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
    is_tilt: bool  # the target is for the slats
    run: Run
    start: Command | None = None  # the writes that start the motor, until it is answered
    ends_at: float = math.inf
    then_tilt: int | None = None
    answers: list[tuple[Answer, Value]] = field(default_factory=list)  # to those who wait for the start


class Cover:
    """One cover that two outputs drive: takes its commands, and publishes its state, position and tilt."""

    def __init__(self, device: Device, store: Store, name: str, config: CoverConfig) -> None:
        self._device = device
        self._commands, self._timers = device.commands, device.commands.timers
        self._stored = StoredPosition(device, store, name, config)
        self._label = f"{device.name}/{name}"
        motors = dict(zip((Direction.OPENING, Direction.CLOSING), config.motor_outputs, strict=True))
        self._motors = {direction: device.points[output] for direction, output in motors.items()}
        self._reverser = device.points[config.direction] if config.direction else None
        self._outputs = [device.points[output] for output in config.outputs]
        self._state = device.add_point(
            name, _STATE, PointConfig.model_validate({"name": config.name, "entity_id": config.entity_id})
        )
        self._position = device.add_point(name + POSITION_SUFFIX, _POSITION, PointConfig())
        self._tilt = device.add_point(name + TILT_SUFFIX, _POSITION, PointConfig()) if config.tilt else None
        (opening, closing), (position, tilt) = config.travel_times, self._stored.load()
        self._travel = Travel(opening, position, monotonic(), closing, config.tilt or 0, tilt)
        self._tracker = Tracker(device, motors, self._travel, self._refresh, config.direction)
        self._move: _Move | None = None
        self._last_way: Direction | None = None
        self._commanded_at = -math.inf
        self._next_refresh: asyncio.TimerHandle | None = None
        self._commands.handlers[self._state.name] = self._take_word
        self._commands.handlers[self._position.name] = functools.partial(self._take_percent, is_tilt=False)
        if self._tilt:
            self._commands.handlers[self._tilt.name] = functools.partial(self._take_percent, is_tilt=True)
        self._commands.outputs.on_switched.subscribe(self._switched)  # after the tracker, which moves `_travel`

    def start(self) -> None:
        self._refresh()

    async def stop(self) -> None:
        self._halt()

    def _take_word(self, payload: str, answer: Answer, age: float) -> None:
        word = payload.strip().upper()
        if word == TOGGLE:
            if (refusal := self._commands.refusal(age)) is not None:
                answer(refusal)
                return
            word = self._toggled()
        if word == "STOP":  # however late it comes, since stopping does no harm
            self._move = None
            self._commands.stop(list(dict.fromkeys(self._motors.values())), word, answer)
        elif word in _TARGETS:
            self._go_to(_TARGETS[word], False, word, answer, age)
        else:
            answer(Result(error="a cover takes OPEN, CLOSE, STOP or TOGGLE"))

    def _toggled(self) -> str:
        """What TOGGLE means now. A motor that only runs on against its end stop does not count as moving."""
        self._tracker.settle()
        now, last = monotonic(), self._last_way
        position = self._travel.position(now)
        end = position if position in (CLOSED, OPEN) and self._travel.tilt(now) in (None, position) else None
        is_at_end = last in self._travel.driven and last and end == last.end
        if any(map(self._commands.expected, self._motors.values())) and not is_at_end:
            return "STOP"
        if last is None or end is not None:
            return "CLOSE" if (position or CLOSED) > OPEN / 2 else "OPEN"
        return "CLOSE" if last is Direction.OPENING else "OPEN"

    def _take_percent(self, payload: str, answer: Answer, age: float, is_tilt: bool) -> None:
        if is_tilt and payload.strip().upper() == "STOP":  # as Home Assistant stops the slats
            self._take_word(payload, answer, age)
            return
        try:
            target = parse_value(_POSITION, payload)
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        assert isinstance(target, int | float)
        self._go_to(int(target), is_tilt, target, answer, age)

    def _plan(self, target: int, is_tilt: bool, shortest: float = MIN_RUN) -> Run | None:
        plan = self._travel.plan_tilt if is_tilt else self._travel.plan
        return plan(target, monotonic(), shortest)

    def _go_to(self, target: int, is_tilt: bool, shown: Value, answer: Answer, age: float) -> None:
        if (refusal := self._refusal(age)) is not None:
            answer(refusal)
            return
        if is_tilt and self._put_off_tilt(target, answer):
            return
        self._commanded_at = monotonic()
        self._tracker.settle()
        start = self._move.start if self._move else None
        self._commands.withdraw(self._outputs, besides=start)
        run = self._plan(target, is_tilt)
        if not run:
            self._halt()
            answer(Result(shown))
        elif not self._is_heading(run.direction):
            self._halt()
            self._start(_Move(target, is_tilt, run, answers=[(answer, shown)]), age)
        elif self._move and start:
            self._move.target, self._move.is_tilt, self._move.run = target, is_tilt, run
            self._move.then_tilt = None
            self._move.answers.append((answer, shown))
            if start.not_before > monotonic():
                _answer_all(self._move, Result())
            if self._move.ends_at < math.inf:  # until its ON is taken, the timer is that of the run before
                self._time_run(self._move)
        else:
            self._move = _Move(target, is_tilt, run)
            self._time_run(self._move)
            answer(Result(shown))

    def _put_off_tilt(self, target: int, answer: Answer) -> bool:
        """Has a tilt follow the move that it has come together with, if there is one."""
        move, now = self._move, monotonic()
        if not move or move.is_tilt or now > self._commanded_at + TOGETHER_WITHIN:
            return False
        move.then_tilt = target
        move.answers.append((answer, target))
        if not move.start or move.start.not_before > now:
            _answer_all(move, Result())
        return True

    def _refusal(self, age: float) -> Result | None:
        safe_mode = self._device.points.get(SAFE_MODE_POINT)
        is_latched = safe_mode and safe_mode.reading.value and any(p.field.spec.guarded for p in self._outputs)
        if (refusal := self._commands.refusal(age)) is None and is_latched:
            return Result(error="the module is in safe mode")
        return refusal

    def _is_heading(self, direction: Direction) -> bool:
        """Whether the motor runs this way, or is being started so by this cover, and nothing is about to stop it."""
        move = self._move
        is_starting = move and move.start and move.run.direction is direction
        is_expected = self._commands.expected(self._motors[direction])
        return bool(is_expected and (is_starting or (self._travel.driven == {direction} and not (move and move.start))))

    def _halt(self) -> None:
        """Ends the move, and stops whichever output is on or about to be."""
        self._move = None
        self._timers.stop([point for point in self._timers.owing if point in self._motors.values()])

    def _start(self, move: _Move, age: float = 0.0) -> None:
        output = self._motors[move.run.direction]
        on = WriteRequest(output, not output.config.invert, move.run.seconds, may_go_unsaved=True)
        is_closing = move.run.direction is Direction.CLOSING
        way = [WriteRequest(self._reverser, is_closing != self._reverser.config.invert)] if self._reverser else []
        answer, on_pause = functools.partial(self._started, move), functools.partial(_answer_all, move, Result())
        self._move, self._last_way = move, move.run.direction
        move.start = self._commands.enqueue([*way, on], monotonic() + LIFETIME - age, answer, on_pause)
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
        if direction not in self._travel.driven or not self._commands.expected(output := self._motors[direction]):
            return
        run = self._plan(move.target, move.is_tilt, shortest=0)
        move.ends_at = self._timers.stop_at(output, now + run.seconds if run and run.direction is direction else now)

    def _switched(self, point: LivePoint, on: bool, at: float) -> None:
        """Times the run that a write has begun, or goes on to the next when one has ended."""
        if not (move := self._move) or point is not self._motors[move.run.direction]:
            return
        if on and move.ends_at == math.inf:
            self._time_run(move)
        elif move.ends_at < math.inf:
            self._move = None
            if not on and at >= move.ends_at - TIMING_SLACK and self._refusal(0) is None:
                self._go_on(move)

    def _go_on(self, move: _Move) -> None:
        """Starts what follows a whole run: the way back from the end stop that has found the position, or the tilt."""
        reached = self._travel.tilt(monotonic()) if move.is_tilt else self._travel.position(monotonic())
        if reached == move.run.ends_at != move.target and (run := self._plan(move.target, move.is_tilt)):
            self._start(_Move(move.target, move.is_tilt, run, then_tilt=move.then_tilt))
        elif reached is not None and move.then_tilt is not None and (run := self._plan(move.then_tilt, is_tilt=True)):
            self._start(_Move(move.then_tilt, True, run))

    def _refresh(self) -> None:
        now, travel = monotonic(), self._travel
        if len(travel.driven) > 1:
            self._stop_both()
        elif travel.driven and not (self._move and self._move.start):
            (self._last_way,) = travel.driven
        show, percent, tilt = self._device.readings.show, travel.percent(now), travel.tilt(now)
        show(self._position, UNREAD if percent is None else Reading(percent))
        if self._tilt:
            show(self._tilt, UNREAD if tilt is None else Reading(round(tilt)))
        show(self._state, Reading(travel.state(now)))
        is_at_rest = not travel.driven and not (self._move and self._move.start)
        self._stored.save(travel.proven_position(now) if is_at_rest else None, tilt)
        if self._next_refresh:
            self._next_refresh.cancel()
        if travel.driven:
            self._next_refresh = asyncio.get_running_loop().call_later(PUBLISH_EVERY, self._refresh)

    def _stop_both(self) -> None:
        outputs = list(self._motors.values())
        if not set(outputs) & set(self._timers.stopping):
            log.warning("%s: both its outputs were found on, and are switched off", self._label)
        self._move = None
        self._travel.lose(monotonic())
        self._timers.stop(outputs)


def _answer_all(move: _Move, result: Result) -> None:
    answers, move.answers = move.answers, []
    for answer, shown in answers:
        answer(result if result.error else Result(shown))
