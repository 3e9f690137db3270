"""Writes YAML as a person would: one line an entry where it fits, and quotes only where they are needed."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

WIDTH = 120
_PLAIN = re.compile(r"(?:[^\W\d]|[/°])[\w°/.()%³² -]*(?<! )|\d+(?:ms|s|min|h)|(?:tcp|socket)://[\w.-]+:\d+")
_KEYWORDS = ("true", "false", "null", "yes", "no", "on", "off", "y", "n")


def block(tree: Mapping[str, object], indent: str = "") -> Iterator[str]:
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
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(letter: str) -> str:
    if letter in '"\\':
        return "\\" + letter
    return letter if letter.isprintable() else f"\\U{ord(letter):08x}"


def _holds_entries(tree: Mapping[str, object]) -> bool:
    return any(isinstance(value, dict) and key not in ("write", "targets") for key, value in tree.items())
