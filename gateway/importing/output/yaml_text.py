"""Writes YAML as a person would: one line an entry where it fits, and quotes only where they are needed."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from gateway.documents.quoting import NUMBER, quoted, quoted_if_needed

WIDTH = 120


def block(tree: Mapping[str, object], indent: str = "") -> Iterator[str]:
    """The lines of a mapping in block style, with the entries that fit on one line in braces."""
    for key, value in tree.items():
        line = f"{indent}{inline(key)}: {inline(value)}"
        if isinstance(value, dict) and value and (len(line) > WIDTH or not indent or _holds_entries(value)):
            yield f"{indent}{inline(key)}:"
            yield from block(value, indent + "  ")
        elif isinstance(value, list) and len(line) > WIDTH:
            yield f"{indent}{inline(key)}:"
            yield from (f"{indent}  - {inline(item)}" for item in value)
        else:
            yield line


def inline(value: object) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float | Decimal):
        digits = f"{Decimal(str(value)):f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    text = str(value)
    return quoted(text) if NUMBER.fullmatch(text) else quoted_if_needed(text)  # a name such as "1" stays text


def _holds_entries(tree: Mapping[str, object]) -> bool:
    return any(isinstance(value, dict) and key not in ("write", "targets") for key, value in tree.items())
