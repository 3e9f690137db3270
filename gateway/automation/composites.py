"""A profile's climates, covers and joined values: worked out from its points, and commanded through them."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from gateway.config.payloads import TOGGLE
from gateway.config.schema import PointConfig
from gateway.devices.command.request import Answer, Result
from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.documents.scalars import parse_number
from gateway.profiles.codecs import exact, to_raw
from gateway.profiles.composites import (
    COVER_STATES,
    TARGET_SUFFIX,
    ClimateSpec,
    CompositeSpec,
    JoinedSpec,
    RegisterCoverSpec,
    without_code,
)
from gateway.profiles.fields import UNREAD, Reading, Value
from gateway.profiles.numbers import as_held
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import format_value, parse_value
from gateway.store.store import Store

RECORD_KIND = "climate"
MAX_STATE_LENGTH = 255  # of an entity in Home Assistant
_SLACK = Decimal("0.001")  # a limit that was converted to °F and back may lie just beyond itself
_FIRST_MODES = ("heat_cool", "heat", "cool")  # Home Assistant's choice, for a climate that was never seen on


def attach(device: Device, store: Store | None = None) -> None:
    for name, spec in device.profile.spec.composites.items():
        if isinstance(spec, JoinedSpec):
            _Joined(device, name, spec)
        elif isinstance(spec, RegisterCoverSpec):
            _Cover(device, name, spec)
        elif isinstance(spec, ClimateSpec):
            _Climate(device, name, spec, store)


class _Composite(ABC):
    def __init__(self, device: Device, name: str, spec: CompositeSpec, **keys: Any) -> None:
        self._device = device
        self._point = self._add(name, device.setup.config.points.get(name, PointConfig()), **keys)
        self._is_due = False
        for part in spec.parts():
            if source := device.points.get(part.point):  # a protocol may not reach every point
                source.on_change.subscribe(self._update_soon)
        device.before_report.subscribe(self._follow)  # it must be current before the device is reported online

    @abstractmethod
    def _work_out(self) -> dict[LivePoint, Value]: ...

    def _add(self, name: str, config: PointConfig, **keys: Any) -> LivePoint:
        return self._device.add_point(name, PointSpec.model_validate({"register": 0, **keys}), config)

    def _value(self, name: str | None) -> Value:
        return self._device.points[name].value if name else None

    def _expected(self, name: str | None) -> Value:
        return self._device.commands.expected(self._device.points[name]) if name else None

    def _update_soon(self) -> None:
        """Updates once the whole reply has been taken in, so that no mixture of old and new shows."""
        if not self._is_due:
            self._is_due = True
            asyncio.get_running_loop().call_soon(self._update)

    def _follow(self, move: Transition) -> None:
        if move.after.is_online:
            self._update()

    def _update(self) -> None:
        self._is_due = False
        for point, value in self._work_out().items():
            self._device.readings.show(point, UNREAD if value is None else Reading(value))

    def _carry_out(self, steps: list[tuple[str, str]], outcome: Value, answer: Answer, age: float) -> None:
        """Queues the steps as one command, whose result names `outcome`."""

        def conclude(result: Result) -> None:
            self._update()
            answer(result if result.error else Result(outcome, pending=result.pending))

        self._device.commands.submit_steps(steps, conclude, age)


class _Joined(_Composite):
    def __init__(self, device: Device, name: str, spec: JoinedSpec) -> None:
        super().__init__(device, name, spec, type="string", length=1)
        self._parts = [device.points[part] for part in spec.points]

    def _work_out(self) -> dict[LivePoint, Value]:
        if all(part.value is None for part in self._parts):
            return {self._point: None}
        text = ",".join(map(_spelt, self._parts))
        return {self._point: text if len(text) <= MAX_STATE_LENGTH else None}


def _spelt(part: LivePoint) -> str:
    decimals = part.field.spec.precision if part.config.precision is None else part.config.precision
    if decimals and isinstance(part.value, int | float):
        return f"{exact(part.value):.{decimals}f}"
    return format_value(part.value)


class _Cover(_Composite):
    def __init__(self, device: Device, name: str, spec: RegisterCoverSpec) -> None:
        super().__init__(device, name, spec, enum=dict(enumerate(COVER_STATES)), writable=True)
        self._spec = spec
        self._status_lags = False  # it has not changed since the latest command
        device.commands.handlers[name] = self._take
        if spec.status:
            device.points[spec.status].on_change.subscribe(self._note_status)

    def _note_status(self) -> None:
        self._status_lags = False

    def _work_out(self) -> dict[LivePoint, Value]:
        state = self._value(self._spec.status or self._spec.command)
        if isinstance(state, bool):
            return {self._point: "open" if state else "closed"}
        return {self._point: state and without_code(str(state))}

    def _take(self, payload: str, answer: Answer, age: float) -> None:
        word = payload.strip().upper()
        if word == TOGGLE:
            if (is_open := self._is_heading_open()) is None:
                answer(Result(error="the cover's state is unknown, so it cannot be toggled; send OPEN or CLOSE"))
                return
            word = "CLOSE" if is_open else "OPEN"
        if word not in ("OPEN", "CLOSE"):
            answer(Result(error="this cover takes OPEN and CLOSE, or TOGGLE"))
            return
        self._status_lags = True
        self._carry_out([(self._spec.command, "ON" if word == "OPEN" else "OFF")], word, answer, age)

    def _is_heading_open(self) -> bool | None:
        """Where the latest command sends it, unless its status has changed since: it may have buttons of its own."""
        commanded, status = self._expected(self._spec.command), self._value(self._spec.status)
        if status is not None and commanded == self._value(self._spec.command) and not self._status_lags:
            return without_code(str(status)) in ("open", "opening")
        return None if commanded is None else bool(commanded)


class _Climate(_Composite):
    def __init__(self, device: Device, name: str, spec: ClimateSpec, store: Store | None) -> None:
        self._spec, self._store, self._key = spec, store, f"{device.identity.key}/{name}"
        record = store.get(RECORD_KIND, self._key) if store else None
        self._last_mode: str | None = record["mode"] if record else None
        self._choices: dict[str, str] = {}  # what is written for each mode
        for choice in device.points[spec.mode].field.spec.enum.values() if spec.mode else ():
            self._choices.setdefault(without_code(choice), choice)
        off = ["off"] if spec.power else []
        modes = dict.fromkeys([*off, *(self._choices or ["auto"])])
        super().__init__(device, name, spec, enum=dict(enumerate(modes)), writable=True)
        self._target = self._add(name + TARGET_SUFFIX, PointConfig(), type="float64", writable=True)
        device.commands.handlers[name] = self._take_mode
        device.commands.handlers[self._target.name] = self._take_target

    def _work_out(self) -> dict[LivePoint, Value]:
        power = self._value(self._spec.power) if self._spec.power else True
        program = self._mode_when_on(self._value)
        self._remember(program)
        mode = None if power is None else program if power else "off"
        return {self._point: mode, self._target: self._value(self._target_for(self._value))}

    def _remember(self, mode: str | None) -> None:
        """Notes the mode for ON to return to, where `off` would take its place in the module."""
        if "off" not in self._choices or mode in (None, "off", self._last_mode):
            return
        self._last_mode = mode
        if self._store:
            self._store.put(RECORD_KIND, self._key, {"mode": mode}, unhurried=True)

    def _mode_when_on(self, value_of: Callable[[str], Value]) -> str | None:
        mode = value_of(self._spec.mode) if self._spec.mode else "auto"
        return None if mode is None else without_code(str(mode))

    def _target_for(self, value_of: Callable[[str], Value]) -> str | None:
        """The point that holds the target of the mode. None if that depends on a mode which is unknown."""
        spec, mode = self._spec, self._mode_when_on(value_of)
        if self._device.profile.spec.like_home_assistant and spec.power and value_of(spec.power) is False:
            mode = "off"
        return None if spec.targets and mode is None else spec.targets.get(mode or "", spec.target)

    def _take_mode(self, payload: str, answer: Answer, age: float) -> None:
        try:
            mode = self._mode_for(payload)
        except ValueError as error:
            answer(Result(error=str(error)))
            return
        if mode == "off":  # it may supersede a mode that the module then never shows
            self._remember(self._mode_when_on(self._expected))
        outcome = mode or self._mode_when_on(self._expected) or "ON"
        if steps := self._steps_to(mode):
            self._carry_out(steps, outcome, answer, age)
        else:
            answer(Result(outcome))

    def _steps_to(self, mode: str | None) -> list[tuple[str, str]]:
        spec = self._spec
        program = [(spec.mode, self._choices[mode])] if spec.mode and mode in self._choices else []
        if not spec.power:
            return program
        power = [(spec.power, "OFF" if mode == "off" else "ON")]
        if self._device.profile.spec.like_home_assistant:  # a device may take no mode while it is off
            return power + program
        return power if mode == "off" else program + power  # so that it does not start in its old mode

    def _mode_for(self, payload: str) -> str | None:
        """The mode that a payload asks for, or None to run in the one that is set. Raises ValueError."""
        word, program = payload.strip().upper(), self._mode_when_on(self._expected)
        if word == TOGGLE:
            power = self._expected(self._spec.power) if self._spec.power else True
            if power is None or (power and program is None):
                raise ValueError("the climate's state is unknown, so it cannot be toggled; send ON or OFF")
            word = payload = "OFF" if power and program != "off" else "ON"
        if word != "ON":
            return str(parse_value(self._point.field.spec, payload))
        if program == "off" or (program is None and not self._spec.power):
            modes = (self._last_mode, *_FIRST_MODES, *self._choices)
            return next((mode for mode in modes if mode in self._choices and mode != "off"), "off")
        return None

    def _take_target(self, payload: str, answer: Answer, age: float) -> None:
        if target := self._target_for(self._expected):
            self._device.commands.submit(target, self._rounded(self._device.points[target], payload), answer, age)
        else:
            answer(Result(error="the target depends on the mode, which is unknown"))

    def _rounded(self, target: LivePoint, payload: str) -> str:
        """Rounds a target that its register cannot hold, such as one converted from °F, to the climate's step."""
        try:
            number = parse_number(payload)
        except ValueError:
            return payload  # the command says what is wrong with it
        low, high = target.limits()
        step = self._spec.step_for([target.resolution()])
        is_in_range = low <= number <= high
        if (is_in_range and _holds(target, number)) or not low - _SLACK <= number <= high + _SLACK:
            return payload
        return format_value(target.nearest_held(step * (number / step).to_integral_value(ROUND_HALF_UP)))


def _holds(point: LivePoint, number: Decimal) -> bool:
    """Whether a point's register can hold this value exactly."""
    spec, config = point.field.spec, point.config
    raw = to_raw(spec, (number - config.offset) / config.scale)
    return raw == (exact(as_held(spec.type, float(raw))) if spec.is_float else raw.to_integral_value())
