"""Turns the contents of a file that the browser has sent into a document. No path is ever taken."""

import base64
import dataclasses
from pathlib import Path

from gateway.documents.allowance import Allowance
from gateway.documents.document import Document
from gateway.documents.text import decode_text
from gateway.errors import BadInput

MAX_FILE_SIZE = 64_000  # the largest backup of a built-in model has 18 kB, and twice that as UTF-16
MAX_UPLOAD_SIZE = 4 * MAX_FILE_SIZE // 3 + 32_768  # in base64, with room for the names of the confirmed settings


@dataclasses.dataclass
class _SmallAllowance(Allowance):
    """A lower limit on the number of values, since each costs far more memory than its text."""

    most_values: int = 0

    @property
    def excess(self) -> str | None:
        return f"over {self.most_values} values" if self.values > self.most_values else super().excess


def uploaded_document(label: Path, contents: str, most_values: int) -> Document:
    """Reads an upload, which messages call `label`. `contents` is base64, so that its encoding is judged here."""
    try:
        data = base64.b64decode(contents, validate=True)
    except ValueError:
        raise BadInput("the file's contents must be sent as base64") from None
    if len(data) > MAX_FILE_SIZE:
        raise BadInput(f"The file is larger than {MAX_FILE_SIZE // 1000} kB. Restore it with `rio-gateway restore`.")
    return Document(label, _SmallAllowance(most_values=most_values), decode_text(data, label))
