"""One point of one device: its present value, as the user wants to see it."""

import functools
import math
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import NamedTuple

from gateway.bus.planner import Span
from gateway.config.payloads import module_value, user_limits
from gateway.config.schema import PointConfig
from gateway.devices.access.dialects import span_of
from gateway.devices.signals import Signal
from gateway.profiles.classes import LATER_UNITS, UNITS, standard_unit, units_for
from gateway.profiles.codecs import Decoder, exact, plain
from gateway.profiles.fields import INVALID, UNREAD, Point, Reading, Value
from gateway.profiles.labels import in_words
from gateway.profiles.profile import Profile

_WIDE = Context(prec=400)  # holds any double with its decimals


@functools.cache
def _last_place(decimals: int) -> Decimal:
    return Decimal(1).scaleb(-decimals)


def _rounded(number: Decimal, decimals: int | None) -> Decimal:
    return number if decimals is None else number.quantize(_last_place(decimals), ROUND_HALF_UP, _WIDE)


class Appearance(NamedTuple):
    """How a point is presented: its title, unit, device class and number of decimals."""

    title: str
    unit: str | None
    device_class: str | None
    decimals: int | None


class LivePoint:
    """One point of a running device: its latest reading, the user's value made from it, and what was published."""

    __slots__ = (
        "_adjusted",
        "config",
        "decode",
        "field",
        "is_running_count",
        "is_switch",
        "is_total",
        "name",
        "on_change",
        "on_read",
        "published",
        "raw",
        "reading",
        "screen",
        "span",
        "value",
    )

    def __init__(self, name: str, field: Point, config: PointConfig) -> None:
        self.name = name
        self.field = field  # for a total, its counter's
        self.config = config
        self.is_total = name != field.name
        self.is_switch = field.spec.is_bool
        self.is_running_count = self.is_total  # a later value says all that an earlier one did
        self.span: Span = span_of(field)
        self.decode: Decoder | None = None  # None while the settings it depends on are unknown
        self.raw: bytes | None = None
        self.reading = UNREAD  # in the module's terms
        self.screen: Callable[[Reading], Reading] | None = None  # may keep a reading from the user
        self.value: Value = None  # in the user's
        self.published: Reading | None = None
        self.on_read: Signal[Reading] = Signal()  # at every read, whether the value has changed or not
        self.on_change: Signal[[]] = Signal()  # when the published value has changed
        is_rounded = config.precision is not None or field.spec.precision is not None
        self._adjusted = config.invert or config.scale != 1 or config.offset != 0 or is_rounded

    @property
    def is_button(self) -> bool:
        return self.field.spec.is_button

    @property
    def shows_value(self) -> bool:
        return self.config.enabled and not self.is_button

    @property
    def takes_commands(self) -> bool:
        return self.is_button or (self.field.spec.writable and not self.is_total)

    def update(self, reading: Reading, ignore_deadband: bool = False) -> bool:
        """Takes in a reading, and returns whether the change is worth publishing."""
        self.reading = reading
        if self.screen:
            reading = self.screen(reading)
        self.value = value = self.to_user(reading.value) if self._adjusted else reading.value
        if self.published is not None:
            before = self.published.value
            if value == before or (self.config.deadband and not ignore_deadband and self._within_deadband(before)):
                return False
        if value is reading.value:
            self.published = reading
        else:
            self.published = INVALID if value is None else Reading(value, reading.quality)
        return True

    def to_user(self, value: Value) -> Value:
        """Applies the configuration's invert, scale, offset and precision to a value of the module's."""
        if isinstance(value, bool):
            return value != self.config.invert
        if not isinstance(value, int | float):
            return value
        number, config = exact(value), self.config
        if config.precision is None:  # the profile's decimals are those of its own unit, so they come before the scale
            number = _rounded(number, self.field.spec.precision)
        number = number * config.scale + config.offset
        if math.isinf(number):  # too large for a float
            return None
        number = _rounded(number, config.precision)
        return plain(number)

    def to_module(self, text: str) -> Value:
        """A command's payload as the value to write. Raises ValueError."""
        return module_value(self.field.spec, self.config, text)

    def limits(self) -> tuple[Decimal, Decimal]:
        """The lowest and highest value that a command may give, in the user's terms."""
        return user_limits(self.field.spec, self.config)

    def resolution(self) -> Decimal | None:
        """The distance between two values that its register can hold, in the user's terms. A float has none."""
        spec = self.field.spec
        return None if spec.is_float else abs(spec.scale * self.config.scale)

    def nearest_held(self, number: Decimal) -> Decimal:
        """The value nearest to this one that its register can hold within its limits, in the user's terms."""
        low, high = self.limits()
        number = min(max(number, low), high)
        if not (step := self.resolution()):
            return number
        origin = self.field.spec.offset * self.config.scale + self.config.offset
        held = origin + step * ((number - origin) / step).to_integral_value(ROUND_HALF_UP)
        return held - step if held > high else held + step if held < low else held

    def appearance(self, profile: Profile, context: dict[str, Value]) -> Appearance:
        """How the point is presented while the module has the settings in `context`."""
        field, spec, config = self.field, self.field.spec, self.config
        variant = next((variant for variant in spec.variants if profile.meets(variant.when, context, field)), spec)
        unit = variant.unit if config.unit is None else config.unit or None
        device_class = config.device_class or variant.device_class
        if (device_class in UNITS or device_class in LATER_UNITS) and not self.is_switch:
            if standard_unit(unit) in units_for(device_class):
                unit = standard_unit(unit)
            if unit not in UNITS.get(device_class, ()):
                device_class = None
        if spec.is_string:
            unit = None
        decimals = config.precision
        if decimals is None and config.scale == 1:
            stated = context.get(field.sibling(spec.decimals_setting or ""))
            decimals = stated if isinstance(stated, int) and stated <= 10 else spec.precision
        title = field.sibling(spec.title) if spec.title else in_words(field.name)
        if self.is_total:
            title += " total"
        return Appearance(config.name or title, unit, device_class, decimals)

    def _within_deadband(self, before: Value) -> bool:
        if not isinstance(before, int | float) or not isinstance(self.value, int | float):
            return False
        return abs(exact(self.value) - exact(before)) < self.config.deadband
