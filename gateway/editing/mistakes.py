"""Says what is wrong with a file that was broken by hand, in which a password can stand where no lock covers it."""

import re
from pathlib import Path

from gateway.documents.document import Document
from gateway.documents.problems import DocumentError, KeyPath, Problem
from gateway.documents.scalars import shown
from gateway.editing.edits import Tree, value_at
from gateway.editing.locks import Locks
from gateway.editing.messages import MessageRedactor
from gateway.errors import BadInput, Failure
from gateway.redaction import PASSWORD_KEY

MAX_MISTAKES = 10
_BROKEN = (
    "The configuration file has a mistake, so the page cannot work with it. The gateway carries on with the "
    "configuration that it read last. Correct the file by hand, and then reload this page."
)
_LOCKED = {
    "secret": "its value, which the page does not show, is not accepted",
    "variable": "its variable is not set, or has a value that is not accepted",
    "file": "the file that it names is missing or cannot be used",
}
# The YAML library quotes the letter or the tag at which it has stopped. Its own tokens, like '<scalar>', say nothing.
_PIECE_OF_TEXT = re.compile(r"""(?<=character )(['"]).+?\1|(?<=handle ).+|(?<=found )(['"])(?!<).+\2""")


def broken_file(error: BadInput, path: Path, text: str | None) -> Failure:
    """The error to show on the page. `text` is None if the file could not even be decoded."""
    if isinstance(error, DocumentError):
        mistakes = _mistakes(error.problems[:MAX_MISTAKES], path, text)
    else:
        mistakes = [str(error).removeprefix(f"{path}: ")]
    return Failure("\n".join([_BROKEN, *dict.fromkeys(mistakes)]))


def _mistakes(problems: list[Problem], path: Path, text: str | None) -> list[str]:
    try:
        document = Document(path, text=text or "")
        document.raise_problems()
    except DocumentError as error:  # no key is named, since it is not known which text is one
        unreadable = problems if text is None else error.problems[:MAX_MISTAKES]
        return [_worded(problem.line, (), _PIECE_OF_TEXT.sub("…", problem.message)) for problem in unreadable]
    locks = Locks(text or "")
    redactor = MessageRedactor(path, document.tree, locks)
    return [
        _in_context(problem, document.tree, locks, redactor)
        if problem.file == str(path)
        else f"A profile that the configuration names has a mistake on line {problem.line}."
        for problem in problems
    ]


def _in_context(problem: Problem, tree: Tree, locks: Locks, redactor: MessageRedactor) -> str:
    key, message = problem.key, redactor.text(problem.message)
    is_unknown = message.startswith("unknown key")
    reason = locks.reason_for(key)
    quotes_no_value = is_unknown or (reason == "secret" and key[-1] == PASSWORD_KEY)  # no message quotes a password
    if reason and not quotes_no_value:
        message = _LOCKED[reason]
    elif key[:1] != ("buses",):  # beside the logins, a slip can make a password a key, or another key's value
        message = message.replace(shown(value_at(tree, *map(str, key))), "its value")
        key = key[:-1] if is_unknown else key
    if PASSWORD_KEY in key:
        key = key[: key.index(PASSWORD_KEY) + 1]
    return _worded(problem.line, key, message)


def _worded(line: int | None, key: KeyPath, message: str) -> str:
    return str(Problem(f"Line {line}" if line else "", None, message, key))
