"""Reads a pasted table into points. It says what it assumes, and a row that it cannot understand gets a problem."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from gateway.errors import BadInput
from gateway.importing.datasheet import columns, notation, numbering
from gateway.importing.datasheet.cells import TableRow, split_table
from gateway.importing.datasheet.columns import Meaning
from gateway.importing.datasheet.numbering import RegisterNumbering
from gateway.importing.datasheet.points import Cells, hex_number, read_point, register_number
from gateway.importing.translate.naming import slug, unused
from gateway.profiles.fields import RESERVED_NAMES
from gateway.profiles.numbers import WORDS_BY_TYPE
from gateway.protocol.pdu import Table

_SCALES = {Meaning.SCALE, Meaning.DIVISOR, Meaning.DECIMALS}
_SCALE_IN_TEXT = re.compile(r"\b0[.,]0*1(?!\d)|(?:(?<!\w)x|[*×/÷]) ?10+\b|\b10+ ?(?:x\b|×|times)", re.IGNORECASE)


def read_datasheet(
    text: str,
    meanings: Sequence[Meaning] | None = None,
    counted: RegisterNumbering | None = None,
    table: Table | None = None,
    type_name: str | None = None,
) -> dict[str, Any]:
    """The table as JSON. What is not given is guessed, and `table` and `type_name` are for rows that name none.

    Each row has its `cells`, and either a `problem`, or a `point` in a profile's keys with `notes` on what was assumed.
    """
    header, rows = split_table(text)
    if meanings is None:
        meanings = columns.guess_meanings(header, [row.cells for row in _sound(rows) or rows])
    _check_meanings(meanings, len(rows[0].cells))
    cells = [_by_meaning(row, meanings) for row in rows]
    counted = counted or _guess_numbering(cells)
    results = _read_rows(rows, meanings, counted, table, type_name)
    return {
        "header": header or None,
        "columns": [meaning.value for meaning in meanings],
        "numbering": counted.value,
        "notes": [numbering.EXPLANATIONS[counted], *_assumptions(header, rows, meanings, counted, table)],
        "rows": results,
        "choices": {"columns": list(columns.LABELS.items()), "numbering": list(numbering.LABELS.items())},
    }


def _sound(rows: list[TableRow]) -> list[TableRow]:
    return [row for row in rows if row.has_register and not row.problem]


def _check_meanings(meanings: Sequence[Meaning], width: int) -> None:
    if len(meanings) != width:
        raise BadInput(f"The table has {width} columns, but {len(meanings)} were described.")
    for meaning in meanings:
        if meaning is not Meaning.IGNORE and meanings.count(meaning) > 1:
            raise BadInput(f"Only one column can be '{columns.LABELS[meaning]}'.")


def _by_meaning(row: TableRow, meanings: Sequence[Meaning]) -> Cells:
    return {meaning: cell for meaning, cell in zip(meanings, row.cells, strict=True) if not notation.is_blank(cell)}


def _guess_numbering(rows: list[Cells]) -> RegisterNumbering:
    numbers, in_hex = [], []
    for cells in rows:
        with contextlib.suppress(ValueError):
            numbers.append(register_number(cells))
            if Meaning.REGISTER in cells and (other := hex_number(cells)):
                in_hex.append((numbers[-1].value, other.value))
    return numbering.guess_numbering(numbers, in_hex)


def _read_rows(
    rows: list[TableRow],
    meanings: Sequence[Meaning],
    counted: RegisterNumbering,
    table: Table | None,
    type_name: str | None,
) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = []
    names: set[str] = set(RESERVED_NAMES)
    owners: dict[tuple[str, int], str] = {}  # the title of the first point that has each register
    table_above = None
    for row in rows:
        named = dict(_by_meaning(row, meanings))
        is_merged = Meaning.TABLE not in named and row.has_register  # a merged cell fills only its first row
        if table_above and is_merged:
            named[Meaning.TABLE] = table_above
        table_above = named.get(Meaning.TABLE)
        try:
            if row.problem:
                raise ValueError(row.problem)
            point, notes = read_point(named, counted, row.table or table, type_name)
        except ValueError as error:
            results.append({"cells": row.cells, "problem": str(error)})
            continue
        if table_above and is_merged:
            notes.append("It names no table or function, so that of the row above is taken.")
        notes += _doubts(row, meanings, point)
        size = point.get("length") or WORDS_BY_TYPE[point["type"]]
        places = [(point["table"], point["register"] + offset) for offset in range(size)]
        if owner := next((owners[place] for place in places if place in owners), None):
            notes.append(f"It shares a register with '{owner}', so a number or a type may be wrong.")
        owners |= {place: point["title"] for place in places if place not in owners}
        names.add(name := unused(slug(point["title"], "value"), names))
        results.append({"cells": row.cells, "point": {"name": name, **point}, "notes": notes})
    return results


def _doubts(row: TableRow, meanings: Sequence[Meaning], point: dict[str, Any]) -> Iterator[str]:
    """What the row's other cells, or its empty ones, hint at."""
    named = _by_meaning(row, meanings)
    if Meaning.NAME in meanings and Meaning.NAME not in named:
        yield "It has no name, so it may be the rest of the line above."
    if "scale" in point or point["type"] in ("bool", "string"):
        return
    texts = (
        cell for meaning, cell in zip(meanings, row.cells, strict=True) if meaning in (Meaning.NAME, Meaning.IGNORE)
    )
    if hint := _SCALE_IN_TEXT.search(" | ".join(texts)):
        yield f"Its text has '{hint[0]}', which may be a scale. It is not applied."
    elif (
        "unit" in point
        and not point["type"].startswith("float")
        and _SCALES & set(meanings)
        and not _SCALES & set(named)
    ):
        yield "Its scale is empty, so 1 is assumed."


def _assumptions(
    header: list[str],
    rows: list[TableRow],
    meanings: Sequence[Meaning],
    counted: RegisterNumbering,
    table: Table | None,
) -> list[str]:
    """What was assumed for the whole table, and could make its values wrong."""
    notes, rows = [], _sound(rows)
    if not {Meaning.REGISTER, Meaning.HEX, Meaning.LOW_BYTE}.intersection(meanings):
        notes.append("No column is taken for the register numbers. Choose the one that has them.")
    is_table_known = table or counted is RegisterNumbering.PREFIXED or Meaning.TABLE in meanings
    if not is_table_known and not all(row.table for row in rows):
        notes.append("The table names no function, so these are taken to be holding registers.")
    for index, meaning in enumerate(meanings):
        cells = [row.cells[index] for row in rows if not notation.is_blank(row.cells[index])]
        heading = header[index] if header else ""
        title = f"The column '{heading}'" if heading else f"Column {index + 1}"
        may_matter = meaning is Meaning.IGNORE and columns.heading_meaning(heading) is not Meaning.IGNORE
        if meaning is Meaning.REGISTER and any(re.fullmatch(r"0\d{3}", cell) for cell in cells):
            notes.append(f"{title} is taken as decimal, but its leading zeros may mean that it is in hex.")
        elif meaning is Meaning.DIVISOR:
            notes.append(f"{title} is taken as the number by which the register is divided.")
        elif may_matter and any(notation.reads_as(notation.read_scale, cell) for cell in cells):
            notes.append(f"{title} holds numbers that are not used. Check that they are no scale or offset.")
    return notes
