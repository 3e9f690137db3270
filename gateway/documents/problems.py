"""Mistakes in a file, each with its place."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from gateway.errors import BadInput

KeyPath = tuple[str | int, ...]
MOST_PROBLEMS_SHOWN = 50


@dataclass(frozen=True, slots=True)
class Problem:
    file: str
    line: int | None
    message: str
    key: KeyPath = ()

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        key = ".".join(map(str, self.key))
        return f"{place}: {key}: {self.message}" if key else f"{place}: {self.message}"


class DocumentError(BadInput):
    def __init__(self, *problems: Problem) -> None:
        self.problems = sorted(set(problems), key=lambda problem: (problem.file, problem.line or 0, str(problem)))
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if hidden := len(self.problems) - len(lines):
            lines.append(f"and {hidden} more")
        super().__init__("\n".join(lines))


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(choices)
    if close := difflib.get_close_matches(wrong.lower()[:64], known, n=1):
        return f"; did you mean '{close[0]}'?"
    if not known:
        return ""
    return f"; choose from {', '.join(known[:16])}" + (", ..." if len(known) > 16 else "")
