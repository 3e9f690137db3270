"""Entities that a profile puts together from several of its points."""

import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from gateway.documents.scalars import Number, Section, Text, word

TARGET_SUFFIX = "_target"
HVAC_MODES = ("off", "heat", "cool", "heat_cool", "auto", "dry", "fan_only")
HVAC_ACTIONS = ("off", "idle", "heating", "preheating", "cooling", "drying", "fan", "defrosting")
COVER_STATES = ("open", "opening", "closed", "closing")
Kind = Literal["any", "number", "bool", "enum"]


class Part(NamedTuple):
    """A point that a composite uses: the key that names it, and what kind of value it must have."""

    key: str
    point: str
    kind: Kind
    is_written: bool = False


class CompositeSpec(Section):
    """An entity in Home Assistant that is made from several points."""

    platform: ClassVar[str]

    def parts(self) -> Iterator[Part]:
        raise NotImplementedError

    def topics(self, name: str) -> list[str]:
        """The points that it adds to a device."""
        return [name]


class JoinedSpec(CompositeSpec):
    """A sensor that shows the values of several points as one text."""

    platform = "sensor"
    points: Annotated[list[Text], Field(min_length=2, max_length=250)]

    def parts(self) -> Iterator[Part]:
        return (Part("points", point, "any") for point in self.points)


class RegisterCoverSpec(CompositeSpec):
    """A cover that the module drives by itself, on a command to open or close."""

    platform = "cover"
    command: Text
    status: Text | None = None
    device_class: Text | None = None

    def parts(self) -> Iterator[Part]:
        yield Part("command", self.command, "bool", is_written=True)
        if self.status:
            yield Part("status", self.status, "enum")


class ClimateSpec(CompositeSpec):
    """A thermostat: its measured and target temperatures, and its modes."""

    platform = "climate"
    temperature: Text
    target: Text
    targets: dict[Annotated[str, word(*HVAC_MODES)], Text] = Field(default_factory=dict)
    step: Annotated[Number, Field(gt=0, le=100)] = Decimal("0.5")
    power: Text | None = None
    mode: Text | None = None
    action: Text | None = None
    fan_mode: Text | None = None
    swing_mode: Text | None = None

    def parts(self) -> Iterator[Part]:
        yield Part("temperature", self.temperature, "number")
        yield Part("target", self.target, "number", is_written=True)
        yield from (Part("targets", point, "number", is_written=True) for point in self.targets.values())
        if self.power:
            yield Part("power", self.power, "bool", is_written=True)
        if self.action:
            yield Part("action", self.action, "enum")
        for key, point in (("mode", self.mode), ("fan_mode", self.fan_mode), ("swing_mode", self.swing_mode)):
            if point:
                yield Part(key, point, "enum", is_written=True)

    def topics(self, name: str) -> list[str]:
        return [name, name + TARGET_SUFFIX]

    def step_for(self, resolutions: Iterable[Decimal | None]) -> Decimal:
        """The least step from `step` upwards that registers of these resolutions can all hold."""
        ratios = [Fraction(resolution) for resolution in resolutions if resolution]
        if not ratios:
            return self.step
        common = Decimal(math.lcm(*(r.numerator for r in ratios))) / math.gcd(*(r.denominator for r in ratios))
        return common * math.ceil(self.step / common)


def without_code(name: str) -> str:
    """A mode's name without the code at its end.

    An enum's names must differ, so a second code for `heat` is named like `heat_7`.
    """
    stem, _, code = name.rpartition("_")
    return stem if stem and code.isdigit() else name
