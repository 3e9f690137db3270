"""The types of sensor that an analog input takes, and the settings that make the module read one.

An input's settings are known by the ends of their names, such as `ai1_sensor` and `ai1_scale_low`.
"""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gateway.config.schema import PointConfig
from gateway.documents.scalars import parse_number
from gateway.profiles.profile import Profile
from gateway.profiles.values import format_value, limits, parse_value

ENDINGS = ("sensor", "scale_type", "scale_low", "scale_high", "offset", "decimals", "compensation")
_RANGE = re.compile(r"(\d+)-(\d+)(ma|mv|v)")
_UNITS = {"ma": "mA", "mv": "mV", "v": "V"}
_LARGEST_INTEGER = 29_000  # the module repeats its value in 16 bits, and reads up to a tenth beyond its range
Keys = dict[str, Any]


@dataclass(frozen=True)
class SensorType:
    """A signal such as 4-20 mA, whose two ends the user gives a meaning, or a thermometer."""

    name: str
    label: str
    setting: str  # what the module calls it
    ends: tuple[str, ...] = ()  # such as "4 mA" and "20 mA"; a thermometer has none
    hint: str = ""


# For a module without a current input. It is set to read mA, and the point's scale and offset do the rest.
SHUNT = SensorType(
    "4-20ma-shunt",
    "4–20 mA, through 50 Ω",
    "0-1v",
    ("4 mA", "20 mA"),
    "This module measures voltage, so put a precise 50 Ω resistor across the input.",
)
_SHUNT_RANGE = (Decimal(0), Decimal(20))


def _sensor_type(name: str, thermometers: list[str]) -> SensorType | None:
    if match := _RANGE.fullmatch(name):
        low, high, unit = match[1], match[2], _UNITS[match[3]]
        return SensorType(name, f"{low}–{high} {unit}", name, (f"{low} {unit}", f"{high} {unit}"))
    if name not in thermometers:
        return None
    if name.startswith("tc_"):
        return SensorType(name, f"Thermocouple {name[3:].upper()}", name)
    return SensorType(name, f"Thermometer {name.replace('_gr', ' grade ').capitalize()}", name)


class AnalogInput:
    """An input whose module is told the type of its sensor. `types` is empty for any other point."""

    def __init__(self, profile: Profile, name: str) -> None:
        self.settings = {end: field for end in ENDINGS if (field := profile.settings.get(f"{name}_{end}"))}
        self.types: dict[str, SensorType] = {}
        point = profile.points.get(name)
        if not point or not {"sensor", "scale_low", "scale_high"} <= self.settings.keys():
            return
        conditions = (variant.when for variant in point.spec.variants if variant.unit == "°C")
        thermometers = [word for when in conditions for words in when.values() for word in words]
        words = list(self.settings["sensor"].spec.enum.values())
        found = [SHUNT] if SHUNT.setting in words and "4-20ma" not in words else []
        found += filter(None, (_sensor_type(word, thermometers) for word in words))
        self.types = {each.name: each for each in found}

    def stated(self, written: Mapping[str, Any], config: PointConfig) -> tuple[SensorType | None, list[Decimal]]:
        """The sensor that the device's `settings` describe in full, and the values that are published at its ends."""
        with contextlib.suppress(KeyError, ValueError):
            sensor = self.settings["sensor"]
            found = self.types[str(parse_value(sensor.spec, written[sensor.name]))]
            if not found.ends:
                return found, []
            ends = tuple(parse_number(written[self.settings[end].name]) for end in ("scale_low", "scale_high"))
            if SHUNT.name in self.types and (found.setting, ends) == (SHUNT.setting, _SHUNT_RANGE) and config.offset:
                found, ends = SHUNT, (Decimal(4), Decimal(20))
            return found, [end * config.scale + config.offset for end in ends]
        return None, []

    def for_thermometer(self, sensor: SensorType) -> Keys:
        keys: Keys = {"sensor": sensor.setting, "scale_type": "linear", "scale_low": None, "scale_high": None}
        if sensor.setting.startswith("tc_"):  # uncompensated, it would read low by the temperature of the terminals
            keys |= {"scale_type": "thermocouple", "compensation": "automatic"}
        return self.named(keys | {"offset": 0, "decimals": 1})

    def for_signal(self, sensor: SensorType, low: Decimal, high: Decimal) -> tuple[Keys, Keys]:
        """The module's settings and the point's keys with which the signal's ends are published as these values."""
        least, most = limits(self.settings["scale_low"].spec)
        if sensor is SHUNT:
            held, scale = _SHUNT_RANGE, (high - low) / 16
            offset = low - 4 * scale
        elif least <= min(low, high) and max(low, high) <= most:
            held, scale, offset = (low, high), Decimal(1), Decimal(0)
        else:  # too large for the module, which then reads percent
            held, scale, offset = (Decimal(0), Decimal(100)), (high - low) / 100, low
        settings: Keys = {"sensor": sensor.setting, "scale_type": "linear", "offset": 0}
        settings |= {"scale_low": format_value(held[0]), "scale_high": format_value(held[1])}
        settings["decimals"] = decimals_for(*held, most=3)
        keys = {
            "scale": None if scale == 1 else format_value(scale),
            "offset": format_value(offset) if offset else None,
        }
        return self.named(settings), keys

    def named(self, by_ending: Mapping[str, Any]) -> Keys:
        """Those of these settings that the module has, under their whole names."""
        return {self.settings[end].name: value for end, value in by_ending.items() if end in self.settings}


def decimals_for(low: Decimal, high: Decimal, most: int) -> int:
    """The decimals that give a range four or five digits."""
    largest = max(abs(low), abs(high))
    return max((places for places in range(most + 1) if largest * 10**places <= _LARGEST_INTEGER), default=0)
