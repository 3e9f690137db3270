"""How new values are written, so that this reader and any other YAML tool take them for what they are."""

import json
import re
from dataclasses import dataclass

from gateway.editing.edits import Bare

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_DURATION = re.compile(r"[0-9]+(\.[0-9]+)? ?(ms|s|min|h)")
_WORDS = re.compile(r"([^\W\d_]|[/°])([\w ./()°%+-]*[\w./)°%+-])?")
_RESERVED = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


@dataclass(frozen=True)
class Spelling:
    is_json: bool = False
    step: int = 2  # of the indentation

    def key(self, key: str) -> str:
        return key if not self.is_json and _needs_no_quotes(key) else _quoted(key)

    def inline(self, value: object, quote: str = "") -> str:
        """`quote` is the one that the old value had."""
        if isinstance(value, dict):
            return "{" + ", ".join(f"{self.key(key)}: {self.inline(inner)}" for key, inner in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(self.inline, value)) + "]"
        if not isinstance(value, str):
            return "null"
        if isinstance(value, Bare):
            return value
        if self.is_json:
            return value if not quote and "." in value and _NUMBER.fullmatch(value) else _quoted(value)
        if quote == "'" and value.isprintable():
            return "'" + value.replace("'", "''") + "'"
        return value if quote != '"' and _needs_no_quotes(value) else _quoted(value)

    def spread(self, value: object) -> list[str]:
        """The lines of a value in a JSON file that has one key a line."""
        if not self.is_json or not isinstance(value, dict) or not value:
            return [self.inline(value)]
        return ["{", *self._indented(self.spread_entries(value)), "}"]

    def spread_entries(self, entries: dict[str, object]) -> list[str]:
        lines: list[str] = []
        for key, value in entries.items():
            first, *rest = self.spread(value)
            if lines:
                lines[-1] += ","
            lines += [f"{self.key(key)}: {first}", *rest]
        return lines

    def block(self, value: object) -> list[str]:
        """The lines of a value in block style, or none for a value that reads better after its key."""
        lines = []
        if isinstance(value, dict):
            for key, inner in value.items():
                below = self._indented(self.block(inner))
                lines += [f"{self.key(key)}:", *below] if below else [f"{self.key(key)}: {self.inline(inner)}"]
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            for item in value:
                first, *rest = self.block(item) or [self.inline(item)]
                lines += [f"- {first}", *(f"  {line}" for line in rest)]
        return lines

    def _indented(self, lines: list[str]) -> list[str]:
        return [" " * self.step + line for line in lines]


def _needs_no_quotes(text: str) -> bool:
    return text.lower() not in _RESERVED and any(form.fullmatch(text) for form in (_WORDS, _NUMBER, _DURATION))


def _quoted(text: str) -> str:
    """JSON's escapes are also YAML's."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else json.dumps(letter)[1:-1] for letter in quoted)
