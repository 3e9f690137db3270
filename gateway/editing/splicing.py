"""Makes a YAML text say what a changed tree says, by cutting and inserting only where the two differ.

What an alias or a merge brings is overridden where it is used. The result is a proposal: `SourceText` verifies it.
"""

import json
import re
from typing import Any

from gateway.editing.edits import Tree
from gateway.editing.layout import MERGE, MappingEntry, Node, lay_out
from gateway.editing.spelling import Spelling

_NEWLINE = re.compile(r"\r\n|\r|\n")
_COMMA = re.compile(r"(?:\s|#[^\r\n]*+)*+,")
_REST_OF_LINE = re.compile(r"[ \t]*(#[^\r\n]*)?(\r\n|\r|\n)")
_COMMENT_LINE = re.compile(r"( *)#[^\r\n]*(\r\n|\r|\n)")
_SPACES = re.compile(" *")
_ANCHOR = re.compile(r"([ \t]+[&!]\S+)*")


def splice(text: str, old: Tree, new: Tree) -> str:
    """`text`, which says `old`, changed so that it says `new`."""
    newline = match[0] if (match := _NEWLINE.search(text)) else "\n"
    if text.endswith(("\r", "\n")):
        return _Splicer(text, newline).run(old, new)
    return re.sub(r"(\r\n|\r|\n)\Z", "", _Splicer(text + newline, newline).run(old, new))


class _Splicer:
    """Collects the cuts and insertions for one text, and then makes them."""

    def __init__(self, text: str, newline: str) -> None:
        self._text = text
        self._newline = newline
        self._root = lay_out(text)
        self._spelling = Spelling(_is_json(text), self._step())
        self._cuts: list[tuple[int, int, str]] = []

    def run(self, old: Tree, new: Tree) -> str:
        root = self._root
        if not root.entries and new:
            self._cut(root.start, root.end, self._newline.join(Spelling().block(new)))
        elif root.is_flow:
            self._flow_mapping(root, old, new)
        else:
            self._block_mapping(root, old, new)
            if not new:
                self._insert(self._line_after(root.end), "{}" + self._newline)
        pieces, done = [], 0
        for start, end, replacement in sorted(self._cuts, key=lambda cut: cut[:2]):
            pieces += [self._text[done:start], replacement]
            done = max(done, end)
        return "".join(pieces) + self._text[done:]

    def _sort_out(self, node: Node, old: Tree, new: Tree) -> tuple[list[MappingEntry], Tree]:
        """Changes the entries that stay. Returns them, and what must be added."""
        inherited = node.inherited().keys()
        keeps_merge = inherited <= new.keys()  # a merged key cannot be taken away, so the others are then written out
        kept = [entry for entry in node.entries if (keeps_merge if entry.key == MERGE else entry.key in new)]
        for entry in kept:
            if entry.key != MERGE and old[entry.key] != new[entry.key]:
                self._change(entry, old[entry.key], new[entry.key], node.is_flow)
        given = {entry.key for entry in kept} | {key for key in inherited if keeps_merge and old[key] == new[key]}
        return kept, {key: value for key, value in new.items() if key not in given}

    def _change(self, entry: MappingEntry, old: Any, new: Any, in_flow: bool) -> None:
        node = entry.value
        if node.kind == "mapping" and isinstance(new, dict) and (node.entries or self._has_comment(node)):
            if node.is_flow:
                self._flow_mapping(node, old, new)
            else:
                self._block_mapping(node, old, new)
                if not new:
                    self._insert(self._skip(_ANCHOR, entry.after_colon), " {}")
        elif node.kind == "alias" and isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys():
            own = {key: value for key, value in new.items() if key not in old or old[key] != value}
            merge = f"{MERGE}: {self._text[node.start : node.end]}"
            if in_flow:
                self._cut(node.start, node.end, f"{{{merge}, {self._spelling.inline(own)[1:]}")
            else:
                self._put_below(entry, [merge, *self._spelling.block(own)])
        elif node.kind == "list" and node.is_block and _drops_and_appends(old, new):
            self._block_list(node, old, new)
        elif not in_flow and (lines := self._spelling.block(new)):
            self._put_below(entry, lines)
        else:
            self._put_beside(entry, new)

    def _put_below(self, entry: MappingEntry, lines: list[str]) -> None:
        self._clear(entry)
        indent = self._indent(entry.start) + self._spelling.step
        self._insert(self._line_after(entry.value.end), self._lines(lines, indent))

    def _put_beside(self, entry: MappingEntry, new: object) -> None:
        node, text = entry.value, self._spelling.inline(new, entry.value.style)
        if self._spelling.is_json and self._starts_line(entry.start) and isinstance(new, dict):
            text = (self._newline + " " * self._indent(entry.start)).join(self._spelling.spread(new))
        if node.is_block or node.kind == "empty":
            self._insert(entry.after_colon, f": {text}" if entry.after_colon == entry.key_end else f" {text}")
            self._clear(entry)
        else:
            self._cut(node.start, node.end, text)

    def _clear(self, entry: MappingEntry) -> None:
        """Takes a value away, and leaves the key with its comment."""
        node, second_line = entry.value, self._line_after(entry.after_colon)
        if node.end < second_line:
            self._cut(entry.after_colon, node.end)
        else:
            if node.start < second_line:
                on_first_line = self._text[node.start : second_line].split(" #")[0].rstrip()
                self._cut(entry.after_colon, node.start + len(on_first_line))
            self._cut(second_line, self._line_after(node.end))

    def _block_mapping(self, node: Node, old: Tree, new: Tree) -> None:
        kept, added = self._sort_out(node, old, new)
        for entry in node.entries:
            if entry not in kept:
                self._cut(self._line_start(entry.start), self._line_after(entry.value.end))
        indent, place = self._indent(node.entries[0].start), self._line_after(node.end)
        while (comment := _COMMENT_LINE.match(self._text, place)) and len(comment[1]) > indent:
            place = comment.end()  # it belongs to the entry above
        self._insert(place, self._lines(self._spelling.block(added), indent))

    def _block_list(self, node: Node, old: list[str], new: list[str]) -> None:
        for item, value in zip(node.items, old, strict=True):
            if value not in new:
                self._cut(self._line_start(item.start), self._line_after(item.end))
        added = [f"- {self._spelling.inline(value)}" for value in new if value not in old]
        self._insert(self._line_after(node.end), self._lines(added, self._indent(node.items[0].start)))

    def _flow_mapping(self, node: Node, old: Tree, new: Tree) -> None:
        kept, added = self._sort_out(node, old, new)
        if not kept and not self._has_comment(node):
            self._cut(node.inside, node.end, self._spelling.inline(added)[1:])
            return
        for entry in node.entries:
            if entry not in kept:
                self._remove_from_flow(entry, is_at_end=not kept or entry.start > kept[-1].start)
        if kept:
            self._end_flow(kept[-1], added, ends_in_comma=self._comma(node.entries[-1]) is not None)
        else:
            self._insert(node.inside, self._spelling.inline(added)[1:-1])

    def _remove_from_flow(self, entry: MappingEntry, is_at_end: bool) -> None:
        start, end = entry.start, self._comma(entry) or entry.value.end
        if self._starts_line(start) and (rest := _REST_OF_LINE.match(self._text, end)):
            self._cut(self._line_start(start), rest.end())
        elif is_at_end and not self._starts_line(start):
            self._cut(len(self._text[:start].rstrip(" ")), end)
        else:
            self._cut(start, self._skip(_SPACES, end))

    def _end_flow(self, last: MappingEntry, added: Tree, ends_in_comma: bool) -> None:
        """Adds entries after the last that stays, and leaves a final comma only where there was one."""
        comma, end = self._comma(last), last.value.end
        separator = " ," if end == last.after_colon else ","  # `key:,` would be a key with a colon in it
        rest = _REST_OF_LINE.match(self._text, comma or end)
        if added and rest and self._starts_line(last.start):
            lines = self._spelling.spread_entries(added)
            if ends_in_comma:
                lines[-1] += ","
            self._insert(end, "" if comma else separator)
            self._insert(rest.end(), self._lines(lines, self._indent(last.start)))
            return
        if added:
            self._insert(end, f"{separator} {self._spelling.inline(added)[1:-1]}")
        if comma and not ends_in_comma:
            self._cut(comma - 1, comma)

    def _step(self) -> int:
        if self._root.is_flow:
            steps = [self._indent(entry.start) for entry in self._root.entries if self._starts_line(entry.start)]
        else:
            nested = [entry for entry in self._root.entries if entry.value.is_block and entry.value.entries]
            steps = [self._indent(entry.value.entries[0].start) - self._indent(entry.start) for entry in nested]
        return next((step for step in steps if step > 0), 2)

    def _comma(self, entry: MappingEntry) -> int | None:
        """The place just after the comma that follows the entry."""
        return match.end() if (match := _COMMA.match(self._text, entry.value.end)) else None

    def _has_comment(self, node: Node) -> bool:
        return bool(re.search(r"\s#", self._text[node.start : node.end]))

    def _skip(self, pattern: re.Pattern[str], place: int) -> int:
        return match.end() if (match := pattern.match(self._text, place)) else place

    def _line_start(self, place: int) -> int:
        return max(self._text.rfind(ending, 0, place) for ending in "\r\n") + 1

    def _line_after(self, place: int) -> int:
        return match.end() if (match := _NEWLINE.search(self._text, place)) else len(self._text)

    def _indent(self, place: int) -> int:
        start = self._line_start(place)
        return self._skip(_SPACES, start) - start

    def _starts_line(self, place: int) -> bool:
        return self._line_start(place) + self._indent(place) == place

    def _lines(self, lines: list[str], indent: int) -> str:
        return "".join(" " * indent + line + self._newline for line in lines)

    def _cut(self, start: int, end: int, replacement: str = "") -> None:
        self._cuts.append((start, end, replacement))

    def _insert(self, place: int, text: str) -> None:
        self._cut(place, place, text)


def _drops_and_appends(old: list[Any], new: object) -> bool:
    """Whether a list of texts becomes another by losing some and gaining some at its end."""
    if not (isinstance(new, list) and new and all(isinstance(value, str) for value in (*old, *new))):
        return False
    return new == [value for value in old if value in new] + [value for value in new if value not in old]


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True
