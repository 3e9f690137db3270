"""A model that is being edited, and the way between it and a profile's text.

A draft holds every key of the profile as the reader finds it, so the keys that the page does not show pass through.
"""

import contextlib
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from gateway.documents.scalars import parse_integer
from gateway.editing.edits import Bare, Tree
from gateway.editing.profile_list import clean_text
from gateway.editing.source import SourceText
from gateway.editing.spelling import Spelling
from gateway.errors import BadInput
from gateway.importing.translate.naming import slug, unused
from gateway.profiles.fields import RESERVED_NAMES
from gateway.profiles.labels import in_words

MAX_DEPTH = 12
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]+")
_ORDER = ("title", "table", "register", "type", "length", "byte_order", "scale", "offset", "unit", "device_class")
_DEFAULTS = {"table": "holding", "type": "uint16", "scale": "1", "writable": "false"}


class DraftRow(NamedTuple):
    """One entry under `points`. A row without a name is new, and is named after its title."""

    name: str
    keys: Tree


@dataclass(frozen=True)
class ModelDraft:
    """A profile's rows, and its other keys. It need not be valid."""

    keys: Tree
    rows: list[DraftRow]

    @classmethod
    def of(cls, text: str) -> "ModelDraft":
        """The draft of a valid profile."""
        keys = dict(SourceText(clean_text(text)).tree)
        return cls(keys, [DraftRow(*entry) for entry in keys.pop("points").items()])

    @classmethod
    def from_page(cls, keys: Tree, rows: list[DraftRow]) -> "ModelDraft":
        """The draft for what the page has sent, with every value as text, and a name for every row."""
        taken, named = {*RESERVED_NAMES, *(row.name for row in rows)}, []
        for name, sent in rows:
            row = DraftRow(name, _as_written(sent)) if name else _new_row(_as_written(sent), taken)
            taken.add(row.name)
            named.append(row)
        return cls(_without_lost_ranges(_as_written(keys), named), named)

    def shifted(self, by: int) -> "ModelDraft":
        """The draft with every row so many registers further on, and the ranges that are read with them."""
        ranges = {
            key: [_shifted(each, by) if isinstance(each, dict) else each for each in self.keys[key]]
            for key in ("listed", "blocks")
            if isinstance(self.keys.get(key), list)
        }
        return ModelDraft(self.keys | ranges, [DraftRow(name, _shifted(keys, by)) for name, keys in self.rows])

    def text(self, original: str = "") -> tuple[str, bool]:
        """The profile's text, and whether it has kept the comments of the `original` that it was edited from."""
        tree = self.keys | {"points": dict(self.rows)}
        source = SourceText(clean_text(original))
        if not source.text or source.text == _written(_as_written(source.tree)):
            return _written(tree), True
        with contextlib.suppress(BadInput):  # such as a change to what an anchor shares with other rows
            return source.saying(tree).text, True
        return _written(tree), not re.search(r"(^|\s)#", source.text)


def _new_row(keys: Tree, taken: set[str]) -> DraftRow:
    """Names a row, and leaves out the keys that say nothing."""
    name = unused(slug(str(keys.get("title", "")), "value"), taken)
    implied = _DEFAULTS | {"title": in_words(name)}
    if "bit" in keys or "sign" in keys or keys.get("table") in ("coil", "discrete"):
        del implied["type"]
    ordered = {key: keys[key] for key in _ORDER if key in keys} | keys
    return DraftRow(name, {key: value for key, value in ordered.items() if key not in implied or value != implied[key]})


def _without_lost_ranges(keys: Tree, rows: list[DraftRow]) -> Tree:
    """The keys without the typical range of a row that is gone. The page does not show it, so nobody else could."""
    if not (isinstance(typical := keys.get("typical"), dict) and typical):
        return keys
    patterns = [row.name.replace("{n}", "*") for row in rows]
    kept = {name: limits for name, limits in typical.items() if any(fnmatchcase(name, each) for each in patterns)}
    return keys | {"typical": kept} if kept else {key: value for key, value in keys.items() if key != "typical"}


def _shifted(keys: Tree, by: int) -> Tree:
    moved = dict(keys)
    with contextlib.suppress(ValueError):  # the row says itself that it has no register
        written = str(keys.get("register"))
        register = parse_integer(written) + by
        is_hexadecimal = _HEXADECIMAL.fullmatch(written) and register >= 0
        moved["register"] = Bare(f"0x{register:0{len(written) - 2}X}") if is_hexadecimal else str(register)
    if isinstance(keys.get("write"), dict):
        moved["write"] = _shifted(keys["write"], by)
    return moved


def _as_written(value: Any, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise BadInput(f"A model can be nested at most {MAX_DEPTH} levels deep.")
    if isinstance(value, dict):
        return {key: _as_written(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_written(inner, depth + 1) for inner in value]
    if value is None:
        return None
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return Bare(text) if text in ("true", "false") or _HEXADECIMAL.fullmatch(text) else text


def _written(tree: Tree) -> str:
    """A profile's text, with a line for each point."""
    spelling = Spelling()
    head = {"model": tree.get("model")} | {key: value for key, value in tree.items() if key != "points"}
    points = (f"  {spelling.key(name)}: {spelling.inline(keys)}" for name, keys in tree["points"].items())
    return "\n".join([*spelling.block(head), "", "points:", *points, ""])
