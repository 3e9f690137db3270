"""What the page asks for, and the tree that results. As in the reader's trees, every scalar is text."""

import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from gateway.config.variables import VARIABLE
from gateway.documents.problems import dotted
from gateway.documents.text import SURROGATE
from gateway.errors import BadInput

Tree = dict[str, Any]

MAX_DEPTH = 10
MAX_KEY_LENGTH = 100
MAX_TEXT_LENGTH = 1000
MAX_VALUES = 5000


class Bare(str):
    """A number or a switch, which is written without quotes."""

    __slots__ = ()


@dataclass(frozen=True)
class Edit:
    """One key of the configuration to set or to remove."""

    path: tuple[str, ...]
    value: Any  # None removes the key


def read_edits(asked: list[tuple[list[str], object]]) -> list[Edit]:
    """Checks the paths and values of a request, and turns its values into the file's form."""
    if _count([value for _, value in asked]) > MAX_VALUES:
        raise BadInput(f"One change can hold at most {MAX_VALUES} values. Save it in smaller parts.")
    return [
        Edit(tuple(map(_key, path)), None if value is None else _as_written(value, len(path))) for path, value in asked
    ]


def edited(tree: Tree, edits: list[Edit]) -> Tree:
    """A copy of the tree with the edits made. The original stays, since places that share an anchor are one object."""
    for edit in edits:
        if edit.value is not None or _has(tree, edit.path):
            tree = _with(tree, edit, 0)
    return tree


def value_at(tree: Any, *path: str) -> Any:
    for key in path:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    """Each innermost place at which two trees differ, with its old and its new value. None stands for an absent one."""
    if isinstance(old, dict | None) and isinstance(new, dict | None):
        for key in (old or {}) | (new or {}):
            yield from differences(value_at(old, key), value_at(new, key), (*path, key))
    elif old != new:
        yield path, old, new


def has_variable(written: str) -> bool:
    return bool(variable_values(written))


def variable_values(written: str) -> list[str]:
    """The present value of each `${VARIABLE}` in the text."""
    return [os.environ.get(match[2]) or match[3] or "" for match in VARIABLE.finditer(written) if not match[1]]


def as_typed(written: str) -> str:
    """A text without variables as the user would type it: `$${NAME}` in the file stands for `${NAME}`."""
    return VARIABLE.sub(lambda match: match[0][1:], written)


def _has(tree: Tree, path: tuple[str, ...]) -> bool:
    parent = value_at(tree, *path[:-1])
    return isinstance(parent, dict) and path[-1] in parent


def _with(parent: object, edit: Edit, depth: int) -> Tree:
    if not isinstance(parent, dict | None):
        raise BadInput(f"{dotted(edit.path[:depth])} holds no keys, so it can only be replaced as a whole.")
    changed, key = dict(parent or {}), edit.path[depth]
    if depth + 1 < len(edit.path):
        changed[key] = _with(changed.get(key), edit, depth + 1)
    elif edit.value is None:
        del changed[key]
    else:
        changed[key] = edit.value
    return changed


def _count(value: object, depth: int = 0) -> int:
    if not isinstance(value, dict | list) or depth > MAX_DEPTH:
        return 1
    return 1 + sum(_count(inner, depth + 1) for inner in (value.values() if isinstance(value, dict) else value))


def _as_written(value: object, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise BadInput(f"A value can be nested at most {MAX_DEPTH} levels deep.")
    if isinstance(value, dict):
        return {_key(key): _as_written(inner, depth + 1) for key, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [_as_written(inner, depth + 1) for inner in value]
    if isinstance(value, int | float):
        return Bare(_text(str(value).lower(), MAX_TEXT_LENGTH))
    if isinstance(value, str):
        return VARIABLE.sub(lambda match: f"${match[0]}", _text(value, MAX_TEXT_LENGTH))
    raise BadInput("A list cannot have an empty entry.")


def _key(typed: str) -> str:
    key = _text(typed, MAX_KEY_LENGTH).strip()
    if key in ("", "<<") or not key.isprintable():
        raise BadInput("A key must be printable text, and cannot be empty or '<<'.")
    return key


def _text(typed: str, longest: int) -> str:
    if len(typed) > longest:
        raise BadInput(f"A text is too long: the limit is {longest} characters.")
    if SURROGATE.search(typed):
        raise BadInput("A text holds only half of a character. Type it again.")
    return unicodedata.normalize("NFC", typed)
