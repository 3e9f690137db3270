"""Home Assistant's device classes and the units each takes. It rejects an entity whose pair is wrong."""

from gateway.documents.problems import suggest
from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.schema import STATE_CLASSES

_ENERGY = "kWh Wh MWh GWh TWh mWh J kJ MJ GJ cal kcal Mcal Gcal"
_PRESSURE = "bar mbar cbar Pa hPa kPa psi mmHg inHg"
_SPEED = "m/s km/h mm/s ft/s in/s kn mph Beaufort"
_RAIN_RATE = "mm/h mm/d in/h in/d"
_VOLUME = "m³ L mL ft³ gal CCF fl._oz."
_CONCENTRATION = "µg/m³"
# As of Home Assistant 2025.4. A dash is no unit, and an underscore a space.
UNITS: dict[str, tuple[str | None, ...]] = {
    device_class: tuple(None if unit == "-" else unit.replace("_", " ") for unit in units.split())
    for device_class, units in {
        "apparent_power": "VA",
        "aqi": "-",
        "area": "m² cm² mm² km² ha ft² in² yd² mi² ac",
        "atmospheric_pressure": _PRESSURE,
        "battery": "%",
        "blood_glucose_concentration": "mg/dL mmol/L",
        "carbon_dioxide": "ppm",
        "carbon_monoxide": "ppm",
        "conductivity": "S/cm mS/cm µS/cm",
        "current": "A mA",
        "data_rate": "bit/s kbit/s Mbit/s Gbit/s B/s kB/s MB/s GB/s KiB/s MiB/s GiB/s",
        "data_size": "bit kbit Mbit Gbit B kB MB GB TB PB EB ZB YB KiB MiB GiB TiB PiB EiB ZiB YiB",
        "distance": "m mm cm km in ft yd mi nmi",
        "duration": "s ms μs min h d",
        "energy": _ENERGY,
        "energy_distance": "kWh/100km km/kWh mi/kWh",
        "energy_storage": _ENERGY,
        "frequency": "Hz kHz MHz GHz",
        "gas": "m³ ft³ CCF",
        "humidity": "%",
        "illuminance": "lx",
        "irradiance": "W/m² BTU/(h⋅ft²)",
        "moisture": "%",
        "nitrogen_dioxide": _CONCENTRATION,
        "nitrogen_monoxide": _CONCENTRATION,
        "nitrous_oxide": _CONCENTRATION,
        "ozone": _CONCENTRATION,
        "ph": "-",
        "pm1": _CONCENTRATION,
        "pm10": _CONCENTRATION,
        "pm25": _CONCENTRATION,
        "power": "W kW MW GW TW mW",
        "power_factor": "- %",
        "precipitation": "mm cm in",
        "precipitation_intensity": _RAIN_RATE,
        "pressure": _PRESSURE,
        "reactive_power": "var",
        "signal_strength": "dB dBm",
        "sound_pressure": "dB dBA",
        "speed": f"{_SPEED} {_RAIN_RATE}",
        "sulphur_dioxide": _CONCENTRATION,
        "temperature": "°C °F K",
        "volatile_organic_compounds": _CONCENTRATION,
        "volatile_organic_compounds_parts": "ppm ppb",
        "voltage": "V mV µV kV MV",
        "volume": _VOLUME,
        "volume_flow_rate": "m³/h L/min mL/s ft³/min gal/min",
        "volume_storage": _VOLUME,
        "water": "m³ L ft³ gal CCF",
        "weight": "kg g mg µg lb oz st",
        "wind_direction": "°",
        "wind_speed": _SPEED,
    }.items()
}
METERED_CLASSES = ("energy", "gas", "volume", "water")  # never a `measurement`
_ONLY_TOTALS = (*METERED_CLASSES, "reactive_energy")
TOTAL_CLASSES = (*_ONLY_TOTALS, "area", "data_size", "distance", "duration", "precipitation", "weight")
# Home Assistant 2025.4 has these classes only with other units, or not at all. Such a point goes without its class.
LATER_UNITS = {
    "apparent_power": ("kVA", "mVA"),
    "reactive_power": ("kvar", "mvar"),
    "reactive_energy": ("varh", "kvarh"),
}
SWITCH_CLASSES = ("outlet", "switch")
COVER_CLASSES = ("awning", "blind", "curtain", "damper", "door", "garage", "gate", "shade", "shutter", "window")
BUTTON_CLASSES = ("identify", "restart", "update")
BINARY_CLASSES = (
    *("battery", "battery_charging", "carbon_monoxide", "cold", "connectivity", "door", "garage_door", "gas", "heat"),
    *("light", "lock", "moisture", "motion", "moving", "occupancy", "opening", "plug", "power", "presence"),
    *("problem", "running", "safety", "smoke", "sound", "tamper", "update", "vibration", "window"),
)
_UNIT_SPELLINGS = {
    unit_typed: unit
    for unit, spellings in {
        "°C": "°С ºC ºС ℃ C С degC oC",
        "°F": "ºF ℉ degF",
        "%": "%RH %rh RH%",
        "lx": "lux Lux",
        "m²": "m2",
        "W/m²": "W/m2",
        "µg/m³": "ug/m3 ug/m³ µg/m3 μg/m3 μg/m³",
        "µS/cm": "uS/cm μS/cm",
        "µV": "uV μV",
        "μs": "us µs",
        "s": "sec",
        "h": "hr",
        "var": "вар",
        "kvar": "квар",
        "m³": "m3 м3 м³",
        "m³/h": "m3/h м3/год м³/год м3/ч м³/ч",
        "L": "l л",
        "L/min": "l/min л/хв л/мин",
        "kWh": "kwh кВт·год кВт*год кВтгод кВт⋅год кВт·ч кВт*ч кВтч кВт⋅ч",
        "Wh": "Вт·год Вт*год Вт·ч Вт*ч",
        "Gcal": "Гкал",
        "W": "Вт",
        "kW": "кВт",
        "V": "В",
        "mV": "мВ",
        "A": "А",
        "mA": "мА",
        "Hz": "Гц",
        "bar": "бар",
        "Pa": "Па",
        "kPa": "кПа",
        "m": "м",
        "cm": "см",
        "mm": "мм",
        "kg": "кг",
    }.items()
    for unit_typed in spellings.split()
}
# Not those whose case matters, such as mW and MW.
_UNITS_IN_ANY_CASE = {
    unit.lower(): unit
    for unit in (
        *("V", "kV", "W", "kW", "Wh", "kWh", "VA", "kVA", "VAh", "kVAh", "var", "kvar", "varh", "kvarh"),
        *("Hz", "kHz", "°C", "°F", "bar", "hPa", "kPa", "psi", "ppm", "ppb", "dBm", "kg", "L/min"),
    )
}


def classes_for(spec: FieldSpec, total: bool = False) -> tuple[str, ...]:
    """The device classes that a point, or its total, can have."""
    if total:
        return TOTAL_CLASSES
    if spec.is_button:
        return BUTTON_CLASSES
    if spec.is_bool:
        return SWITCH_CLASSES if spec.writable else BINARY_CLASSES
    return tuple(UNITS | LATER_UNITS) if spec.is_number else ()


def state_class_for(device_class: str | None, total: bool = False) -> str:
    """The usual state class for a device class. A total's class must be among TOTAL_CLASSES."""
    if total:
        return "total_increasing"
    if device_class in _ONLY_TOTALS:
        return "total"
    return "measurement_angle" if device_class == "wind_direction" else "measurement"


def check_state_class(state_class: str, device_class: str | None, unit: str | None) -> None:
    """Raises ValueError if Home Assistant would refuse the state class with this device class and unit."""
    if state_class == "measurement_angle" and unit != "°":
        raise ValueError("Home Assistant needs the unit ° with 'measurement_angle'")
    if device_class and not takes_state_class(device_class, state_class):
        allowed = ", ".join(choice for choice in STATE_CLASSES if takes_state_class(device_class, choice))
        raise ValueError(f"Home Assistant needs one of these state classes with '{device_class}': {allowed}")


def takes_state_class(device_class: str | None, state_class: str) -> bool:
    if device_class is None or state_class == "none":
        return True
    if state_class.startswith("total"):
        return device_class in TOTAL_CLASSES
    return state_class == state_class_for(device_class)


def standard_unit(unit: str | None) -> str | None:
    """Home Assistant's spelling of a unit typed in Cyrillic, in another case or without a superscript."""
    return _UNIT_SPELLINGS.get(unit or "") or _UNITS_IN_ANY_CASE.get((unit or "").lower(), unit)


def units_for(device_class: str) -> tuple[str | None, ...]:
    return (*UNITS.get(device_class, ()), *LATER_UNITS.get(device_class, ()))


def check_class(spec: FieldSpec, device_class: str, unit: str | None, total: bool = False) -> None:
    """Raises ValueError if Home Assistant would refuse the device class for this point and unit."""
    allowed = classes_for(spec, total)
    if device_class not in allowed:
        raise ValueError(f"'{device_class}' is no device class for this point{suggest(device_class, allowed)}")
    if not (spec.is_bool or spec.is_button) and standard_unit(unit) not in units_for(device_class):
        units = ", ".join(choice or "none" for choice in units_for(device_class))
        raise ValueError(f"Home Assistant needs one of these units with '{device_class}': {units}")
