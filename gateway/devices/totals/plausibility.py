"""What an input can have counted in a given time, and what it is likely to have counted."""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Self

from gateway.profiles.schema import PointSpec

Count = int | Decimal
SPARE_PULSES = 1000  # an allowance of pulses beyond `max_rate`; once used, only time refills it
BURST = 100  # pulses that may come at once without being remarkable
NEAR_THE_TOP = 32  # a count this many pulses from its highest value may wrap at any moment
SUDDEN_RATE = 100.0  # pulses a second, at which an idle input may start without being remarkable
PACE_MEMORY = 10.0
PACE_SLACK = 5.0  # pulses come unevenly, so a count may be this many seconds ahead of its pace or behind it
FLOAT_DECIMALS = 3  # unless its point has a precision, a float's further decimals are taken for noise


@dataclass(frozen=True)
class Rules:
    """How one counter counts: its step, its top speed, where it wraps and where it begins.

    A float may count in fractions of its step. A pulse is then its `resolution`, the last decimal that it has shown.
    """

    step: Count = 1
    max_rate: Count = 1000  # steps a second
    modulus: Count | None = None  # None: it does not wrap
    origins: tuple[Count, ...] = (0,)  # where a restarted counter may begin
    is_meter: bool = False  # it holds a quantity, and may step back to what it last saved
    decimals: int = 0  # how many decimals of a step can be significant
    resolution: float = field(default=1.0, compare=False)  # in steps

    @property
    def max_pulse_rate(self) -> float:
        return float(self.max_rate) / self.resolution

    @property
    def may_step_back(self) -> bool:
        return self.is_meter or self.resolution < 1

    def for_register(self, spec: PointSpec) -> Self:
        """These rules for a register that has no setting for its step, so that its type and scale must tell."""
        finest = Decimal(1).scaleb(-max(spec.precision or 0, FLOAT_DECIMALS))
        decimals = max((self.step / finest).adjusted(), 0) if spec.is_float else 0
        return replace(self, is_meter=spec.scale != 1 or bool(spec.unit), decimals=decimals)

    def refined_by(self, count: Count) -> Self:
        """These rules, with a resolution that is fine enough for this count."""
        steps = Decimal(count) / self.step
        shown = next((places for places in range(self.decimals) if _is_whole(steps.scaleb(places))), self.decimals)
        return replace(self, resolution=10.0**-shown) if 10.0**-shown < self.resolution else self

    def largest_rise(self, seconds: float, spare: float = SPARE_PULSES) -> float:
        return float(self.step) * (spare * self.resolution + float(self.max_rate) * seconds)

    def pulses(self, rise: Count) -> float:
        return float(rise) / float(self.step) / self.resolution


def _is_whole(number: Decimal) -> bool:
    return number == number.to_integral_value()


@dataclass
class Pace:
    """The rate that was seen lately."""

    pulses: float = 0.0
    seconds: float = 0.0

    @property
    def rate(self) -> float:
        return self.pulses / self.seconds if self.seconds else 0.0

    def note(self, pulses: float, seconds: float) -> None:
        kept = math.exp(-seconds / PACE_MEMORY)
        weight = PACE_MEMORY / seconds if seconds > PACE_MEMORY else 1.0  # a long gap must not outweigh what follows
        self.pulses = kept * self.pulses + weight * pulses
        self.seconds = kept * self.seconds + weight * seconds

    def likely_pulses(self, seconds: float, max_rate: Count | float) -> float:
        """The most that would be no surprise. A fast input can count far more, but seldom does so all of a sudden."""
        return seconds * min(float(max_rate), SUDDEN_RATE + 2 * self.rate)

    def foretold_wrap(self, to_the_top: float, beyond: float, seconds: float) -> bool:
        """Whether going on at this pace leads over the top and to about where the count now is."""
        way = to_the_top + beyond
        if seconds > PACE_SLACK and beyond < way / 10:  # a long silence that ends near zero is a power loss
            return False
        return 0.5 * self.rate * (seconds - PACE_SLACK) <= way <= 1.5 * self.rate * (seconds + PACE_SLACK)
