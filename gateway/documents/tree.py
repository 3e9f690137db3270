"""From YAML text to dictionaries, lists and strings, with the line of every key.

Scalars stay text. The schema decides what each means, so `"16"` and `16` are one address, and a password
such as `0123` keeps its zero. No message quotes the file, because any line may hold a password.
"""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from gateway.documents.allowance import Allowance, TooLarge
from gateway.documents.problems import MAX_PROBLEMS, DocumentError, KeyPath, Problem
from gateway.documents.text import SURROGATE

MAX_NESTING = 20
MAX_KEY_LENGTH = 255
MAX_LENGTH_WITH_COMMAS = 1000
_NULLS = ("", "~", "null", "Null", "NULL")
_QUOTE_IT = "put the value in quotes"


class TreeBuilder:
    """Builds the tree of one YAML text, and notes the line of each key and any duplicate keys."""

    def __init__(self, file: str, text: str, allowance: Allowance | None = None) -> None:
        self.lines: dict[KeyPath, int] = {}
        self.problems: list[Problem] = []
        self._file = file
        self._text = text
        self._allowance = allowance or Allowance()
        self._line = 1  # of the last thing read
        self._events = self._parse()
        self._anchors: dict[str, tuple[object, int, int]] = {}  # each with its values and characters

    def build(self) -> object:
        self._spend(0, len(self._text), 1)
        self._check_spaces()
        try:
            trees = [self._node(next(self._events), ()) for _ in self._document_starts()]
        except MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (YAMLError, AssertionError) as error:  # ruamel asserts on a %YAML version it does not know
            position = getattr(error, "position", 0)
            line = self._text.count("\n", 0, position) + 1
            raise self._fatal(line, "not valid YAML: a control character or directive that is not allowed") from None
        filled = [tree for tree in trees if tree is not None]
        if len(filled) > 1:
            raise self._fatal(None, "the file holds several YAML documents; remove the '---' between them")
        return filled[0] if filled else None

    def _parse(self) -> Iterator[Any]:
        try:
            for event in YAML(typ="safe", pure=True).parse(self._text):
                self._line = event.start_mark.line + 1
                yield event
        except (ValueError, OverflowError):  # ruamel hands the likes of "\UFFFFFFFF" straight to chr()
            raise self._fatal(self._line, "not valid YAML: an escape or directive that is out of range") from None

    def _document_starts(self) -> Iterator[object]:
        return (event for event in self._events if isinstance(event, events.DocumentStartEvent))

    def _check_spaces(self) -> None:
        if match := re.search(r"^ *(?:(\t)|\u00a0)[ \t\u00a0]*[^\s#]", self._text, re.MULTILINE):
            line = self._text.count("\n", 0, match.start()) + 1
            culprit = "a tab" if match[1] else "a no-break space"
            raise self._fatal(line, f"the line is indented with {culprit}; YAML needs plain spaces")
        if match := re.search(r"^ *[\w-]+:\u00a0", self._text, re.MULTILINE):
            line = self._text.count("\n", 0, match.start()) + 1
            raise self._fatal(line, "a no-break space follows the colon; YAML needs a plain one")

    def _node(self, event: Any, path: KeyPath) -> object:
        line = event.start_mark.line + 1
        if len(path) > MAX_NESTING:
            raise self._fatal(line, f"the nesting is deeper than {MAX_NESTING} levels")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(line, f"an alias to an unknown anchor; if the '*' is part of the text, {_QUOTE_IT}")
            value, values, characters = self._anchors[event.anchor]
            self._spend(values, characters, line)
            return value
        if event.tag and not str(event.tag).startswith("tag:yaml.org"):
            raise self._fatal(line, f"tags are not supported; if the '!' is part of the text, {_QUOTE_IT}")
        used = self._allowance
        values, characters = used.values, used.characters
        self._spend(1, 0, line)
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(path)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = None if not event.style and event.value in _NULLS else self._scalar(event)
            if event.anchor and not event.value and not event.style:
                raise self._fatal(line, f"an anchor without a value; if the '&' is part of the text, {_QUOTE_IT}")
        if event.anchor:
            self._anchors[event.anchor] = (value, used.values - values, used.characters - characters)
        return value

    def _scalar(self, event: Any) -> str:
        text: str = event.value
        line = event.start_mark.line + 1
        self._spend(0, len(text), line)
        if not SURROGATE.search(text):
            return text
        try:  # JSON escapes an emoji as two halves, which YAML leaves apart
            return text.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            message = "an escape from \\ud800 to \\udfff is only half a character; type the character itself"
            raise self._fatal(line, message) from None

    def _sequence(self, path: KeyPath) -> list[object]:
        items: list[object] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self.lines[(*path, len(items))] = event.start_mark.line + 1
            items.append(self._node(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, object]:
        own: dict[str, object] = {}
        sources: list[dict[str, object]] = []
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise self._fatal(line, f"a key must be plain text; if braces are part of a value, {_QUOTE_IT}")
            key = self._scalar(event).strip()
            if len(key) > MAX_KEY_LENGTH:
                raise self._fatal(line, f"the key is too long: the limit is {MAX_KEY_LENGTH} characters")
            value = self._node(next(self._events), (*path, key))
            if key == "<<":
                sources += self._to_merge(value, line)
            elif value is None and own and self._follows_decimal_comma(event, next(reversed(own.values()))):
                previous = next(reversed(own))
                own[previous] = f"{own[previous]},{key}"
            elif key in own:
                message = f"duplicate key; it first stands on line {self.lines[(*path, key)]}"
                self.problems.append(Problem(self._file, line, message, (*path, key)))
                if len(self.problems) >= MAX_PROBLEMS:
                    raise DocumentError(*self.problems)
            else:
                own[key] = value
                self.lines[(*path, key)] = line
        return {key: value for source in (*reversed(sources), own) for key, value in source.items()}

    def _follows_decimal_comma(self, key: Any, before: object) -> bool:
        """Whether a key is really the rest of the value before it.

        To YAML, `{interval: 0,5 s}` is an interval of 0 and a key `5 s`.
        """
        if not isinstance(before, str) or len(before) > MAX_LENGTH_WITH_COMMAS:
            return False
        start = key.start_mark.index
        return bool(re.fullmatch(r"\d,\d", self._text[start - 2 : start + 1]))

    def _to_merge(self, value: object, line: int) -> list[dict[str, object]]:
        sources: list[Any] = value if isinstance(value, list) else [value]
        if not all(isinstance(source, dict) for source in sources):
            raise self._fatal(line, "'<<' needs a mapping, or a list of them, to merge")
        return sources

    def _spend(self, values: int, characters: int, line: int) -> None:
        try:
            self._allowance.spend(values, characters)
        except TooLarge as excess:
            message = f"the file is too large: with its aliases, and the files read before it, it has {excess}"
            raise self._fatal(line, message) from None

    def _syntax_error(self, error: MarkedYAMLError) -> DocumentError:
        mark = error.problem_mark or error.context_mark
        source = "".join(self._text.split("\n")[mark.line : mark.line + 1])
        message = f"not valid YAML: {error.problem}"
        if "\t" in source:
            message = "not valid YAML: the line has a tab where spaces are needed"
        elif source.startswith("```"):
            message = "not valid YAML: remove the lines of ``` that were copied with the text"
        elif "${" in source:
            message = "not valid YAML: inside braces, ${NAME} must be in quotes"
        elif "password" in source.lower():
            message = f"not valid YAML; check the indentation, and {_QUOTE_IT}"
        elif error.context_mark and error.context_mark.line != mark.line:
            message += f" ({error.context} that begins on line {error.context_mark.line + 1})"
        return self._fatal(mark.line + 1, message)

    def _fatal(self, line: int | None, message: str) -> DocumentError:
        return DocumentError(*self.problems, Problem(self._file, line, message))
