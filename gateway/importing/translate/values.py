"""Turns the keys with which Home Assistant decodes a number or a text into those of a profile."""

import re
import struct
from decimal import Decimal
from typing import Any

from gateway.importing.translate.draft import Keys, UnconvertibleError
from gateway.profiles.field_spec import STRUCT_CODES
from gateway.profiles.numbers import WORDS_BY_TYPE

TABLES = {"holdings": "holding", "coils": "coil", "discrete_input": "discrete"}
_ORDERS = {"byte": "BADC", "word": "CDAB", "word_byte": "DCBA"}
_TYPES = {code: name for name, code in STRUCT_CODES.items()} | {"H": "uint16", "l": "int32", "L": "uint32"}


def located(register: int, table: str) -> dict[str, Any]:
    """The profile's keys for a register in one of Home Assistant's tables."""
    table = TABLES.get(table, table)
    return ({} if table == "holding" else {"table": table}) | {"register": int(register)}


def words_of(point: Keys) -> int:
    """How many registers a point with these keys takes."""
    return int(point.get("length") or WORDS_BY_TYPE[point.get("type", "uint16")])


def values_at(keys: Keys, register: int, table: str) -> list[dict[str, Any]]:
    """One point, or one for each value of a custom structure."""
    data_type = keys.get("data_type", "int16")
    if data_type == "custom":
        layouts = _structure(keys["structure"], register, table)
    else:
        layout = located(register, table) | {"type": data_type}
        if data_type == "string":
            layout["length"] = int(keys["count"])
        if order := _ORDERS.get(keys.get("swap") or ""):
            layout["byte_order"] = order
        layouts = [layout]
    points = [layout if layout["type"] == "string" else layout | _arithmetic(keys, layout) for layout in layouts]
    return [{key: value for key, value in point.items() if (key, value) != ("type", "uint16")} for point in points]


def _arithmetic(keys: Keys, layout: Keys) -> dict[str, Any]:
    scale, offset = Decimal(str(keys.get("scale", 1))), Decimal(str(keys.get("offset", 0)))
    point: dict[str, Any] = {}
    if markers := _markers(keys.get("nan_value"), layout["type"]):
        point["invalid"] = markers
    if scale != 1:
        point["scale"] = scale
    if offset:
        point["offset"] = offset
    for theirs, ours in (("min_value", "clamp_min"), ("max_value", "clamp_max"), ("zero_suppress", "zero_suppress")):
        if keys.get(theirs) is not None:
            point[ours] = Decimal(str(keys[theirs]))
    is_integer = "int" in keys.get("data_type", "int16")
    precision = int(keys["precision"]) if keys.get("precision") is not None else 0 if is_integer else 2
    is_whole = is_integer and all(number == int(number) for number in point.values() if isinstance(number, Decimal))
    if precision or not is_whole:
        point["precision"] = min(precision, 10)
    return point


def _markers(marker: int | None, data_type: str) -> list[int]:
    """The raw numbers that mean "no reading".

    Home Assistant compares the unpacked number with `nan_value` and with its negative.
    """
    if marker is None:
        return []
    return [number for number in dict.fromkeys((marker, -marker)) if _can_hold(data_type, number)]


def _can_hold(data_type: str, number: int) -> bool:
    code = ">" + STRUCT_CODES[data_type]
    try:
        return bool(struct.unpack(code, struct.pack(code, number))[0] == number)
    except (struct.error, OverflowError):
        return False


def _structure(structure: str, register: int, table: str) -> list[dict[str, Any]]:
    order = structure[0] if structure[0] in "<>!=@" else "@"
    layouts, before = [], order
    for repeat, code in re.findall(r"(\d*)([A-Za-z?])", structure):
        for item in [repeat + code] if code in "sx" else [code] * min(int(repeat or 1), 250):
            before += item
            size = struct.calcsize(order + item)
            start = struct.calcsize(before) - size
            layout = located(register + start // 2, table)
            if code == "x":
                continue
            if code in "bB":
                layout |= {"type": "int16" if code == "b" else "uint16", "bit": 0 if start % 2 else 8, "width": 8}
            elif start % 2 or size % 2 or code not in (*_TYPES, "s") or (order == "@" and code in "lL"):
                raise UnconvertibleError(f"a profile cannot describe the '{item}' in the structure {structure}")
            elif code == "s":
                layout |= {"type": "string", "length": size // 2}
            else:
                layout |= {"type": _TYPES[code]} | ({} if order in ">!" else {"byte_order": "DCBA"})
            layouts.append(layout)
    return layouts
