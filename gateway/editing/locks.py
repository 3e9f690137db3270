"""The values that the page never sees: stored secrets, variables and the paths of files."""

import re
from collections.abc import Iterator
from typing import Any, Literal

from gateway.config.loader import FILE_KEYS
from gateway.documents.problems import KeyPath
from gateway.editing.edits import Tree, as_typed, has_variable
from gateway.editing.layout import Node, lay_out
from gateway.redaction import HIDDEN, is_secret

Reason = Literal["secret", "variable", "file"]

_FILE_KEYS = {"profiles", *(path[-1] for path in FILE_KEYS)}
_NULLS = ("~", "null", "Null", "NULL")


class Locks:
    """The locked values of one text. A lock also holds wherever an alias repeats its value."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._root = lay_out(text)
        self._reasons: dict[Node, Reason] = {}
        for node in self._root.walk():
            for entry in node.entries:
                self._lock(entry.key, entry.value.resolved)
        self.by_path = dict(self._paths(self._root, ()))

    def reason_for(self, path: KeyPath) -> Reason | None:
        """Why the place is locked, if it is. A place below a lock counts: the reader makes a list of a lone profile."""
        return next((reason for locked, reason in self.by_path.items() if path[: len(locked)] == locked), None)

    def visible_tree(self, tree: Any, path: KeyPath = ()) -> Any:
        """The tree with `{"locked": reason}` in the place of each locked value."""
        if path in self.by_path:
            return {"locked": self.by_path[path]}
        if isinstance(tree, dict):
            return {key: self.visible_tree(value, (*path, key)) for key, value in tree.items()}
        if isinstance(tree, list):
            return [self.visible_tree(value, (*path, index)) for index, value in enumerate(tree)]
        return as_typed(tree) if tree else tree

    def visible_text(self) -> str:
        """The text without its locked values, and without its comments, since one may hold an old password."""
        nodes = list(self._root.walk())
        spans = [(entry.start, entry.key_end, False) for node in nodes for entry in node.entries]
        spans += [(node.start, node.end, node in self._reasons) for node in nodes if node.kind == "scalar"]
        pieces, done = [], 0
        for start, end, is_locked in sorted(spans):
            written = self._text[start:end]
            if re.match(r"([&!]\S*\s+)*[|>#]", written):  # a comment can follow an anchor or a block scalar's sign
                written = _without_comments(written)
            pieces += [_without_comments(self._text[done:start]), HIDDEN if is_locked else written]
            done = end
        return "".join(pieces) + _without_comments(self._text[done:])

    def values(self, tree: Tree) -> dict[KeyPath, Any]:
        """The locked values, by their places."""
        found = {}
        for path in self.by_path:
            value: Any = tree
            for key in path:
                value = value[key]
            found[path] = value
        return found

    def _lock(self, key: str, node: Node) -> None:
        for item in node.items:
            self._lock(key, item.resolved)
        if reason := _reason(key, node):
            self._reasons[node] = reason

    def _paths(self, node: Node, path: KeyPath) -> Iterator[tuple[KeyPath, Reason]]:
        if node in self._reasons:
            yield path, self._reasons[node]
        for key, member in node.members().items():
            yield from self._paths(member.resolved, (*path, key))
        for index, item in enumerate(node.items):
            yield from self._paths(item.resolved, (*path, index))


def _reason(key: str, node: Node) -> Reason | None:
    if not node.text or (not node.style and node.text in _NULLS):
        return None
    if has_variable(node.text):
        return "variable"
    if is_secret(key, node.text):
        return "secret"
    return "file" if key in _FILE_KEYS else None


def _without_comments(text: str) -> str:
    return re.sub(r"#[^\n]*", "# …", text)
