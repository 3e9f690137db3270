"""What a simulated meter or sensor reads, so that it looks like one on a real site."""

from decimal import Decimal

from gateway.profiles.codecs import exact, to_raw, to_real
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import limits

# By device class and unit: the usual reading, and how far it moves to either side.
_USUAL: dict[tuple[str | None, str | None], tuple[float, float]] = {
    ("voltage", "V"): (230, 3),
    ("frequency", "Hz"): (50, 0.05),
    ("current", "A"): (5, 0.5),
    ("power", "W"): (1090, 110),
    ("power", "kW"): (1.09, 0.11),
    ("apparent_power", "VA"): (1150, 115),
    ("reactive_power", "var"): (360, 35),
    ("power_factor", None): (0.95, 0.02),
    ("power_factor", "%"): (95, 2),
    ("temperature", "°C"): (21, 2),
    ("humidity", "%"): (45, 5),
}
_FIRST_TOTAL = 100
_RISE_PER_SECOND = 0.0003  # in kWh, that is the usual power


def plausible_reading(spec: PointSpec, seconds: float, swing: float) -> Decimal | None:
    """A value that such a point would usually have, moved by `swing` between -1 and 1.

    It is None if nothing is known of such a point, or its registers cannot hold the value.
    """
    if spec.counter or spec.exponent:
        return None
    if spec.state_class in ("total", "total_increasing"):
        reading = _FIRST_TOTAL + _RISE_PER_SECOND * seconds
    elif usual := _USUAL.get((spec.device_class, spec.unit)):
        middle, spread = usual
        reading = middle + spread * swing
    else:
        return None
    raw = to_raw(spec, exact(round(reading, 3)))
    held = to_real(spec, raw if spec.is_float else raw.to_integral_value())
    low, high = limits(spec)
    return held if low <= held <= high else None
