"""From a file's bytes to its text, however an editor saved it."""

import codecs
import unicodedata
from pathlib import Path

from gateway.documents.problems import DocumentError, Problem

LARGEST_FILE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise DocumentError(Problem(str(path), None, f"cannot read the file: {error.strerror}")) from None
    if len(data) > LARGEST_FILE:
        raise DocumentError(Problem(str(path), None, "the file is too large: the limit is 1 MB"))
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Legacy code pages cannot be told apart, and a wrong guess would garble names in Home Assistant.
        line = data.count(b"\n", 0, error.start) + 1
        message = f"the encoding is not {encoding.upper()} (Windows-1251, perhaps); save the file as UTF-8"
        raise DocumentError(Problem(str(path), line, message)) from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
