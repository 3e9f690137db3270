"""Cuts pasted text into rows of cells.

A spreadsheet's text has a delimiter. A PDF's has only spaces, and an empty cell leaves no trace in it. So there a short
row is fitted to the full ones by what its cells look like, and is given up if it fits in more than one way.
"""

import csv
import functools
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from gateway.errors import BadInput
from gateway.importing.datasheet import notation
from gateway.importing.datasheet.columns import is_header, is_register, split_headings
from gateway.importing.datasheet.notation import reads_as
from gateway.protocol.pdu import Table

MAX_LINES = 1000
MAX_COLUMNS = 32
_PLAIN = str.maketrans("–—−‑’\xa0\u202f\u3000", "----'   ") | {
    wide: wide - 0xFEE0
    for wide in range(0xFF01, 0xFF5F)  # the full-width forms of Chinese datasheets
}
_AFTER_NAME = {"type", "access", "scale"}  # the kinds of cell that are no part of a name
# Words that make one cell, though single spaces part them.
_WORD = re.compile(
    r"(?:(?:\d\d[- ]?bits? )?(?:un)?signed(?: int(?:eger)?| long| short)?(?: ?\d\d[- ]?bits?)?|\d\d[- ]?bits? float"
    r"|\d+ (?:registers?|words?|bytes)|read[ /]+(?:only|write)|r / w|[x×] \d+|\S+)(?!\S)",
    re.I,
)


@dataclass
class TableRow:
    """One row of the pasted text."""

    cells: list[str]
    problem: str | None = None
    table: Table | None = None  # as named by a heading above it

    @property
    def has_register(self) -> bool:
        return any(map(is_register, self.cells))


def split_table(text: str) -> tuple[list[str], list[TableRow]]:
    """The header, which may be empty, and the rows below it. All have the same number of cells."""
    visible = (letter for letter in text.translate(_PLAIN) if letter.isprintable() or letter.isspace())
    lines = unicodedata.normalize("NFC", "".join(visible)).splitlines()
    if len(lines) > MAX_LINES:
        raise BadInput(f"The text has more than {MAX_LINES} lines. Paste the table in parts.")
    delimited = _delimited(lines)
    header, rows = _sort_rows(delimited or _spaced(lines))
    if not any(row.has_register for row in rows):
        raise BadInput("No register numbers were found. Paste a table with one register in each line.")
    width = max(len(cells) for cells in (header, *(row.cells for row in rows)))
    if delimited:
        _check_widths(header, rows)
    else:
        width = _align(header, rows)
        header = header if len(header) == width else []
    _kind.cache_clear()
    if width > MAX_COLUMNS:
        raise BadInput(f"The table has more than {MAX_COLUMNS} columns. Paste only those that are needed.")
    for row in rows:
        row.cells = _padded(row.cells, width)
    return header and _padded(header, width), rows


def _padded(cells: list[str], width: int) -> list[str]:
    if len(cells) > width:
        return [*cells[: width - 1], " ".join(cells[width - 1 :])]
    return cells + [""] * (width - len(cells))


def _delimited(lines: list[str]) -> list[list[str]] | None:
    """The rows by the delimiter that sets the most register numbers apart, or None if spaces do better.

    Commas also part the numbers within a cell, as in "0x01, 0x05", so a later delimiter must do twice as well.
    """
    best, to_beat = None, sum(is_register(word) for line in lines for word in line.split()[:1]) / 2
    for delimiter in "\t;|,":
        if not any(delimiter in re.sub(r"\d,\d", "", line) for line in lines):  # a decimal comma is none
            continue
        rows = [[" ".join(cell.split()) for cell in row] for row in _csv_rows(lines, delimiter)]
        count = sum(len(row) > 1 and any(map(is_register, row)) for row in rows)
        if count > to_beat:
            best, to_beat = rows, 2 * count
    return best


def _csv_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """A quotation mark that is never closed would swallow the rows after it, so then each line is read by itself."""
    try:
        return list(csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]


def _check_widths(header: list[str], rows: list[TableRow]) -> None:
    """Gives up rows with too many cells, where a comma in a name or a number has shifted the rest."""
    usual = len(header) or Counter(len(row.cells) for row in rows if row.has_register).most_common(1)[0][0]
    for row in rows:
        if any(row.cells[usual:]):
            row.problem = "It has more cells than the table has columns. Put a cell with a comma in quotation marks."


def _spaced(lines: list[str]) -> list[list[str]]:
    lines = [line.replace("\t", "  ").strip() for line in lines if line.strip()]
    by_runs = [re.split(r" {2,}", line) for line in lines]
    with_numbers = [cells for cells, line in zip(by_runs, lines, strict=True) if any(map(is_register, line.split()))]
    if 2 * sum(len(cells) > 1 for cells in with_numbers) > len(with_numbers):
        return _unwrap(by_runs)
    headings = [split_headings(" ".join(line.split())) for line in lines]
    rows = _unwrap([cells if is_header(cells) else _WORD.findall(" ".join(cells)) for cells in headings], in_words=True)
    return _join_names(rows)


def _unwrap(lines: list[list[str]], in_words: bool = False) -> list[list[str]]:
    """Joins each wrapped line to its row: as more cells if it has what the row lacks, and else to the row's name."""
    rows: list[list[str]] = []
    starts_with_number = 2 * sum(is_register(cells[0]) for cells in lines) > sum(
        any(map(is_register, c)) for c in lines
    )
    for cells in lines:
        is_row = is_register(cells[0]) if starts_with_number else any(map(is_register, cells))
        if is_row or not rows or is_header(cells) or not any(map(is_register, rows[-1])):
            rows.append(cells)
        elif (added := set(map(_kind, cells)) & _AFTER_NAME) and added.isdisjoint(map(_kind, rows[-1])):
            if not in_words and _kind(cells[0]) == _kind(rows[-1][-1]) == "text":
                rows[-1][-1] += f" {cells.pop(0)}"
            rows[-1] += cells
        elif (cells[0][0].islower() or cells[0][0] == "(") and not any(map(_ends_name, cells)):
            start, end = _name_in(rows[-1])
            if in_words:
                rows[-1][end:end] = cells
            elif start < end:
                rows[-1][start] += f" {cells[0]}"
        else:
            rows.append(cells)
    return rows


def _name_in(words: list[str]) -> tuple[int, int]:
    """Where the name starts and ends among a row's words."""
    start = next((index for index, word in enumerate(words) if _kind(word) in ("text", "unit")), len(words))
    return start, next((index for index in range(start + 1, len(words)) if _ends_name(words[index])), len(words))


def _ends_name(word: str) -> bool:
    return _kind(word) in _AFTER_NAME or (is_register(word) and len(word) > 3)


def _join_names(rows: list[list[str]]) -> list[list[str]]:
    """Makes one cell of each name's words. A last word that most names end in, a number or a unit, is a column."""
    names = {index: _name_in(words) for index, words in enumerate(rows) if any(map(is_register, words))}
    for index, (start, end) in names.items():
        if end - start > 2 and re.fullmatch("10*", rows[index][end - 2]) and _kind(rows[index][end - 1]) == "unit":
            names[index] = (start, end - 2)  # a scale and its unit, as in "Energy 10 Wh"
    for _ in range(3):
        last = {index: _kind(rows[index][end - 1]) for index, (start, end) in names.items() if end - start > 1}
        counts = Counter(last.values())
        for kind, share in (("number", 0.8), ("unit", 0.5)):
            if counts[kind] > share * len(names):
                names |= {index: (names[index][0], names[index][1] - 1) for index in last if last[index] == kind}
    joined = []
    for index, words in enumerate(rows):
        if index not in names:
            joined.append(words if is_header(words) else [" ".join(words)])
            continue
        start, end = names[index]
        cells = [*words[:start], " ".join(words[start:end])]
        for place in range(end, len(words)):
            if place > end and _kind(words[place]) == "text" == _kind(cells[-1]):
                cells[-1] += f" {words[place]}"
            else:
                cells.append(words[place])
        joined.append([cell for cell in cells if cell])
    return joined


def _sort_rows(lines: list[list[str]]) -> tuple[list[str], list[TableRow]]:
    """Takes out the header and its repeats, the titles above it, and headings that name a table."""
    header: list[str] = []
    rows: list[TableRow] = []
    table, problem, has_begun = None, None, False
    for cells in lines:
        row = TableRow(cells, problem, table)
        if row.has_register and sum(map(bool, cells)) > 1:
            rows.append(row)
            has_begun = True
        elif is_header(cells) and has_begun:
            is_repeat = not header or all(cell in heading for cell, heading in zip(cells, header, strict=False))
            problem = None if is_repeat else "It belongs to a table with other columns. Paste that table by itself."
        elif is_header(cells):
            is_second_line = len(header) == len(cells) and not all(cells)
            header = [f"{a} {b}".strip() for a, b in zip(header, cells, strict=True)] if is_second_line else cells
            rows.clear()
        elif sum(map(bool, cells)) == 1 and (named := notation.table_named(" ".join(cells))):
            table = named
        elif any(map(str.isalnum, "".join(cells))):
            rows.append(row)
    return header, rows


@functools.lru_cache(maxsize=256)
def _kind(cell: str) -> str:
    if notation.is_blank(cell):
        return "blank"
    if is_register(cell):
        return "number"
    if cell != "W" and reads_as(notation.read_access, cell):
        return "access"
    if reads_as(notation.read_type, cell):
        return "type"
    if reads_as(notation.read_scale, cell):
        return "scale"
    return "unit" if notation.is_known_unit(cell) else "text"


def _align(header: list[str], rows: list[TableRow]) -> int:
    """Puts the cells of each short row into their columns, and returns the number of columns."""
    data = [row for row in rows if row.has_register]
    lengths = Counter(len(row.cells) for row in data)
    common = max((length for length, count in lengths.items() if 4 * count >= len(data)), default=max(lengths))
    width = len(header) if len(header) in lengths and len(header) > common else common
    full = [row.cells for row in data if len(row.cells) == width]
    columns = [set(map(_kind, cells)) - {"blank"} for cells in zip(*full, strict=True)]
    for kinds in columns:
        if "scale" in kinds:
            kinds.add("number")
    for row in data:
        if len(row.cells) == width:
            continue
        kinds_in_row = [_kind(cell) for cell in row.cells]
        if len(row.cells) > width and set(kinds_in_row[width:]) == {"text"}:  # a remark
            del row.cells[width:], kinds_in_row[width:]
        places = _fit(kinds_in_row, columns)
        backwards = [width - 1 - place for place in reversed(_fit(kinds_in_row[::-1], columns[::-1]))]
        doubts = (kind for kind, a, b in zip(kinds_in_row, places, backwards, strict=False) if a != b)
        if places and set(doubts) <= {"text", "blank"}:
            by_place = dict(zip(places, row.cells, strict=True))
            row.cells = [by_place.get(place, "") for place in range(width)]
        else:
            row.problem = "It is not clear which column each of its cells is in. Write - for an empty cell."
    return width


def _fit(kinds: list[str], columns: list[set[str]]) -> list[int]:
    """The leftmost columns that take cells of these kinds in this order, or none."""
    remaining = iter(enumerate(columns))
    places = [next((place for place, taken in remaining if kind in taken or kind == "blank"), -1) for kind in kinds]
    return [] if -1 in places else places
