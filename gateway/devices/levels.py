"""An output's level, such as a PWM duty, as the 1 to 100 % of a brightness or a speed."""

from decimal import Decimal
from typing import NamedTuple

from gateway.config.payloads import PERCENT_SUFFIX, number_within
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.profiles.fields import Value
from gateway.profiles.values import limits

FLOAT_STEP = Decimal("0.01")  # of the range: a whole percent


class Level(NamedTuple):
    """The scale between percent and the point that holds an output's level. Its numbers are in the site's units."""

    point: LivePoint
    zero: Decimal  # what 0 % would be, which may be less than the point takes
    step: Decimal
    steps: Decimal  # from 0 to 100 %

    def value(self, percent: Decimal) -> Decimal:
        """The point's value for a percentage, rounded to a step and kept within the point's limits."""
        low, high = self.point.limits()
        return min(max(self.zero + round(percent * self.steps / 100) * self.step, low), high)

    def value_template(self) -> str:
        """A template with which Home Assistant works out what `value` does."""
        low, high = self.point.limits()
        wanted = f"({self.zero:f} + (value * {self.steps:f} / 100) | round * {self.step:f}) | round(12)"
        return "{{ " + f"[[{wanted}, {low:f}] | max, {high:f}] | min" + " }}"

    def percent_template(self, unknown: str) -> str:
        """A template that turns the point's value into a percentage. It never gives 0, which would mean off."""
        percent = f"((value | float - {self.zero:f}) * 100 / {self.step * self.steps:f}) | round"
        return "{{ " + f"[[{percent}, 1] | max, 100] | min if value | is_number else '{unknown}'" + " }}"


def level_of(device: Device, output: LivePoint, context: dict[str, Value]) -> Level | None:
    """The output's level, or None if the module's settings give it none."""
    field = output.field
    if not field.spec.level or not device.profile.meets(field.spec.level_when, context, field):
        return None
    point = device.points.get(field.sibling(field.spec.level))
    if not point or not point.config.enabled:
        return None
    spec, config = point.field.spec, point.config
    least, most = limits(spec)
    zero, full = sorted(end * config.scale + config.offset for end in (Decimal(0) if most > 0 else least, most))
    if zero == full:
        return None
    step = (full - zero) * FLOAT_STEP if spec.type.startswith("float") else abs(spec.scale * config.scale)
    return Level(point, zero, step, (full - zero) / step)


def commands_for(device: Device, name: str, payload: str) -> list[tuple[str, str]]:
    """The ordinary commands that a message stands for, in order: itself, unless it is a percent. Raises ValueError."""
    output = None if name in device.points else device.points.get(name.removesuffix(PERCENT_SUFFIX))
    level = level_of(device, output, device.module.context) if output and output.config.enabled else None
    if not output or not level:
        return [(name, payload)]
    if not (percent := number_within(0, 100, payload)):
        return [(output.name, "OFF")]
    return [(level.point.name, f"{level.value(percent):f}"), (output.name, "ON")]
