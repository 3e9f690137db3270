"""What a new unit or a new sensor means for a point's keys and for the module's settings."""

from decimal import Decimal

from gateway.config.schema import PointConfig
from gateway.documents.scalars import parse_number
from gateway.profiles.classes import standard_unit
from gateway.profiles.values import format_value
from gateway.web.naming.draft import WiringDraft
from gateway.web.naming.kinds import Kind
from gateway.web.naming.signals import ENDINGS, Keys, SensorType, decimals_for
from gateway.web.naming.subject import Answers, Subject, checked
from gateway.web.naming.units import conversion


def new_unit(draft: WiringDraft, subject: Subject, answers: Answers, typed: set[str], keys: Keys) -> Keys:
    """The keys that convert the value to its new unit. Where that cannot be done, the user is warned."""
    old, new = subject.unit, standard_unit(str(answers["unit"]) or subject.own_unit)
    if old == new or not new:
        return {}
    change = conversion(old, new)
    converted = change.keys(subject.config, subject.own_appearance.decimals) if change else {}
    if typed & {"scale", "offset"} and not subject.kind.meter:  # the user has done the conversion
        after = checked(subject.title, subject.written | keys)
        if change and after.scale != checked(subject.title, converted).scale:
            draft.cautions.append(
                f"{subject.title} is not converted from {old} to {new}, because you have changed its scale or offset."
            )
        return {}
    if change and (answers["convert"] or subject.kind.meter) and not subject.locks(*converted):
        draft.cautions.append(f"{subject.title} is converted from {old} to {new}. Adjust any automation that uses it.")
        return {key: value for key, value in converted.items() if key not in typed}
    number = format_value(subject.value if isinstance(subject.value, int | float) else 1)
    shown = f"{number} {old or ''}".strip()
    draft.cautions.append(f"{subject.title} is not converted, so {shown} will show as {number} {new}.")
    return {}


def new_sensor(draft: WiringDraft, subject: Subject, kind: Kind, answers: Answers, typed: set[str], keys: Keys) -> Keys:
    """Puts the sensor under the device's `settings`, and returns the keys that the point needs for it."""
    analog, (before, _) = subject.analog, subject.sensor
    if not answers["sensor"] and before:
        draft.put_keys(("settings",), analog.named(dict.fromkeys(ENDINGS)))
        draft.cautions.append(f"The module keeps the sensor of {subject.title}, but a replacement will not get it.")
        return new_unit(draft, subject, answers, typed, keys)
    if not (sensor := subject.sensor_types.get(str(answers["sensor"]))):
        raise ValueError("choose the type of its sensor")
    if sensor.ends:
        settings, keys = _signal(subject, sensor, answers, typed)
    else:
        settings, keys = analog.for_thermometer(sensor), _thermometer(draft, subject, kind, answers, typed, keys)
    stated = analog.named({"sensor": sensor.setting}).items() <= subject.settings.items()
    if stated or sensor == before:  # a curve or a trim in the file was made for this sensor
        for name in (
            analog.named(dict.fromkeys(("scale_type", "offset", "compensation"))).keys() & subject.settings.keys()
        ):
            settings.pop(name, None)
    draft.put_keys(("settings",), settings)
    if sensor.ends and keys["scale"]:  # the summary of the save will show other numbers than the user's
        low, high = (f"{answers[end]} {answers['unit']}".strip() for end in ("low", "high"))
        draft.cautions.append(
            f"{subject.title}: {sensor.ends[0]} will show as {low}, and {sensor.ends[1]} as {high}. "
            f"The module cannot scale that itself, so the gateway does. {sensor.hint}".strip()
        )
    if sensor != before and draft.device.profile.spec.calibration:
        draft.cautions.append(f"The module's jumpers for {subject.title} must suit this sensor. See its manual.")
    return keys


def _signal(subject: Subject, sensor: SensorType, answers: Answers, typed: set[str]) -> tuple[Keys, Keys]:
    if not answers["low"] or not answers["high"]:
        raise ValueError(f"say what {sensor.ends[0]} and {sensor.ends[1]} stand for")
    low, high = read_number(answers["low"]), read_number(answers["high"])
    if low == high:
        raise ValueError(f"{sensor.ends[0]} and {sensor.ends[1]} must stand for different values")
    settings, keys = subject.analog.for_signal(sensor, low, high)
    if "unit" not in subject.locked and standard_unit(subject.config.unit) != (answers["unit"] or None):
        keys["unit"] = answers["unit"] or None  # the module gives a signal no unit of its own
    if keys["scale"] and not answers["precision"] and "precision" not in typed:
        keys["precision"] = decimals_for(low, high, most=10)
    return settings, keys


def _thermometer(
    draft: WiringDraft, subject: Subject, kind: Kind, answers: Answers, typed: set[str], keys: Keys
) -> Keys:
    change = conversion("°C", standard_unit(str(answers["unit"]) or "°C"))
    if not change or kind.keys.get("device_class", "temperature") != "temperature":
        raise ValueError("a thermometer measures a temperature, in °C, °F or K")
    if subject.own_unit == "°C":
        return new_unit(draft, subject, answers, typed, keys)
    return change.keys(PointConfig(), None)  # the scale and offset were those of another sensor


def read_number(answer: object) -> Decimal:
    """Reads a number as the file would, or a fraction such as 1/60."""
    above, slash, below = str(answer).partition("/")
    if slash and not parse_number(below):
        raise ValueError(f"'{answer}' divides by 0")
    return parse_number(above) / parse_number(below) if slash else parse_number(above)
