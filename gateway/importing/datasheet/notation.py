"""How datasheets write one cell. Each reader raises ValueError, in the user's words, for what it cannot be sure of."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from gateway.profiles.classes import LATER_UNITS, UNITS, standard_unit
from gateway.profiles.field_spec import MAX_STRING_LENGTH
from gateway.profiles.numbers import WORDS_BY_TYPE
from gateway.protocol.pdu import Table

_BLANKS = ("", "-", "--", "---", "/", "n/a", "na", "none")
_KNOWN_UNITS = {
    *(unit for units in (*UNITS.values(), *LATER_UNITS.values()) for unit in units),
    *("Ah", "VAh", "kVAh", "rpm", "L/h", "MPa", "Ω", "kΩ"),
}
_UNIT_WORDS = {
    "volt": "V",
    "amp": "A",
    "ampere": "A",
    "watt": "W",
    "voltamp": "VA",
    "hertz": "Hz",
    "degree": "°",
    "second": "s",
    "minute": "min",
    "hour": "h",
}
_TYPE_NAMES = {
    name: type_name
    for type_name, names in {
        "uint16": "word ushort unsignedshort",
        "int16": "short signedshort",
        "uint32": "dword udint ulong unsignedlong",
        "int32": "dint long signedlong",
        "float32": "float real single floatingpoint ieee754 ieee754float floatieee754",
        "float64": "double lreal",
        "bool": "bool boolean bit",
        "string": "string str ascii text utf8",
    }.items()
    for name in names.split()
}
_FAMILIES = {
    name: family
    for family, names in {
        "uint": "u ui uint unsigned unsignedint unsignedinteger enum bitfield bitmap",
        "int": "s i int sint signed signedint signedinteger integer",
        "float": "f fp float real floatingpoint",
        "bcd": "bcd",
    }.items()
    for name in names.split()
}
_ACCESS = {
    name: access
    for access, names in {
        "r": "r ro read readonly",
        "rw": "rw wr readwrite readandwrite",
        "w": "w wo write writeonly",
    }.items()
    for name in names.split()
}
_TABLE_WORDS = {
    Table.HOLDING: r"holding|keep reg|^hr$|^4x+$",
    Table.INPUT: r"input reg|^input$|^ir$|^3x+$",
    Table.DISCRETE: r"discrete|input status|^di$|^1x+$",
    Table.COIL: r"coil|^0x+$",
}
_FUNCTION_TABLES = {1: Table.COIL, 2: Table.DISCRETE, 3: Table.HOLDING, 4: Table.INPUT}
_SCALE = re.compile(r"([x*×/÷]|1/)? ?(10\^-?\d|-?\d{0,12}[.,]?\d{1,12}(?:e[-+]?\d{1,2})?) ?([^\d.,].*)?", re.I)


class RegisterNumber(NamedTuple):
    """A register's number as the datasheet writes it."""

    value: int
    digits: int  # of a decimal number, with its leading zeros; 0 for a hexadecimal one
    words: int | None = None  # if it is a range, such as 40001-40002


class DataType(NamedTuple):
    """What a cell says of a type. Either part may be missing, as in "signed" or "2 registers"."""

    family: str | None  # uint, int, float, bcd, bool or string
    words: int | None


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def reads_as(reader: Callable[[str], object], cell: str) -> bool:
    try:
        reader(cell)
    except ValueError:
        return False
    return True


def read_register(cell: str, is_hex: bool = False) -> RegisterNumber:
    """A number such as 40001, 0x0100 or 0100H, or a range of two."""
    if number := _number(cell, is_hex):
        return number
    ends = [_number(part.strip(), is_hex) for part in re.split(r"-|~|\.{2,3}|…|/|\bto\b", cell)]
    if len(ends) == 2 and ends[0] and ends[1] and 0 < ends[1].value - ends[0].value < 125:
        return ends[0]._replace(words=ends[1].value - ends[0].value + 1)
    raise ValueError(f"'{cell}' is not a register number." if cell else "It has no register number.")


def _number(text: str, is_hex: bool) -> RegisterNumber | None:
    if marked := re.fullmatch(r"(?:0x|\$|16#|&h)([0-9a-f]{1,4})|([0-9a-f]{1,5}) ?h", text, re.I):
        digits = marked[1] or marked[2]
        return RegisterNumber(int(digits, 16), 0) if marked[1] or re.search(r"\d", digits) else None  # not the unit Ah
    if is_hex:
        digits = text.replace(" ", "")
        return RegisterNumber(int(digits, 16), 0) if re.fullmatch(r"[0-9a-f]{1,4}", digits, re.I) else None
    # A spreadsheet may group the thousands, or add a decimal. 40001.1 is a bit, and does not pass.
    if re.fullmatch(r"[1-9]\d{0,2}[ ,.']\d{3}", text):
        text = re.sub(r"\D", "", text)
    whole = re.fullmatch(r"([0-9]{1,6})(?:[.,]00?)?", text)
    return RegisterNumber(int(whole[1]), len(whole[1])) if whole else None


def read_type(cell: str) -> DataType:
    text = re.sub(r"[\s_()-]", "", cell.lower().removesuffix("_t"))
    if name := _TYPE_NAMES.get(text):
        return DataType(name.rstrip("0123456789"), WORDS_BY_TYPE.get(name))
    if size := re.fullmatch(r"(\d{1,3})(reg(?:ister)?s?|words?|bytes)", text):
        return DataType(None, read_length(size[1], in_bytes=size[2] == "bytes"))
    if parts := re.fullmatch(r"([a-z]*?)(?:(16|32|48|64)(?:bits(?!igned)|bit)?([a-z]*))?", text):
        family, words = _FAMILIES.get(parts[1] + (parts[3] or "")), int(parts[2]) // 16 if parts[2] else None
        if family and (words or len(text) > 2):
            return DataType(family, words)
        if re.fullmatch(r"\d+bits?", text):
            return DataType(None, words)
    raise ValueError(f"The type '{cell}' is not understood. Write one such as U16, INT32 or float.")


def read_length(cell: str, in_bytes: bool = False) -> int:
    """A length, in registers."""
    if parts := re.fullmatch(r"(\d{1,3})(?:[.,]0+)? ?(reg(?:ister)?s?|words?|bytes?)?", cell.lower()):
        words, odd = divmod(int(parts[1]), 2 if (parts[2].startswith("byte") if parts[2] else in_bytes) else 1)
        if 1 <= words <= MAX_STRING_LENGTH and not odd:
            return words
    raise ValueError(f"The length '{cell}' is not a whole number of registers.")


def read_scale(cell: str) -> tuple[Decimal, str | None]:
    """The factor of 0.1, 0,1, x10, /10 or 10^-1, and the unit that may follow it."""
    if not (parts := _SCALE.fullmatch(re.sub(r"(?<=\d)[ '](?=\d{3})", "", cell))):
        raise ValueError(f"The scale '{cell}' is not understood. Write one such as 0.1 or /10.")
    sign, digits, unit = parts.groups()
    if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", digits):
        whole, fraction = re.sub("[.,]", "", digits), digits.replace(",", ".").rstrip("0").rstrip(".")
        cure = f"{fraction}0" if "." in fraction and len(fraction) == len(digits) else fraction
        raise ValueError(f"The scale '{cell}' can be read in two ways. Write {whole} or {cure}.")
    number = Decimal(digits.replace("10^", "1e").replace(",", "."))
    if not number:
        raise ValueError("A scale cannot be 0.")
    unit = read_unit(unit) if unit else None
    if unit and not is_known_unit(unit):
        raise ValueError(f"The scale '{cell}' is not understood. Write one such as 0.1 or 0.1 V.")
    return 1 / number if sign in ("/", "÷", "1/") else number, unit


def read_unit(cell: str) -> str:
    """The unit in Home Assistant's spelling, if it has one."""
    text = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell
    return _UNIT_WORDS.get(text.lower().removesuffix("s")) or standard_unit(text) or text


def is_known_unit(cell: str) -> bool:
    return read_unit(cell) in _KNOWN_UNITS


def read_access(cell: str) -> str:
    """One of "r", "rw" and "w"."""
    if access := _ACCESS.get(re.sub(r"[\s/&,_-]", "", cell.lower())):
        return access
    raise ValueError(f"The access '{cell}' is not understood. Write R or RW.")


def table_named(text: str) -> Table | None:
    """The table that a cell or a heading names in words, if it names just one."""
    tables = [table for table, pattern in _TABLE_WORDS.items() if re.search(pattern, text.lower())]
    return tables[0] if len(tables) == 1 else None


def read_table(cell: str) -> Table:
    """A table by its name, or by function codes such as 04 or 03/06. Where 3 and 4 both read it, 3 is taken."""
    if table := table_named(cell):
        return table
    codes = re.findall(r"\d+", re.sub(r"0x", "", cell.lower()[:40]))
    if tables := [_FUNCTION_TABLES[code] for code in sorted(map(int, codes)) if code in _FUNCTION_TABLES]:
        return tables[0]
    raise ValueError(f"'{cell}' names no function that reads. Write 1, 2, 3 or 4.")
