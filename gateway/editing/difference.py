"""Shows a change as lines that start with '+', '-' or a space. A line that starts with '@' names their place."""

import difflib
import re
from typing import Any

from gateway.documents.problems import KeyPath
from gateway.editing.edits import Bare, Tree
from gateway.editing.locks import Locks
from gateway.editing.spelling import Spelling
from gateway.redaction import HIDDEN

CONTEXT = 2
MAX_READABLE_LENGTH = 200
_KEY = re.compile(r""" *["']?([^\s#{}"'-][^:"']*)["']?:""")


def difference(old: Tree, old_locks: Locks, new: Tree, new_locks: Locks) -> str:
    lines = _compare(*(locks.visible_text().removesuffix("\n").split("\n") for locks in (old_locks, new_locks)))
    if any(len(line) > MAX_READABLE_LENGTH for line in lines):  # such as a whole JSON file on one line
        lines = _compare(_outline(old, old_locks), _outline(new, new_locks))
    return "\n".join(lines)


def _outline(tree: Tree, locks: Locks) -> list[str]:
    def hidden(value: Any, path: KeyPath) -> Any:
        if isinstance(value, dict):
            return {key: hidden(inner, (*path, key)) for key, inner in value.items()}
        if isinstance(value, list):
            return [hidden(inner, (*path, index)) for index, inner in enumerate(value)]
        return Bare(HIDDEN) if path in locks.by_path else value and str(value)

    return Spelling().block(hidden(tree, ()))


def _compare(old: list[str], new: list[str]) -> list[str]:
    lines = []
    for group in difflib.SequenceMatcher(None, old, new).get_grouped_opcodes(CONTEXT):
        lines.append(f"@ {_place(old, group[0][1])}".rstrip())
        for kind, old_start, old_end, new_start, new_end in group:
            lines += [(" " if kind == "equal" else "-") + line for line in old[old_start:old_end]]
            lines += ["+" + line for line in new[new_start:new_end] if kind != "equal"]
    return lines


def _place(lines: list[str], index: int) -> str:
    """The keys under which a line stands, by their indentation."""
    keys: list[str] = []
    depth = next((_indent(line) for line in lines[index:] if _KEY.match(line)), 0)
    for line in reversed(lines[:index]):
        if (key := _KEY.match(line)) and _indent(line) < depth:
            keys.insert(0, key[1])
            depth = _indent(line)
    return " / ".join(keys)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip(" "))
