"""Where each key and value stands in a YAML text. The text must be one that the reader accepts."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from ruamel.yaml import YAML, events

MERGE = "<<"
_COLON = re.compile(r"\s*:")


@dataclass(eq=False, slots=True)
class Node:
    """A YAML value, with the offsets at which it stands in the text."""

    kind: Literal["scalar", "empty", "alias", "mapping", "list"]
    start: int  # its anchor is part of it
    end: int
    text: str = ""
    style: str = ""  # a scalar's quote or block sign
    is_flow: bool = False
    inside: int = 0  # just after a collection's opening bracket, or at its first key
    entries: list["MappingEntry"] = field(default_factory=list)
    items: list["Node"] = field(default_factory=list)
    target: "Node | None" = None  # of an alias

    @property
    def resolved(self) -> "Node":
        return self.target or self

    @property
    def is_block(self) -> bool:
        return self.kind in ("mapping", "list") and not self.is_flow

    def inherited(self) -> dict[str, "Node"]:
        """The members that a merge key (`<<`) brings."""
        merged = [entry.value.resolved for entry in self.entries if entry.key == MERGE]
        sources = [source.resolved for node in merged for source in (node.items if node.kind == "list" else [node])]
        return {key: node for source in reversed(sources) for key, node in source.members().items()}

    def members(self) -> dict[str, "Node"]:
        return self.inherited() | {entry.key: entry.value for entry in self.entries if entry.key != MERGE}

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the order of the text, without following aliases."""
        yield self
        for inner in (*(entry.value for entry in self.entries), *self.items):
            yield from inner.walk()


@dataclass(slots=True)
class MappingEntry:
    """A key of a mapping, with its offsets and its value."""

    key: str
    start: int
    key_end: int
    after_colon: int  # `key_end`, where a key in braces has no colon
    value: Node


def lay_out(text: str) -> Node:
    """The node of the text's top mapping."""
    return _Reader(text).root()


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, Node] = {}

    def root(self) -> Node:
        return self._node(next(event for event in self._events if isinstance(event, events.MappingStartEvent)))

    def _node(self, event: Any) -> Node:
        start, end = event.start_mark.index, event.end_mark.index
        if isinstance(event, events.AliasEvent):
            return Node("alias", start, end, target=self._anchors[event.anchor])
        if isinstance(event, events.ScalarEvent):
            end = start + len(self._text[start:end].rstrip(" \r\n"))  # a block scalar takes in the blank lines after it
            node = Node("scalar" if event.value or event.style else "empty", start, end, event.value, event.style or "")
        else:
            kind: Literal["mapping", "list"] = "mapping" if isinstance(event, events.MappingStartEvent) else "list"
            node = Node(kind, start, end, is_flow=bool(event.flow_style), inside=end)
            self._fill(node)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _fill(self, node: Node) -> None:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            if node.kind == "list":
                node.items.append(self._node(event))
                node.end = node.items[-1].end
            else:
                self._add_entry(node.entries, event)
                node.end = node.entries[-1].value.end
        if node.is_flow:
            node.end = event.end_mark.index

    def _add_entry(self, entries: list[MappingEntry], key: Any) -> None:
        start, key_end = key.start_mark.index, key.end_mark.index
        colon = _COLON.match(self._text, key_end)
        after_colon = colon.end() if colon else key_end
        value = self._node(next(self._events))
        if value.kind == "empty":  # the parser's marks for it are those of whatever follows
            value.start, value.end = after_colon, after_colon + bool(re.match(" [,}]", self._text[after_colon:][:2]))
            if entries and re.fullmatch(r"\d,\d", self._text[start - 2 : start + 1]):  # a decimal comma, to the reader
                entries[-1].value.end = key_end
                entries[-1].value.text += f",{key.value}"
                return
        name = unicodedata.normalize("NFC", key.value).encode("utf-16", "surrogatepass").decode("utf-16").strip()
        entries.append(MappingEntry(name, start, key_end, after_colon, value))
