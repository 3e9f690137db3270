"""Rewords what the reader and the checks say, which may quote a path, a secret or a variable's value."""

import re
from pathlib import Path

from gateway.documents.problems import MOST_PROBLEMS_SHOWN, DocumentError, Problem
from gateway.editing.edits import Tree, dotted, variable_values
from gateway.editing.locks import HIDDEN, Locks
from gateway.errors import BadInput, Failure

_CHECK = "`rio-gateway check` tells what is wrong"


def broken_file(error: BadInput, path: Path) -> Failure:
    """Only the lines are named: in a file with a mistake, a password can stand anywhere."""
    problems = error.problems if isinstance(error, DocumentError) else []
    lines = sorted({problem.line for problem in problems if problem.line and problem.file == str(path)})[:10]
    place = f" on line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}" if lines else ", or names a file with one"
    return Failure(
        f"The configuration file has a mistake{place}, so the page cannot work with it. The gateway carries on with "
        f"the configuration that it read last. Correct the file by hand: {_CHECK}."
    )


class Censor:
    def __init__(self, path: Path, tree: Tree, locks: Locks) -> None:
        self._path = path
        self._locks = locks
        # No message quotes a password. Hiding one here would tell whoever typed it that the guess was right.
        written = [value for key, value in locks.values(tree).items() if key[-1] != "password"]
        values = {value.strip() for text in written for value in variable_values(text)} - {""}
        self._values = sorted(values, key=len, reverse=True)

    def text(self, message: str) -> str:
        for value in self._values:
            message = re.sub(rf"(?i)(?<![^\W_]){re.escape(value)}(?![^\W_])", HIDDEN, message)
        return message

    def refusal(self, error: BadInput) -> BadInput:
        if not isinstance(error, DocumentError):
            return BadInput("The gateway cannot use the configuration with this change.")
        return BadInput("\n".join(map(self._problem, error.problems[:MOST_PROBLEMS_SHOWN])))

    def _problem(self, problem: Problem) -> str:
        if problem.file != str(self._path):
            return f"A file that the configuration names has a mistake; {_CHECK}."
        if problem.key in self._locks.by_path:
            return f"{dotted(problem.key)}: its value, which the page does not show, does not fit with this change"
        return str(Problem("", None, self.text(problem.message), problem.key))
