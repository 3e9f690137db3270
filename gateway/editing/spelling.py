"""How new values are written, so that this reader and any other YAML tool take them for what they are."""

from dataclasses import dataclass

from gateway.documents.quoting import NUMBER, needs_quotes, quoted
from gateway.editing.edits import Bare


@dataclass(frozen=True)
class Spelling:
    """Writes keys and values in the style of one file, as YAML or as JSON."""

    is_json: bool = False
    step: int = 2  # of the indentation

    def key(self, key: str) -> str:
        return quoted(key) if self.is_json or needs_quotes(key) else key

    def inline(self, value: object, quote: str = "") -> str:
        """The value on one line. `quote` is the quotation mark that the old value had."""
        if isinstance(value, dict):
            return "{" + ", ".join(f"{self.key(key)}: {self.inline(inner)}" for key, inner in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(self.inline, value)) + "]"
        if not isinstance(value, str):
            return "null"
        if isinstance(value, Bare):
            return value
        if self.is_json:
            return value if not quote and "." in value and NUMBER.fullmatch(value) else quoted(value)
        if quote == "'" and value.isprintable():
            return "'" + value.replace("'", "''") + "'"
        return quoted(value) if quote == '"' or needs_quotes(value) else value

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
