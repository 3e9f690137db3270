"""The file's text exactly as it is stored, beside what the reader makes of it."""

import contextlib
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from gateway.documents.document import Document
from gateway.documents.text import MAX_FILE_SIZE, normalised
from gateway.editing.edits import Tree
from gateway.editing.splicing import splice
from gateway.errors import BadInput

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


@dataclass(frozen=True)
class SourceText:
    """A file's text, with what is needed to write it back byte for byte."""

    body: str
    encoding: str = "utf-8"
    head: str = ""  # the byte order mark
    tail: str = ""  # the end-of-file mark of DOS

    @classmethod
    def matching(cls, data: bytes, text: str) -> "SourceText | None":
        """`data` in the encoding that gives the `text` which the reader has found in it."""
        for encoding in _ENCODINGS:
            with contextlib.suppress(UnicodeError):
                whole = data.decode(encoding)
                body = whole.lstrip("\ufeff").rstrip("\x1a")
                head = whole[: len(whole) - len(whole.lstrip("\ufeff"))]
                source = cls(body, encoding, head, whole[len(head) + len(body) :])
                if source.text == text:
                    return source
        return None

    @property
    def data(self) -> bytes:
        return (self.head + self.body + self.tail).encode(self.encoding)

    @cached_property
    def text(self) -> str:
        return normalised(self.body)

    @cached_property
    def tree(self) -> Tree:
        document = Document(Path(), text=self.text)
        document.raise_problems()
        return document.tree

    def saying(self, wanted: Tree) -> "SourceText":
        """This text, changed so that the reader finds exactly `wanted` in it. Raises BadInput if that fails."""
        if wanted == self.tree:
            return self
        with contextlib.suppress(Exception):  # whatever goes wrong, the answer is the refusal below
            changed = replace(self, body=splice(self.body, self.tree, wanted))
            if len(changed.data) <= MAX_FILE_SIZE and changed.tree == wanted:
                return changed
        if re.search(r"[\s\[,]\*\S", self.body):
            raise BadInput(
                "This part of the file is shared with another through an anchor (&name and *name), so the change "
                "would reach both. Make it in the file by hand."
            )
        raise BadInput("The page cannot make this change without disturbing the rest of the file. Make it by hand.")
