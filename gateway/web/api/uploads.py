"""Turns the contents of a file that the browser has sent into a document. No path is ever taken."""

import base64
import dataclasses
from pathlib import Path

from gateway.documents.allowance import Allowance
from gateway.documents.document import Document
from gateway.documents.text import LARGEST_FILE, decode_text
from gateway.errors import BadInput

LARGEST_UPLOAD = 4 * LARGEST_FILE // 3 + 65_536  # in base64, with room for the rest of the request


@dataclasses.dataclass
class _SmallAllowance(Allowance):
    """A megabyte of tiny values would take more memory than the whole service may."""

    most_values: int = 0

    @property
    def excess(self) -> str | None:
        return f"over {self.most_values} values" if self.values > self.most_values else super().excess


def uploaded_document(label: Path, contents: str, most_values: int) -> Document:
    """`contents` is base64, so that the file's encoding is judged here. Messages call the file `label`."""
    try:
        data = base64.b64decode(contents, validate=True)
    except ValueError:
        raise BadInput("the file's contents must be sent as base64") from None
    return Document(label, _SmallAllowance(most_values=most_values), decode_text(data, label))
