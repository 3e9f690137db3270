"""Rewords what the reader and the checks say, which may quote a path, a secret or a variable's value."""

from pathlib import Path

from gateway.config.site import Site
from gateway.documents.problems import MAX_PROBLEMS_SHOWN, DocumentError, Problem
from gateway.editing.edits import Tree, variable_values
from gateway.editing.locks import Locks
from gateway.editing.wording import place, without_keys
from gateway.errors import BadInput
from gateway.redaction import PASSWORD_KEY, hide_values, redact_ports


class MessageRedactor:
    """Takes the file's locked values out of messages."""

    def __init__(self, path: Path, tree: Tree, locks: Locks) -> None:
        self._path = path
        self._locks = locks
        # No message quotes a password. Hiding one here would tell whoever typed it that the guess was right.
        written = [value for key, value in locks.values(tree).items() if key[-1] != PASSWORD_KEY]
        self._values = {value.strip() for text in written for value in variable_values(text)}
        self._written = [text for text in written if isinstance(text, str)]

    def text(self, message: str) -> str:
        return hide_values(redact_ports(message, self._written), self._values)

    def refusal(self, error: BadInput, site: Site | None = None) -> BadInput:
        """The error of a refused change, fit for the page. `site` gives the titles of points."""
        if not isinstance(error, DocumentError):
            return BadInput("The gateway cannot use the configuration with this change.")
        return BadInput("\n".join(self._problem(problem, site) for problem in error.problems[:MAX_PROBLEMS_SHOWN]))

    def _problem(self, problem: Problem, site: Site | None) -> str:
        if problem.file != str(self._path):
            return "A profile that the configuration names has a mistake."
        setup = site.devices.get(str(problem.key[3])) if site and problem.key[3:] else None
        where = place(problem.key, setup)
        if self._locks.reason_for(problem.key):
            return f"{where}: its value, which the page does not show, does not fit with this change"
        return str(Problem(where, None, without_keys(self.text(problem.message), setup)))
