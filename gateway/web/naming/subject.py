"""One point as the file describes it: what it can be, what it is, and the answers that the form starts with."""

from collections.abc import Mapping
from dataclasses import asdict
from decimal import Context, Decimal
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from gateway.config.checks.automation import is_rate
from gateway.config.schema import PointConfig
from gateway.devices.command.interlocks import interlocks_of
from gateway.devices.device import Device
from gateway.devices.points import Appearance, LivePoint
from gateway.documents.problems import first_mistake
from gateway.errors import BadInput
from gateway.profiles.classes import TOTAL_CLASSES, standard_unit, takes_state_class
from gateway.profiles.fields import RATE_SUFFIX, TOTAL_SUFFIX, Value
from gateway.profiles.labels import in_words
from gateway.web.naming import kinds
from gateway.web.naming.kinds import Kind
from gateway.web.naming.signals import AnalogInput, SensorType

Answers = dict[str, str | bool]
KIND_KEYS = ("as", "button", "device_class")
_SHOWN_DIGITS = Context(prec=12)  # fewer than a scale is written with, so that 1/600 reads as 600 again


def is_locked(value: object) -> bool:
    return isinstance(value, dict) and isinstance(value.get("locked"), str)


def mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) and not is_locked(value) else {}


def digits(number: Decimal) -> str:
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def with_seconds(time: str) -> str:
    """A time as it is written to the file, where a bare number would hide its unit."""
    return f"{time}s" if time[-1:].isdigit() else time


def checked(name: str, keys: Mapping[str, Any]) -> PointConfig:
    """The point's configuration, read from its keys without its actions and those that are locked."""
    known = PointConfig.known_keys()
    try:
        return PointConfig.model_validate(
            {k: v for k, v in keys.items() if k in known and k != "actions" and not is_locked(v)}
        )
    except ValidationError as failure:
        mistake = first_mistake(failure)
        raise BadInput(f"{name}: {mistake.key[0]}: {mistake.message}") from None


class Subject:
    """A point as the naming form sees it: what is written for it, and what it can become."""

    def __init__(self, device: Device, name: str, points: Mapping[str, Any], settings: object = None) -> None:
        """`points` and `settings` are those sections of the device, as they are written in the file."""
        self.device = device
        self.name = name
        self.written = mapping(points.get(name))
        self.config = checked(name, self.written)
        self._points = points
        self.settings = mapping(settings)
        profile = device.profile
        self.field = profile.points.get(name) or profile.totals.get(name)  # None for a rate or a composite
        self.is_total = name in profile.totals
        self.is_output = bool(self.field and self.field.spec.is_output)
        self._is_dcon = device.setup.config.protocol == "dcon"

    @cached_property
    def own_appearance(self) -> Appearance:
        """The point's title, unit and class as the profile has them."""
        if self.field:
            return self.device.look(LivePoint(self.name, self.field, PointConfig()))
        if point := self.device.points.get(self.name):
            return self.device.look(LivePoint(self.name, point.field, PointConfig()))
        return Appearance(in_words(self.name), None, None, None)

    @property
    def title(self) -> str:
        return self.config.name or self.own_appearance.title

    @property
    def unit(self) -> str | None:
        """The unit that it is published in."""
        return standard_unit(self.own_unit if self.config.unit is None else self.config.unit) or None

    @property
    def own_unit(self) -> str | None:
        """The unit that the module gives it, also while the module cannot be asked for its sensor."""
        sensor, _ = self.sensor
        return "°C" if sensor and not sensor.ends else self.own_appearance.unit

    @property
    def value(self) -> Value:
        point = self.device.points.get(self.name)
        return point.value if point and point.config.enabled and self.device.online else None

    @cached_property
    def analog(self) -> AnalogInput:
        return AnalogInput(self.device.profile, self.name)

    @property
    def sensor_types(self) -> dict[str, SensorType]:
        return {} if self._is_dcon else self.analog.types

    @cached_property
    def sensor(self) -> tuple[SensorType | None, list[Decimal]]:
        """The type of sensor that the file gives it, and the values at the two ends of its signal."""
        return (None, []) if self._is_sensor_locked else self.analog.stated(self.settings, self.config)

    @property
    def _is_sensor_locked(self) -> bool:
        settings = (self.settings.get(field.name) for field in self.analog.settings.values())
        return bool(self.analog.types) and (self.locks("scale", "offset") or any(map(is_locked, settings)))

    @property
    def is_interlocked(self) -> bool:
        """Whether the output is in an interlock, as the two outputs of a cover are too."""
        return self.name in interlocks_of(self.device.setup.config).pauses

    @property
    def has_running_timer(self) -> bool:
        return any(point.name == self.name for point in self.device.commands.timers.owing)

    @cached_property
    def rate(self) -> "Subject":
        return Subject(self.device, self.name.removesuffix(TOTAL_SUFFIX) + RATE_SUFFIX, self._points)

    @cached_property
    def kinds(self) -> list[Kind]:
        """The kinds that the configuration accepts here. The first is the point as the profile has it."""
        if not self.field:
            return [kinds.USED]
        spec, config = self.field.spec, self.device.setup.config
        if any(self.name in cover.outputs for cover in config.covers.values()):
            return [kinds.MOTOR]
        if self.is_output:
            offered = [kinds.USED] if self._is_dcon else [kinds.SWITCH, *kinds.APPLIANCES]
        elif spec.is_bool:
            offered = [kinds.INPUT, *(() if self._is_dcon else kinds.BUTTONS), *self._sensors()]
        else:
            offered = self._numbers() if spec.is_number else [kinds.USED]
        composites = self.device.profile.spec.composites.values()
        needed = [part.point for whole in composites for part in whole.parts()]
        return offered if self.name in needed or self.is_interlocked else [*offered, kinds.UNUSED]

    def _sensors(self) -> list[Kind]:
        present = None if self.config.button else self.config.device_class
        return _including(list(kinds.SENSORS), kinds.sensor(present) if present else None)

    def _numbers(self) -> list[Kind]:
        present = self.config.device_class
        offered = [
            kind
            for kind in kinds.QUANTITIES
            if takes_state_class(str(kind.keys["device_class"]), self.config.state_class or "none")
            and (not self.is_total or kind.keys["device_class"] in TOTAL_CLASSES)
        ]
        counts_pulses = self.is_total and not self.own_appearance.device_class and not self._is_dcon
        meters = list(kinds.METERS) if counts_pulses and is_rate(self.device.profile, self.rate.name) else []
        if any(self._is(meter) for meter in meters):
            present = None
        offered = _including([] if meters else offered, kinds.quantity(present) if present else None)
        return [kinds.COUNT if self.is_total else kinds.NUMBER, *meters, *offered]

    def _is(self, kind: Kind) -> bool:
        config = self.config
        if kind.meter and (standard_unit(config.unit) not in kind.meter.units or self.locks("scale")):
            return False
        said = {"as": config.shown_as, "button": config.button, "device_class": config.device_class}
        return bool(kind.keys) and all(said[key] == value for key, value in kind.keys.items())

    @cached_property
    def kind(self) -> Kind:
        """The point's present kind, or the one that it had before it was marked as unused."""
        return max(filter(self._is, self.kinds), key=lambda kind: len(kind.keys), default=self.kinds[0])

    @property
    def has_live_rate(self) -> bool:
        """Whether its rate is one that belongs to the meter, and so follows it."""
        meter = self.kind.meter
        return bool(meter and standard_unit(self.rate.config.unit) in meter.rate_units)

    def locks(self, *keys: str) -> bool:
        return any(is_locked(self.written.get(key)) for key in keys)

    @property
    def locked(self) -> list[str]:
        """The questions whose answers the page cannot change."""
        locked = [key for key in self.written if self.locks(key)]
        if self.locks(*KIND_KEYS, "enabled", "unit") or (self.is_total and self.locks("scale")):
            locked.append("kind")
        if self.kind.meter and self.rate.locks("scale", "unit", "enabled"):
            locked += ["kind", "rate", self.kind.meter.question]
        if self._is_sensor_locked:
            locked.append("sensor")
        return locked

    @cached_property
    def answers(self) -> Answers:
        config = self.config
        texts = ("name", "unit", "scale", "offset", "precision", "max_on")
        answers: Answers = {key: "" if self.locks(key) else str(self.written.get(key) or "") for key in texts}
        answers |= {"kind": (self.kind if config.enabled else kinds.UNUSED).name, "invert": config.invert}
        answers |= {"pulses": "", "litres": "", "rate": self.has_live_rate and self.rate.config.enabled}
        sensor, ends = self.sensor
        low, high = (digits(_SHOWN_DIGITS.plus(end)) for end in ends) if ends else ("", "")
        answers |= {"sensor": sensor.name if sensor else "", "low": low, "high": high, "convert": True}
        if meter := self.kind.meter:
            answers["unit"] = self.unit or ""
            size = config.scale / meter.units[standard_unit(config.unit) or ""]
            answers[meter.question] = digits(_SHOWN_DIGITS.divide(1, size) if meter.question == "pulses" else size)
        elif config.device_class and not self.locks("unit"):
            answers["unit"] = standard_unit(config.unit or self.own_unit) or ""
        return answers

    def as_json(self) -> dict[str, Any]:
        spec = self.field.spec if self.field else None
        is_minor = bool(spec and (spec.category or spec.hidden or spec.counter)) and not self.is_total
        return {
            "name": self.name,
            "title": self.own_appearance.title,
            "unit": self.own_unit,
            "secondary": is_minor and not self.written,
            "kinds": [kind.name for kind in self.kinds],
            "sensors": list(self.sensor_types),
            "answers": self.answers,
            "locked": self.locked,
        }


def subjects(device: Device, written: Mapping[str, Any]) -> dict[str, Subject]:
    """Every point that takes a name. A rate follows its total."""
    points, profile = mapping(written.get("points")), device.profile
    found = [
        Subject(device, name, points, written.get("settings")) for name in (*profile.spec.composites, *profile.points)
    ]
    for name in profile.totals:
        found.append(total := Subject(device, name, points))
        if is_rate(profile, total.rate.name) and total.rate.name in points and total.rate.config.enabled:
            found.append(total.rate)
    return {subject.name: subject for subject in found}


def describe(device: Device, written: Mapping[str, Any]) -> dict[str, Any]:
    found = subjects(device, written).values()
    used = {kind.name: kind for subject in found for kind in subject.kinds}
    return {
        "kinds": {name: kind.as_json() for name, kind in used.items()},
        "sensors": {name: asdict(sensor) for subject in found for name, sensor in subject.sensor_types.items()},
        "points": [subject.as_json() for subject in found],
    }


def _including(offered: list[Kind], present: Kind | None) -> list[Kind]:
    return offered if not present or any(kind.name == present.name for kind in offered) else [*offered, present]
