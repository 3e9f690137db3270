"""Turns the cells of one row into a point of a profile."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from gateway.importing.datasheet import notation
from gateway.importing.datasheet.columns import Meaning
from gateway.importing.datasheet.notation import DataType, RegisterNumber
from gateway.importing.datasheet.numbering import RegisterNumbering, on_the_wire
from gateway.profiles.numbers import WORDS_BY_TYPE
from gateway.protocol.pdu import Table

MAX_TITLE_LENGTH = 100
_UNUSED_TITLES = ("reserved", "reserve", "reserviert", "not used", "unused")
_UNIT_CLASSES = {
    unit: device_class
    for device_class, units in {
        "voltage": "V mV kV",
        "current": "A mA",
        "power": "W kW MW",
        "apparent_power": "VA kVA",
        "reactive_power": "var kvar",
        "energy": "Wh kWh MWh",
        "reactive_energy": "varh kvarh",
        "frequency": "Hz kHz",
        "temperature": "°C °F",
        "pressure": "bar mbar Pa hPa kPa psi",
        "illuminance": "lx",
        "volume_flow_rate": "m³/h L/min",
    }.items()
    for unit in units.split()
}

Cells = Mapping[Meaning, str]  # without the empty ones


def hex_number(cells: Cells) -> RegisterNumber | None:
    """The register as a column in hex gives it, or a pair of columns for its bytes."""
    if Meaning.HEX in cells:
        return notation.read_register(cells[Meaning.HEX], is_hex=True)
    halves = [cells[half] for half in (Meaning.HIGH_BYTE, Meaning.LOW_BYTE) if half in cells]
    values = [notation.read_register(half, is_hex=True).value for half in halves]
    if len(values) == 1 or any(value > 0xFF for value in values):
        raise ValueError("Its register needs a high byte and a low byte, each from 00 to FF.")
    return RegisterNumber(values[0] << 8 | values[1], 0) if values else None


def register_number(cells: Cells) -> RegisterNumber:
    if Meaning.REGISTER not in cells and (number := hex_number(cells)):
        return number
    return notation.read_register(cells.get(Meaning.REGISTER, ""))


def read_point(
    cells: Cells, numbering: RegisterNumbering, usual_table: Table | None, usual_type: str | None
) -> tuple[dict[str, Any], list[str]]:
    """A point without its name, and what had to be assumed for it. Raises ValueError in the user's words."""
    notes: list[str] = []
    number = register_number(cells)
    implied, register = on_the_wire(number, numbering)
    if Meaning.REGISTER in cells and (other := hex_number(cells)) and other.value not in (register, number.value):
        raise ValueError(f"Its two register numbers disagree: on the wire they are {register} and {other.value}.")
    stated = notation.read_table(cells[Meaning.TABLE]) if Meaning.TABLE in cells else None
    if implied and stated and implied is not stated:
        raise ValueError(f"Its number means the {implied} table, but its function the {stated} table.")
    table = implied or stated or usual_table or Table.HOLDING
    title = cells.get(Meaning.NAME, f"Register {register}")[:MAX_TITLE_LENGTH].rstrip(" .")
    if title.lower() in _UNUSED_TITLES:
        raise ValueError("The datasheet gives it no meaning.")
    point: dict[str, Any] = {"title": title, "table": table.value, "register": register}
    point |= _type(cells, number, table, usual_type, notes)
    if register + (point.get("length") or WORDS_BY_TYPE[point["type"]]) > 0x10000:
        raise ValueError("It reaches beyond register 65535.")
    if point["type"] not in ("bool", "string"):
        point |= _quantity(cells, title, notes)
    if re.search(r"\b(high|low|hi|lo)\b.{0,4}(word|16|byte)|\b[lm]s[wb]\b", title, re.I):
        notes.append("It seems to be half of a value. Make one row of both halves, with a 32-bit type.")
    access = notation.read_access(cells[Meaning.ACCESS]) if Meaning.ACCESS in cells else "r"
    if access == "w":
        raise ValueError("It can only be written, so it has no value to show.")
    point["writable"] = access == "rw" and table in (Table.HOLDING, Table.COIL) and point["type"] != "string"
    if access == "rw" and not point["writable"]:
        notes.append("The datasheet lets it be written, but here it is only read.")
    return point, notes


def _type(cells: Cells, number: RegisterNumber, table: Table, usual: str | None, notes: list[str]) -> dict[str, Any]:
    written = cells.get(Meaning.TYPE, None if table.holds_bits else usual)
    family, words = notation.read_type(written) if written else DataType(None, None)
    lengths = {words, number.words} | {
        notation.read_length(cells[column], in_bytes=column is Meaning.BYTES)
        for column in (Meaning.LENGTH, Meaning.BYTES)
        if column in cells
    }
    sizes = sorted(size for size in lengths if size)
    if len(sizes) > 1:
        raise ValueError(f"Its type and its length disagree: {sizes[0]} or {sizes[1]} registers.")
    size = sizes[0] if sizes else 1
    if table.holds_bits:
        if size > 1:
            raise ValueError("It holds several bits. Give each a row of its own.")
        return {"type": "bool"}
    if family == "string":
        if not sizes:
            raise ValueError("A text needs its length in registers.")
        return {"type": "string", "length": size}
    name = "bool" if family == "bool" and size == 1 else f"{family or 'uint'}{16 * size}"
    if name not in WORDS_BY_TYPE:
        raise ValueError(f"No number of this type takes {size} registers.")
    if not family or not sizes:
        notes.append(f"The table does not give its whole type, so {name} is assumed. Check the live value.")
    return {"type": name}


def _quantity(cells: Cells, title: str, notes: list[str]) -> dict[str, Any]:
    """The scale, the unit and the device class."""
    scales, units = [], []
    if cell := cells.get(Meaning.SCALE):
        scale, unit = notation.read_scale(cell)
        scales.append(scale)
        units.append(unit)
        if abs(scale) > 1 and not unit:
            notes.append(f"The register is multiplied by {scale:f}. Some datasheets mean that it is to be divided.")
    if cell := cells.get(Meaning.DIVISOR):
        divisor, unit = notation.read_scale(cell)
        if abs(divisor) < 1:
            raise ValueError(f"Dividing by '{cell}' is unusual. If it is a factor, set its column to Multiply by.")
        scales.append(1 / divisor)
        units.append(unit)
    if cell := cells.get(Meaning.DECIMALS):
        if not re.fullmatch("[0-9]", cell):
            raise ValueError(f"'{cell}' is not a number of decimal places.")
        scales.append(Decimal(10) ** -int(cell))
    if cell := cells.get(Meaning.UNIT):
        is_scaled = bool(re.match(r"[x*×/÷]? ?[.,]?\d", cell)) and not re.match(r"1/[a-z]", cell)
        scale, unit = notation.read_scale(cell) if is_scaled else (Decimal(1), notation.read_unit(cell))
        if unit and re.search(r"[x*×/÷] ?\d", unit):
            raise ValueError(f"The unit '{cell}' has a scale that can be read in two ways. Write one such as 0.1 V.")
        scales.append(scale)
        units.append(unit)
    if len(factors := set(scales) - {Decimal(1)}) > 1 or len(named := set(filter(None, units))) > 1:
        raise ValueError("It gives two different scales or units.")
    keys: dict[str, Any] = {}
    if factors:
        keys["scale"] = float(factors.pop())
    if named:
        keys["unit"] = unit = named.pop()
        is_humidity = unit == "%" and "humid" in title.lower()
        if device_class := "humidity" if is_humidity else _UNIT_CLASSES.get(unit):
            keys["device_class"] = device_class
    return keys
