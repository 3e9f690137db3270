"""Mistakes in a file, each with its place."""

import difflib
import heapq
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import ValidationError

from gateway.errors import BadInput

KeyPath = tuple[str | int, ...]
MAX_PROBLEMS_SHOWN = 50
MAX_PROBLEMS = 100  # reading stops here, because each one costs a search for what was meant
MAX_MESSAGE_LENGTH = 1000
MAX_CHOICES_SEEN = 2000
MAX_CHOICES_COMPARED = 16


@dataclass(frozen=True, slots=True)
class Problem:
    """One mistake, with its file, line and key."""

    file: str
    line: int | None
    message: str
    key: KeyPath = ()

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(for_one_line(part) for part in (place, dotted(self.key), self.message) if part)


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def first_mistake(failure: ValidationError) -> Problem:
    """The first error of a validation as a Problem, for input that comes from no file."""
    error = failure.errors(include_url=False, include_input=False)[0]
    return Problem("", None, error["msg"].removeprefix("Value error, "), error["loc"])


def for_one_line(text: str) -> str:
    """The text, shortened and with control characters escaped.

    Text from outside must not flood a log, forge a line in it or steer a terminal.
    """
    if len(text) > MAX_MESSAGE_LENGTH:
        text = f"{text[: MAX_MESSAGE_LENGTH // 2]}...{text[-MAX_MESSAGE_LENGTH // 2 :]}"
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class DocumentError(BadInput):
    """All the mistakes that were found, one a line, in the order of the file."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = sorted(set(problems), key=lambda problem: (problem.file, problem.line or 0, str(problem)))
        lines = [str(problem) for problem in self.problems[:MAX_PROBLEMS_SHOWN]]
        if hidden := len(self.problems) - len(lines):
            lines.append(f"and {hidden} more" if len(problems) < MAX_PROBLEMS else f"and at least {hidden} more")
        super().__init__("\n".join(lines))


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or else the choices."""
    known, wrong = list(itertools.islice(choices, MAX_CHOICES_SEEN)), wrong[:64].lower()
    if close := difflib.get_close_matches(wrong, _likeliest(wrong, known), n=1):
        return f"; did you mean '{close[0]}'?"
    if not known:
        return ""
    return f"; choose from {', '.join(known[:16])}" + (", ..." if len(known) > 16 else "")


def _likeliest(wrong: str, known: list[str]) -> list[str]:
    """A cheap first sieve, by shared pairs of letters; difflib is too slow for a long list."""
    pairs = {wrong[index : index + 2] for index in range(len(wrong) - 1)}

    def likeness(name: str) -> float:
        return sum(pair in name for pair in pairs) / (1 + len(name) + len(wrong))

    return heapq.nlargest(MAX_CHOICES_COMPARED, known, key=likeness)
