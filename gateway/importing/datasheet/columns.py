"""Guesses what each column of a table means, from its heading and else from its cells."""

import re
from collections.abc import Callable, Sequence
from enum import StrEnum

from gateway.importing.datasheet import notation
from gateway.importing.datasheet.notation import is_blank, reads_as


class Meaning(StrEnum):
    """What a column holds."""

    REGISTER = "register"
    HEX = "register_hex"
    HIGH_BYTE = "register_high"
    LOW_BYTE = "register_low"
    NAME = "name"
    TYPE = "type"
    LENGTH = "length"
    BYTES = "bytes"
    SCALE = "scale"
    DIVISOR = "divisor"
    DECIMALS = "decimals"
    UNIT = "unit"
    ACCESS = "access"
    TABLE = "table"
    IGNORE = "ignore"


LABELS = {
    Meaning.REGISTER: "Register",
    Meaning.HEX: "Register, in hex",
    Meaning.HIGH_BYTE: "High byte of the register, in hex",
    Meaning.LOW_BYTE: "Low byte of the register, in hex",
    Meaning.NAME: "Name",
    Meaning.TYPE: "Type",
    Meaning.LENGTH: "Length in registers",
    Meaning.BYTES: "Length in bytes",
    Meaning.SCALE: "Multiply by",
    Meaning.DIVISOR: "Divide by",
    Meaning.DECIMALS: "Decimal places",
    Meaning.UNIT: "Unit",
    Meaning.ACCESS: "Read or write",
    Meaning.TABLE: "Table or function",
    Meaning.IGNORE: "Not used",
}
# The first that is found in a heading counts.
_HEADINGS = {
    Meaning.HIGH_BYTE: r"\bhi(gh)?( ?byte|$)",
    Meaning.LOW_BYTE: r"\blow?( ?byte|$)",
    Meaning.IGNORE: r"^(no|nr|#|index|item|default|range|min|max|remarks?|notes?|comments?)\.?$|slave|unit id",
    Meaning.BYTES: r"bytes",
    Meaning.LENGTH: r"length|size|\bcount\b|quantity|qty|words|(number|no\.?) of|^registers$|länge|anzahl",
    Meaning.TABLE: r"function|\bfc\b|\btable\b|register type|funktion|функці|функци",
    Meaning.ACCESS: r"access|\br ?/? ?w\b|read ?/? ?write|attribute|zugriff|доступ",
    Meaning.TYPE: r"\btype?\b|datatype|format|datentyp|тип",
    Meaning.DIVISOR: r"gain|divisor|divide",
    Meaning.DECIMALS: r"decimals|decimal places",
    Meaning.SCALE: r"scal(e|ing)|fa[ck]tor|multipl|resolution|coefficient|auflösung|множ",
    Meaning.UNIT: r"\bunits?\b|einheit|одиниц|единиц",
    Meaning.HEX: r"\bhex",
    Meaning.NAME: r"name|назва",
    Meaning.REGISTER: r"regist|\baddr|adress|\breg\b|^dec(imal)?$|адрес|регістр|регистр",
}
_WEAK_NAME_HEADING = r"descri|parameter|signal|variable|meaning|content|beschreibung|bezeichnung|параметр|опис"
_NUMBER_START = re.compile(r"[$&]|[A-Fa-f]*[0-9]")  # spares most words the whole test
# Where single spaces part the headings, these words stay with their neighbours.
_PHRASE = re.compile(
    r"(?:(?:modbus|start|data|signal|parameter) )*(?:(?:number|no\.) of \w+|(?:hi|high|lo|low) byte|scale factor"
    r"|function code|register (?:address|number|name)|\S+)(?: \([^()]{1,20}\))?",
    re.I,
)


def heading_meaning(heading: str) -> Meaning | None:
    text = heading.lower().replace("_", " ")
    return next((meaning for meaning, pattern in _HEADINGS.items() if re.search(pattern, text)), None)


def split_headings(line: str) -> list[str]:
    return _PHRASE.findall(line)


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row holds headings: several known ones, and no register number."""
    known = sum(bool(heading_meaning(cell) or re.search(_WEAK_NAME_HEADING, cell.lower())) for cell in cells)
    return known >= max(2, sum(map(bool, cells)) / 3) and not any(map(is_register, cells))


def is_register(cell: str) -> bool:
    return bool(_NUMBER_START.match(cell)) and (reads_as(notation.read_register, cell) or is_bare_hex(cell))


def is_bare_hex(cell: str) -> bool:
    """Whether it is a number such as 000A, which nothing but its letters marks as hexadecimal."""
    return bool(re.fullmatch(r"\d[0-9A-Fa-f]{3}|[A-F]\d[0-9A-F]{2}", cell)) and not cell.isdigit()


def guess_meanings(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Meaning]:
    """A meaning for each column, and none of them twice. All rows, and any header, have the same length."""
    columns = [[cell for cell in column if not is_blank(cell)] for column in zip(*rows, strict=True)]
    meanings: dict[int, Meaning] = {}

    def assign(index: int, meaning: Meaning | None) -> None:
        if meaning and index not in meanings and (meaning is Meaning.IGNORE or meaning not in meanings.values()):
            meanings[index] = meaning

    for index, heading in enumerate(header):
        assign(index, _checked(heading_meaning(heading), columns[index]))
    for index, heading in enumerate(header):
        if re.search(_WEAK_NAME_HEADING, heading.lower()) and _mostly(_is_text, columns[index]):
            assign(index, Meaning.NAME)
    for index, cells in enumerate(columns):
        assign(index, _by_content(cells))
    if not {Meaning.REGISTER, Meaning.HEX, Meaning.LOW_BYTE}.intersection(meanings.values()):
        numbers = [index for index, cells in enumerate(columns) if _mostly(is_register, cells)]
        # A column that only counts the rows is the last choice.
        for index in sorted(numbers, key=lambda index: _rank_as_registers(columns[index])):
            if index not in meanings:
                assign(index, _checked(Meaning.REGISTER, columns[index]))
                break
    for index, cells in enumerate(columns):
        if not header and _mostly(lambda cell: bool(re.fullmatch("10{0,4}", cell)), cells) and set(cells) != {"1"}:
            assign(index, Meaning.SCALE)
        elif not header and cells and set(cells) <= {"1", "2", "4"} and Meaning.TYPE not in meanings.values():
            assign(index, Meaning.LENGTH)
    return [meanings.get(index, Meaning.IGNORE) for index in range(len(columns))]


def _checked(meaning: Meaning | None, cells: list[str]) -> Meaning | None:
    """A heading's meaning, corrected where the cells show that it has another."""
    if meaning in (Meaning.REGISTER, Meaning.HEX) and not _mostly(is_register, cells, meaning is Meaning.HEX):
        return None
    if meaning is Meaning.REGISTER and any(map(is_bare_hex, cells)):
        return Meaning.HEX
    if meaning in (Meaning.TYPE, Meaning.TABLE, Meaning.LENGTH):
        if _mostly(lambda cell: reads_as(notation.read_access, cell), cells):
            return Meaning.ACCESS
        if _mostly(notation.table_named, cells):
            return Meaning.TABLE
        if _mostly(lambda cell: reads_as(notation.read_type, cell), cells):
            return Meaning.TYPE
    if meaning is Meaning.TABLE and not _mostly(lambda cell: reads_as(notation.read_table, cell), cells):
        return None  # a "function" may be what the register is for
    return meaning


def _by_content(cells: list[str]) -> Meaning | None:
    if _mostly(lambda cell: reads_as(notation.read_type, cell), cells):
        return Meaning.TYPE
    if _mostly(lambda cell: reads_as(notation.read_access, cell), cells) and set(cells) != {"W"}:
        return Meaning.ACCESS
    if _mostly(notation.table_named, cells):
        return Meaning.TABLE
    has_unit = any(map(notation.is_known_unit, cells))  # the others may have a scale before theirs, as in 0.1kWh
    if has_unit and _mostly(lambda cell: notation.is_known_unit(cell) or reads_as(notation.read_scale, cell), cells):
        return Meaning.UNIT
    if _mostly(lambda cell: reads_as(notation.read_scale, cell), cells) and not all(map(is_register, cells)):
        is_scale = any(re.match(r"0?[.,]\d|[x*×/÷]|1/|10\^|10* ?[^\d\s.,]", cell) for cell in cells)
        return Meaning.SCALE if is_scale else None
    return Meaning.NAME if _mostly(_is_text, cells) else None


def _rank_as_registers(cells: list[str]) -> tuple[bool, bool, int]:
    """The likeliest sorts first. Of two columns that rise, the one with the smaller numbers is the rows' own count."""
    numbers = [notation.read_register(cell).value for cell in cells if reads_as(notation.read_register, cell)]
    last = numbers[-1] if numbers and numbers == sorted(numbers) else 0
    return len(set(cells)) < 0.6 * len(cells), numbers == list(range(1, len(cells) + 1)), -last


def _is_text(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_register(cell)


def _mostly(test: Callable[[str], object], cells: Sequence[str], or_hex: bool = False) -> bool:
    passed = sum(bool(test(cell) or (or_hex and re.fullmatch("[0-9A-Fa-f ]+", cell))) for cell in cells)
    return 2 * passed > len(cells)
