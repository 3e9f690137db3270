"""The kinds of thing that a point can be, and the questions that the page asks about each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from gateway.config.schema import PointConfig
from gateway.profiles.classes import units_for
from gateway.profiles.labels import in_words

EVENTS = {
    "on": "It goes on",
    "off": "It goes off",
    "press": "It is pressed",
    "single": "One short press",
    "double": "A double press",
    "long": "A long press",
    "release": "A long press ends",
    "ring": "It rings",
}


class Question(NamedTuple):
    """One field of the naming form."""

    name: str
    label: str
    hint: str = ""
    is_tick: bool = False
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Meter:
    """A kind of pulse meter. What a pulse stands for is counted in a base unit, which is kWh or litres."""

    question: str  # the one that asks for the size of a pulse
    units: Mapping[str, Decimal]  # of the total, per base unit; a new meter gets the first
    rate_class: str
    rate_units: Mapping[str, Decimal]  # of the rate, per base unit a second; a new rate gets the first
    rate_word: str


@dataclass(frozen=True)
class Kind:
    """Something that a point can be, such as a door contact, with the questions that go with it."""

    name: str
    label: str
    keys: Mapping[str, str | bool] = field(default_factory=dict)  # those that make a point this kind
    questions: tuple[Question, ...] = ()
    meter: Meter | None = None

    def as_json(self) -> dict[str, Any]:
        questions = [question._asdict() for question in self.questions]
        is_input = self.name.partition(":")[0] == "input" or "button" in self.keys
        events = PointConfig.model_validate(dict(self.keys)).events if is_input else ()
        return {"label": self.label, "questions": questions, "events": [[name, EVENTS[name]] for name in events]}


_INVERT = Question("invert", "Inverted", is_tick=True)
_MAX_ON = Question("max_on", "Longest time on", "Such as 30s, 3min or 1h. Leave it empty for no limit.")
_OUTPUT = (_MAX_ON, _INVERT)
_OFFSET = Question("offset", "Offset", "This is added after the scale.")
_DECIMALS = Question("precision", "Decimals")
_SCALING = (Question("scale", "Scale", "The value is multiplied by this, such as 0.1 or 1/60."), _OFFSET, _DECIMALS)
_NUMBER = (Question("unit", "Unit"), *_SCALING)
_PULSES = Question("pulses", "Pulses per kWh", "The meter's label gives this as imp/kWh.")
_LITRES = Question("litres", "Litres per pulse", "0.01 m³ is 10 litres.")
_METER_OFFSET = _OFFSET._replace(hint="This is added to the total, in the total's unit.")
_FLOW = (_LITRES, _METER_OFFSET, _DECIMALS, Question("rate", "Also show the live flow", is_tick=True))
_POWER = (_PULSES, _METER_OFFSET, _DECIMALS, Question("rate", "Also show the live power", is_tick=True))
_L, _M3 = {"L": Decimal(1)}, {"m³": Decimal("0.001")}
_L_MIN, _M3_H = {"L/min": Decimal(60)}, {"m³/h": Decimal("3.6")}
_KWH, _KW = {"kWh": Decimal(1), "Wh": Decimal(1000)}, {"kW": Decimal(3600), "W": Decimal(3_600_000)}


def sensor(device_class: str, label: str = "") -> Kind:
    return Kind(f"input:{device_class}", label or in_words(device_class), {"device_class": device_class}, (_INVERT,))


def quantity(device_class: str) -> Kind:
    units = tuple(unit or "" for unit in units_for(device_class))
    questions = (Question("unit", "Unit", choices=units), *_SCALING)
    return Kind(f"number:{device_class}", in_words(device_class), {"device_class": device_class}, questions)


def _meter(device_class: str, label: str, questions: tuple[Question, ...], meter: Meter) -> Kind:
    if len(meter.units) > 1:
        questions = (questions[0], Question("unit", "Unit", choices=tuple(meter.units)), *questions[1:])
    return Kind(f"meter:{device_class}", label, {"device_class": device_class}, questions, meter)


UNUSED = Kind("unused", "Not used")
USED = Kind("used", "In use")
INPUT = Kind("input", "On/off input", questions=(_INVERT,))
SENSORS = (
    *map(sensor, ("door", "window", "garage_door")),
    sensor("motion", "Motion sensor"),
    sensor("occupancy", "Presence sensor"),
    sensor("moisture", "Leak sensor"),
    sensor("smoke", "Smoke detector"),
    sensor("gas", "Gas detector"),
    sensor("power", "Power is present"),
    sensor("running", "A machine is running"),
    sensor("problem", "Fault signal"),
    sensor("tamper", "Tamper contact"),
)
BUTTONS = (
    Kind("button", "Wall button", {"button": True}, (_INVERT,)),
    Kind("doorbell", "Doorbell", {"button": True, "device_class": "doorbell"}, (_INVERT,)),
)
SWITCH = Kind("switch", "Switch", questions=_OUTPUT)
MOTOR = Kind("motor", "Motor of a blind", questions=(_MAX_ON,))
APPLIANCES = (
    Kind("outlet", "Socket", {"device_class": "outlet"}, _OUTPUT),
    *(Kind(name, name.capitalize(), {"as": name}, _OUTPUT) for name in ("light", "fan", "valve", "siren")),
    Kind("lock", "Lock (on is unlocked)", {"as": "lock"}, _OUTPUT),
)
NUMBER = Kind("number", "Number", questions=_NUMBER)
COUNT = Kind("count", "Count", questions=_NUMBER)
METERS = (
    _meter("energy", "Electricity meter", _POWER, Meter("pulses", _KWH, "power", _KW, "power")),
    _meter("water", "Water meter", _FLOW, Meter("litres", _L | _M3, "volume_flow_rate", _L_MIN | _M3_H, "flow")),
    _meter("gas", "Gas meter", _FLOW, Meter("litres", _M3, "volume_flow_rate", _M3_H | _L_MIN, "flow")),
)
_COMMON_QUANTITIES = (
    "temperature humidity pressure voltage current power energy frequency distance volume_storage volume_flow_rate "
    "water gas weight speed duration illuminance carbon_dioxide moisture"
)
QUANTITIES = tuple(quantity(name) for name in _COMMON_QUANTITIES.split())
