"""Turns one entity of Home Assistant into points."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from gateway.bus.planner import Span
from gateway.importing.load.source import SourceEntity
from gateway.importing.translate.draft import Keys, PointDraft
from gateway.importing.translate.values import TABLES, located, values_at, words_of
from gateway.profiles.classes import LATER_UNITS, UNITS
from gateway.profiles.composites import COVER_STATES
from gateway.protocol.pdu import Table

Remark = Callable[[str], None]
_FUNCTIONS = {"holdings": 16, "coils": 15}
_MODES_OF_TARGETS = ("auto", "cool", "dry", "fan_only", "heat", "heat_cool", "off")  # Home Assistant's order
_CODE_PREFIX = re.compile("swing_mode_state_|state_fan_(?!only)|state_|action_")
_CLIMATE_REGISTERS = ("hvac_mode_register", "hvac_action_register", "fan_mode_register", "swing_mode_register")
_REFUSED_COPIES = "while the device refuses its read, those of its virtual_count are unavailable too, and not unknown"


def points_for(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    """The points that do what the entity did. `remark` is told of each difference."""
    convert = {"sensor": _sensor, "binary_sensor": _binary_sensor, "cover": _cover, "climate": _climate}
    return convert.get(entity.platform, _output)(entity, remark)


def _copies(entity: SourceEntity) -> range:
    return range(1 + len(entity.extra_entity_ids))


def _main_point(entity: SourceEntity, keys: dict[str, Any], index: int = 0) -> PointDraft:
    """The point that takes over the entity's name and id."""
    label = f"{entity.name} {index}" if index else entity.name
    if device_class := entity.options.get("device_class"):
        keys = keys | {"device_class": device_class}
    site = {"name": label, "entity_id": (entity.entity_id, *entity.extra_entity_ids)[index]}
    return PointDraft(label, entity.place, keys, site, _interval(entity, keys))


def _part(entity: SourceEntity, role: str, keys: dict[str, Any]) -> PointDraft:
    """A point that is one part of an entity, named after its role."""
    label = f"{entity.name} {role}"
    return PointDraft(label, entity.place, keys, {}, _interval(entity, keys))


def _composite(entity: SourceEntity, section: str, keys: dict[str, Any]) -> PointDraft:
    """An entity that is put together from parts."""
    site = {"name": entity.name, "entity_id": entity.entity_id}
    return PointDraft(entity.name, entity.place, keys, site, section=section)


def _interval(entity: SourceEntity, keys: Keys) -> int | None:
    return entity.options["scan_interval"] if keys.get("readable", True) else None


def _sensor(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    keys, table = entity.options, entity.options.get("input_type", "holding")
    values = values_at(keys, keys["address"], table)
    for text in _sensor_differences(entity, values):
        remark(text)
    for value in values:
        if value.get("type") != "string":
            if keys.get("unit_of_measurement"):
                value["unit"] = str(keys["unit_of_measurement"])
            value["state_class"] = keys.get("state_class") or "none"
    if len(values) > 1:
        parts = [_part(entity, str(number), value) for number, value in enumerate(values, 1)]
        _note_request(parts, table, keys["address"], _size(keys, values))
        return [*parts, _composite(entity, "joined", {"points": parts})]
    (first,) = values
    points = [
        _main_point(entity, first | {"register": first["register"] + index * words_of(first)}, index)
        for index in _copies(entity)
    ]
    if reason := _misfit(points[0].keys):
        remark(f"its device_class is left out, and its unit stays as written: {reason}")
        for point in points:
            del point.keys["device_class"]
    _note_request(points, table, keys["address"], _size(keys, values) * len(points))
    if entity.extra_entity_ids:
        remark(_REFUSED_COPIES)
    return points


def _sensor_differences(entity: SourceEntity, values: list[dict[str, Any]]) -> Iterator[str]:
    keys = entity.options
    types = {value.get("type", "uint16") for value in values}
    if "string" in types:
        yield "its text loses its NULs and the padding at its ends, and a blank one is unavailable"
    is_text = len(values) > 1 or "string" in types
    if is_text and (dropped := [key for key in ("unit_of_measurement", "state_class") if keys.get(key)]):
        yield f"it is a text, so it goes without its {' and '.join(dropped)}"
    if len(values) > 1 and keys.get("device_class"):
        yield "it is a text, so its device_class is left out"
    can_be_missing = any("invalid" in value or "float" in value.get("type", "") for value in values)
    if keys.get("nan_value") == 0 or (can_be_missing and (len(values) > 1 or entity.extra_entity_ids)):
        yield "a NaN or nan_value shows as no value, where Home Assistant 2025 showed 0"
    elif can_be_missing:
        yield "a NaN or nan_value makes it unavailable, as in Home Assistant 2025, and not unknown, as in 2026"
    if types & {"int64", "uint64"} and not values[0].get("precision"):
        yield "it keeps the last digits of a number beyond 2^53, which Home Assistant rounds"
    least, decimals = keys.get("zero_suppress"), values[0].get("precision")
    if len(values) > 1 and least is not None:
        yield "a suppressed zero among its values has decimals like the others"
    elif least is not None and decimals and (entity.extra_entity_ids or least < 10**-decimals):
        yield "a state of zero never has decimals"
    if entity.extra_entity_ids and decimals not in (None, 1):
        yield "its state and those of its virtual_count have exactly `precision` decimals, such as 21.50 for 21.5"


def _misfit(point: Keys) -> str | None:
    """Why Home Assistant's MQTT integration would refuse the point's device class with its unit, if it would."""
    device_class, unit = point.get("device_class"), point.get("unit")
    if device_class not in UNITS | LATER_UNITS or unit in UNITS.get(device_class, ()):
        return None
    return f"over MQTT, Home Assistant 2025.4 takes no {device_class} {f'in {unit}' if unit else 'without a unit'}"


def _size(keys: Keys, values: list[dict[str, Any]]) -> int:
    """How many registers Home Assistant reads for one value or structure."""
    return struct.calcsize(keys["structure"]) // 2 if keys.get("data_type") == "custom" else words_of(values[0])


def _note_request(points: list[PointDraft], table: str, start: int, size: int) -> None:
    """Notes a request that holds more than one value. Some devices answer no part of it."""
    if size > words_of(points[0].keys) or len(points) > 1:
        for point in points:
            point.request = Span(Table(TABLES.get(table, table)), start, size)


def _binary_sensor(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    table, start = entity.options.get("input_type", "coil"), entity.options["address"]
    bit = {"bit": 0} if table in ("holding", "input") else {}
    points = [_main_point(entity, located(start + index, table) | bit, index) for index in _copies(entity)]
    _note_request(points, table, start, len(points))
    if entity.extra_entity_ids:
        remark(_REFUSED_COPIES)
    return points


def _output(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    keys, write_type = entity.options, entity.options.get("write_type", "holding")
    written = located(keys["address"], write_type)
    on, off = int(keys.get("command_on", 1)), int(keys.get("command_off", 0))
    is_coil = written.get("table") == "coil"
    if is_coil:
        on, off = int(bool(on)), int(bool(off))
    if on == off:
        raise ValueError("command_on and command_off are the same")
    read, on_values, off_values = None, [on], [off]
    if keys.get("verify"):
        read, on_values, off_values = _verified(keys, on, off, remark)

    point = dict(read or written)
    in_bits = point.get("table") in ("coil", "discrete")
    if not in_bits:
        point["type"] = "bool"
    is_inverted = in_bits and is_coil and not on
    if not is_inverted and ((on_values, off_values) != ([1], [0]) or (read and not in_bits)):
        point |= {"on_values": on_values, "off_values": off_values}
    point["writable"] = True
    if not read:
        point["readable"] = False
    if write := _write_place(point, written, _FUNCTIONS.get(write_type)):
        point["write"] = write

    output = _main_point(entity, point)
    if is_inverted:
        output.site["invert"] = True
    if entity.platform != "switch":
        output.site["as"] = entity.platform
    return [output, *_light_levels(entity, output, remark, is_read=bool(read))]


def _light_levels(entity: SourceEntity, output: PointDraft, remark: Remark, is_read: bool) -> list[PointDraft]:
    """The points for a light's brightness and colour temperature. The brightness becomes the output's level."""
    points = []
    for role in ("brightness", "color_temp"):
        if (register := entity.options.get(f"{role}_address")) is not None:
            level = {"register": register, "invalid": [0xFFFF], "min": 0, "max": 100, "writable": True}
            points.append(_part(entity, role, level | ({} if is_read else {"readable": False})))
            if role == "brightness":
                output.keys["level"] = points[-1]
                remark("its brightness is rounded to the nearest of 1 to 100, and never is 0")
            else:
                remark("its colour temperature is a number entity of its own, from 0 to 100")
    return points


def _verified(keys: Keys, on: int, off: int, remark: Remark) -> tuple[dict[str, Any] | None, list[int], list[int]]:
    """Where an output's state is read, and its codes for on and off. The first of each is the one that is written."""
    verify = keys["verify"]
    table = verify.get("input_type") or keys.get("write_type", "holding")
    read = located(keys["address"] if verify.get("address") is None else verify["address"], table)
    if is_bit := read.get("table") in ("coil", "discrete"):
        states_on, states_off = [1], [0]
    else:
        states_on, states_off = _listed(verify.get("state_on", on)), _listed(verify.get("state_off", off))
    on_values, off_values = list(dict.fromkeys([on, *states_on])), list(dict.fromkeys([off, *states_off]))
    if set(on_values) & set(off_values):
        remark("one code means on and off, so its state is no longer read: it is as last written, never unavailable")
        return None, [on], [off]
    if is_bit and (on, off) != (1, 0):
        remark("its state is the bit that is read, as in Home Assistant 2025; 2026 compares that with the codes")
    if verify.get("delay"):
        remark("it is read back at once, without verify's delay; a slow device shows its new state at the next poll")
    return read, on_values, off_values


def _write_place(read: Keys, written: Keys, function: int | None) -> dict[str, Any]:
    place: dict[str, Any] = {}
    if written.get("table") != read.get("table"):
        place["table"] = written.get("table", "holding")
    if written["register"] != read["register"]:
        place["register"] = written["register"]
    return place | ({"function": function} if function else {})


def _listed(codes: Any) -> list[int]:
    return [int(code) for code in codes] if isinstance(codes, list | tuple) else [int(codes)]


def _cover(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    keys = entity.options
    table = keys.get("input_type", "holding")
    opened, closed = keys.get("state_open", 1), keys.get("state_closed", 0)
    opening, closing = keys.get("state_opening", 2), keys.get("state_closing", 3)
    command = located(keys["address"], table) | {"writable": True}
    if TABLES.get(table, table) != "coil":
        command |= {"type": "bool", "on_values": [opened], "off_values": [closed]}
    points = [_part(entity, "open", command)]
    if command.get("table") == "coil" and keys.get("status_register") and not opened:  # otherwise it has no codes
        points[0].site["invert"] = True
    # Without a status register, the command's own register also tells of opening and closing.
    status = None if command.get("table") == "coil" else located(keys["address"], table)
    if keys.get("status_register"):
        command["readable"], points[0].interval = False, None
        status = located(keys["status_register"], keys.get("status_register_type", "holding"))
    if status:
        codes = {opened: "open", closed: "closed", closing: "closing", opening: "opening"}  # a later one prevails
        points.append(_part(entity, "status", status | {"enum": codes}))
        if command.get("readable", True) and len(codes) == len(COVER_STATES):  # on its way, it has taken the command
            command |= {"on_values": [opened, opening], "off_values": [closed, closing]}
    cover: dict[str, Any] = dict(zip(("command", "status"), points, strict=False))
    if device_class := keys.get("device_class"):
        cover["device_class"] = device_class
    return [*points, _composite(entity, "covers", cover)]


def _climate(entity: SourceEntity, remark: Remark) -> list[PointDraft]:
    keys = entity.options
    unit = {"unit": "°F" if "F" in str(keys.get("temperature_unit", "C")).upper() else "°C"}

    def temperature(role: str, register: int, table: str) -> dict[str, Any]:
        own = {key: keys[f"{role}_temp_{key}"] for key in ("scale", "offset") if f"{role}_temp_{key}" in keys}
        return values_at({**keys, **own}, register, table)[0] | unit | {"device_class": "temperature"}

    parts = {"temperature": temperature("current", keys["address"], keys.get("input_type", "holding"))}
    if keys.get("hvac_onoff_register") is not None:
        codes = {"on_values": [keys.get("hvac_on_value", 1)], "off_values": [keys.get("hvac_off_value", 0)]}
        power = {"register": keys["hvac_onoff_register"], "type": "bool", **codes, "writable": True}
        parts["power"] = power | _function_16(keys.get("write_registers"))
    if keys.get("hvac_onoff_coil") is not None:
        parts["power"] = located(keys["hvac_onoff_coil"], "coil") | {"writable": True}
    for key in _CLIMATE_REGISTERS:
        if section := keys.get(key):
            parts[key.removesuffix("_register").removeprefix("hvac_")] = _choice(key, section)
    points = {role: _part(entity, role, part) for role, part in parts.items()}

    setting = {"min": keys.get("min_temp", 5), "max": keys.get("max_temp", 35), "writable": True}
    setting |= _function_16(keys.get("target_temp_write_registers"))
    registers = _listed(keys["target_temp_register"])
    if "mode" not in parts:  # it is always in auto, unless it is off
        registers = [registers[0]] * (len(registers) - 1) + [registers[-1 if "power" in parts else 0]]
    targets = {
        register: _part(entity, "setpoint", temperature("target", register, "holding") | setting)
        for register in registers
    }
    target = targets[registers[0]]
    remark("a register that the device refuses makes a part of it unknown, and not all of it unavailable")
    if len(targets) > 1:  # Home Assistant reads only that of the present mode
        remark(f"all its {len(targets)} targets are read, each {len(targets)} times as seldom")
        for each in targets.values():
            each.interval = each.interval and each.interval * len(targets)
    if "power" in parts and "mode" not in parts:
        remark("its mode is auto again when the device is switched on; in Home Assistant 2025 its state stayed off")
        if len(targets) > 1:
            remark("its target is then in the register of auto; Home Assistant 2025 stayed with that of off")
    if target.keys.keys() & {"scale", "offset", "precision"}:
        remark("its target is rounded to the nearest step; Home Assistant could write or show the step below")
    step = _step(keys.get("temp_step", 0.5), target.keys, remark)
    climate: dict[str, Any] = points | {"target": target, "step": step}
    if len(targets) > 1:
        climate["targets"] = {mode: targets[at] for mode, at in zip(_MODES_OF_TARGETS, registers, strict=True)}
    return [*points.values(), *targets.values(), _composite(entity, "climates", climate)]


def _step(wanted: float, target: Keys, remark: Remark) -> Decimal:
    """The step of a climate's target.

    A target between two steps of its register is rounded, so Home Assistant must not offer one.
    """
    step, finest = Decimal(str(wanted)), abs(Decimal(target.get("scale", 1)))
    if "float" in target.get("type", "") or not finest or step % finest == 0:
        return step
    step = finest * math.ceil(step / finest)
    remark(f"its target moves in steps of {step}; one that its register cannot hold is rounded, not cut short")
    return step


def _choice(key: str, section: Keys) -> dict[str, Any]:
    point = located(section["address"], section.get("input_type", "holding"))
    point["enum"] = {
        code: _CODE_PREFIX.sub("", name, count=1) + (f"_{code}" if index else "")
        for name, codes in section["values"].items()
        for index, code in enumerate(_listed(codes))
    }
    if key == "hvac_action_register":
        return point
    return point | {"writable": True} | _function_16(section.get("write_registers"))


def _function_16(is_wanted: object) -> dict[str, Any]:
    return {"write": {"function": 16}} if is_wanted else {}
