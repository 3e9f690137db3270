"""Converts a point's scale, offset and decimals from one unit to another."""

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from gateway.config.schema import PointConfig
from gateway.profiles.values import format_value

_DIGITS = Context(prec=20)  # more than a published value has
_MAX_DECIMALS = 10
# The units of each quantity, with their sizes in the first.
_SIZES = [
    {unit: Fraction(size) for unit, _, size in (entry.partition("=") for entry in quantity.split())}
    for quantity in (
        "W=1 mW=1e-3 kW=1e3 MW=1e6 GW=1e9 TW=1e12",
        "VA=1 mVA=1e-3 kVA=1e3",
        "var=1 mvar=1e-3 kvar=1e3",
        "VAh=1 kVAh=1e3",
        "varh=1 kvarh=1e3",
        "J=1 kJ=1e3 MJ=1e6 GJ=1e9 mWh=3.6 Wh=3600 kWh=3.6e6 MWh=3.6e9 GWh=3.6e12 TWh=3.6e15 "
        "cal=4.184 kcal=4184 Mcal=4.184e6 Gcal=4.184e9",
        "V=1 µV=1e-6 mV=1e-3 kV=1e3 MV=1e6",
        "A=1 mA=1e-3",
        "Hz=1 kHz=1e3 MHz=1e6 GHz=1e9",
        "Pa=1 hPa=100 kPa=1e3 MPa=1e6 mbar=100 cbar=1e3 bar=1e5 psi=6894.757293168 mmHg=133.322387415 inHg=3386.389",
        "L=1 mL=1e-3 m³=1e3 gal=3.785411784 ft³=28.316846592 CCF=2831.6846592",
        "L/min=1 L/h=1/60 L/s=60 mL/s=0.06 m³/h=50/3 gal/min=3.785411784 ft³/min=28.316846592",
        "m=1 mm=1e-3 cm=1e-2 km=1e3 in=0.0254 ft=0.3048 yd=0.9144 mi=1609.344 nmi=1852",
        "m/s=1 mm/s=1e-3 km/h=5/18 in/s=0.0254 ft/s=0.3048 mph=0.44704 kn=463/900",
        "kg=1 g=1e-3 mg=1e-6 µg=1e-9 t=1e3 oz=0.028349523125 lb=0.45359237 st=6.35029318",
        "s=1 μs=1e-6 ms=1e-3 min=60 h=3600 d=86400",
        "°C=1 K=1 °F=5/9",
    )
]
_ZEROS = {"K": Fraction("-273.15"), "°F": Fraction(-160, 9)}  # in °C


class UnitConversion(NamedTuple):
    """What turns a value into another unit: it is multiplied by `factor`, and `shift` is added."""

    factor: Fraction
    shift: Fraction

    def keys(self, config: PointConfig, own_decimals: int | None) -> dict[str, Any]:
        """The keys under which a point shows the same quantity in the new unit, no less finely."""
        scale, offset = Fraction(config.scale) * self.factor, Fraction(config.offset) * self.factor + self.shift
        keys: dict[str, Any] = {
            "scale": None if scale == 1 else _text(scale),
            "offset": _text(offset) if offset else None,
        }
        if config.deadband:
            keys["deadband"] = _text(Fraction(config.deadband) * self.factor)
        places = round(-math.log10(self.factor), 9)
        decimals = config.precision
        if decimals is None and config.scale == 1 and not places.is_integer():
            decimals = own_decimals  # or else the value would get a long tail of digits
        if decimals is not None:
            keys["precision"] = min(max(decimals + math.ceil(places), 0), _MAX_DECIMALS)
        return keys


def conversion(old: str | None, new: str | None) -> UnitConversion | None:
    """None unless both are units of one quantity, in their standard spelling."""
    for sizes in _SIZES:
        if old in sizes and new in sizes:
            return UnitConversion(sizes[old] / sizes[new], (_ZEROS.get(old, 0) - _ZEROS.get(new, 0)) / sizes[new])
    return None


def _text(number: Fraction) -> str:
    return format_value(_DIGITS.divide(Decimal(number.numerator), Decimal(number.denominator)))
