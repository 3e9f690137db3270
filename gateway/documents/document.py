"""A parsed file that collects its problems, so that the user sees them all at once."""

import contextlib
import itertools
import logging
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gateway.documents.allowance import Allowance, TooLarge
from gateway.documents.problems import MAX_PROBLEMS, DocumentError, KeyPath, Problem, suggest
from gateway.documents.scalars import Section, parse_integer
from gateway.documents.text import read_text
from gateway.documents.tree import TreeBuilder
from gateway.errors import BadInput

log = logging.getLogger(__name__)

S = TypeVar("S", bound=Section)

_WORDING = {
    "missing": "this key is required",
    "model_type": "expected keys and values here, such as 'key: value'",
    "dict_type": "expected keys and values here, such as 'key: value'",
    "list_type": "expected a list here, such as [a, b]",
    "string_type": "expected a single value here",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}


@contextlib.contextmanager
def only_bad_input(path: Path) -> Iterator[None]:
    """Turns any unforeseen error in reading a file into a DocumentError, so that it cannot end a running service."""
    try:
        yield
    except BadInput:
        raise
    except Exception as error:
        log.debug("reading %s failed", path, exc_info=True)
        message = f"something in the file could not be handled ({type(error).__name__}); --verbose shows where"
        raise DocumentError(Problem(str(path), None, message)) from error


class Document:
    """A YAML file as a tree of text, with the line of each key and the problems found so far."""

    def __init__(self, path: Path, allowance: Allowance | None = None, text: str | None = None) -> None:
        """`text` stands in for the file's contents."""
        self.allowance = allowance or Allowance()
        builder = TreeBuilder(str(path), read_text(path) if text is None else text, self.allowance)
        tree = builder.build()
        if not isinstance(tree, dict):
            message = "the file is empty" if tree is None else _WORDING["dict_type"]
            raise DocumentError(Problem(str(path), 1, message))
        self.path = path
        self.tree: dict[str, Any] = tree
        self.problems = builder.problems
        self._lines = builder.lines

    def report(self, key: KeyPath, message: str) -> None:
        """Adds a problem with a key. Its line is that of the key, or of the nearest parent that the file has."""
        places = (key[:depth] for depth in range(len(key), 0, -1))
        line = next((self._lines[place] for place in places if place in self._lines), 1)
        self.add(Problem(str(self.path), line, message, _without_secrets(key)))

    def add(self, *problems: Problem) -> None:
        """Adds problems, and raises them all once there are more than anybody would read."""
        self.problems += problems
        if len(self.problems) >= MAX_PROBLEMS:
            self.raise_problems()

    def refuse(self, key: KeyPath, message: str) -> NoReturn:
        """Reports a problem after which reading cannot go on, and raises all that were found."""
        self.report(key, message)
        raise DocumentError(*self.problems)

    def spend(self, key: KeyPath, values: int = 0, characters: int = 0, fields: int = 0) -> None:
        """Counts what a key expands to, and refuses the file if that passes a limit."""
        try:
            self.allowance.spend(values, characters, fields)
        except TooLarge as excess:
            self.refuse(key, f"the file is too large: expanded, and with the files read before it, it has {excess}")

    def validate(self, schema: type[S]) -> S | None:
        """The tree as the schema's model, or None after reporting what does not fit."""
        try:
            return schema.model_validate(self.tree, context=itertools.count())  # counts unknown words
        except ValidationError as failure:
            for error in failure.errors(include_url=False):
                key = _key_of(error)
                if error["type"] == "extra_forbidden" and error["input"] is None and self._follows_password(key):
                    self.report((*key[:-1], "password"), "inside braces, a password with a comma must be in quotes")
                else:
                    self.report(key, _describe(error, schema, key))
            return None

    def require_format(self, newest: int) -> None:
        """Refuse a later release's file before its unknown keys bury the cause."""
        try:
            version = parse_integer(self.tree.get("format"))
        except ValueError:
            return  # the schema words this
        if not 1 <= version <= newest:
            self.report(("format",), f"format {version} is unknown here; a newer rio-gateway may read it")
            self.raise_problems()

    def raise_problems(self) -> None:
        if self.problems:
            raise DocumentError(*self.problems)

    def _follows_password(self, key: KeyPath) -> bool:
        return self._lines.get((*key[:-1], "password"), 0) == self._lines.get(key)


def _key_of(error: ErrorDetails) -> KeyPath:
    """The key of an error. pydantic adds a last part "[key]" for a mistake in a key itself, which is dropped."""
    place = error["loc"]
    return place[:-1] if place[-1:] == ("[key]",) and error["type"] != "extra_forbidden" else place


def _without_secrets(key: KeyPath) -> KeyPath:
    """The key without whatever follows a colon or `=`.

    A slip such as `password:secret` makes the secret part of a key.
    """
    return tuple(
        re.sub(r"(?<=[:=]).+", "...", part, flags=re.DOTALL) if isinstance(part, str) else part for part in key
    )


def _describe(error: ErrorDetails, schema: type[Section], key: KeyPath) -> str:
    if error["type"] == "extra_forbidden":
        if ":" in str(key[-1]):
            return "unknown key; a space must follow the colon"
        return "unknown key" + suggest(str(key[-1]), _keys_at(schema, key[:-1]))
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "too_long" and error["ctx"]["field_type"] != "Tuple":
        return f"must have at most {error['ctx']['max_length']} entries"
    return _WORDING.get(error["type"], error["msg"].replace("Input should", "must"))


def _keys_at(schema: type[Section], path: KeyPath) -> list[str]:
    section = schema
    entry_follows = False
    for part in path:
        if entry_follows:  # a name or index that the user chose
            entry_follows = False
            continue
        annotation = next(f.annotation for name, f in section.model_fields.items() if part in (name, f.alias))
        inner = list(_types_in(annotation))
        entry_follows = dict in inner or list in inner
        section = next(kind for kind in inner if isinstance(kind, type) and issubclass(kind, Section))
    return section.known_keys()


def _types_in(annotation: Any) -> Iterator[Any]:
    yield typing.get_origin(annotation) or annotation
    for argument in typing.get_args(annotation):
        yield from _types_in(argument)
