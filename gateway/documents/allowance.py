"""Limits how much one load of files may expand to. A few lines of aliases or variables can stand for gigabytes."""

from dataclasses import dataclass

MAX_VALUES = 200_000
MAX_CHARACTERS = 4_000_000
MAX_FIELDS = 50_000


class TooLarge(Exception):
    """A limit has been passed. Its text completes the phrase "it has ..."."""


@dataclass
class Allowance:
    """Counts what files have expanded to so far, against the limits. A configuration shares one with its profiles."""

    values: int = 0
    characters: int = 0
    fields: int = 0  # the points and settings that profiles generate

    def spend(self, values: int = 0, characters: int = 0, fields: int = 0) -> None:
        """Adds to the counts, and raises TooLarge if one is then over its limit."""
        self.values += values
        self.characters += characters
        self.fields += fields
        if excess := self.excess:
            raise TooLarge(excess)

    @property
    def excess(self) -> str | None:
        """The limit that has been passed, in words, or None."""
        for used, most, what in (
            (self.values, MAX_VALUES, "values"),
            (self.characters, MAX_CHARACTERS, "characters"),
            (self.fields, MAX_FIELDS, "points and settings"),
        ):
            if used > most:
                return f"over {most} {what}"
        return None
