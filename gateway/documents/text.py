"""From a file's bytes to its text, however an editor saved it."""

import codecs
import os
import re
import select
import stat
import time
import unicodedata
from pathlib import Path

from gateway.documents.problems import DocumentError, Problem

MAX_FILE_SIZE = 1_000_000
PIPE_TIMEOUT = 5.0
SURROGATE = re.compile(r"[\ud800-\udfff]")
# Normalising a run of accents takes the square of its length, so it is done in pieces that end between letters.
_PIECE = re.compile(r".{1,100}[^\x00-\x7f]{0,100}", re.DOTALL)
_KINDS = {stat.S_IFDIR: "a folder", stat.S_IFIFO: "a pipe", stat.S_IFSOCK: "a socket"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text, decoded and normalised. Raises DocumentError."""
    try:
        data = _read_bytes(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DocumentError(Problem(str(path), None, f"cannot read the file: {reason}")) from None
    return decode_text(data, path)


def decode_text(data: bytes, path: Path) -> str:
    """The normalised text of a file's bytes. `path` is only what messages call it."""
    if len(data) > MAX_FILE_SIZE:
        raise DocumentError(Problem(str(path), None, "the file is too large: the limit is 1 MB"))
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Legacy code pages cannot be told apart, and a wrong guess would garble names in Home Assistant.
        line = data.count(b"\n", 0, error.start) + 1
        message = f"the encoding is not {encoding.upper()} (Windows-1251, perhaps); save the file as UTF-8"
        raise DocumentError(Problem(str(path), line, message)) from None
    return normalised(text)


def normalised(text: str) -> str:
    """The text without the marks, line ends and decomposed letters that differ from one editor to the next."""
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return _PIECE.sub(lambda piece: unicodedata.normalize("NFC", piece[0]), text)


def require_plain_file(path: Path) -> None:
    """Raises OSError unless the path is a regular file.

    It is not opened: opening a pipe can wait for ever, and opening a device can set it off.
    """
    kind = stat.S_IFMT(path.stat().st_mode)
    if kind != stat.S_IFREG:
        raise OSError(f"it is {_KINDS.get(kind, 'a device')}, not a file")


def _read_bytes(path: Path) -> bytes:
    """A file's bytes, up to one over the size limit. A pipe, such as /dev/stdin, must deliver in time."""
    if not path.is_fifo() and str(path) != os.devnull:
        require_plain_file(path)
    data = bytearray()
    deadline = time.monotonic() + PIPE_TIMEOUT
    with open(path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        poller = select.poll()
        poller.register(file, select.POLLIN)
        while poller.poll(1000 * max(0, deadline - time.monotonic())):
            if not (chunk := file.read(MAX_FILE_SIZE + 1 - len(data))):
                return bytes(data)
            data += chunk
    raise OSError(f"it is a pipe, and nothing finished writing to it within {PIPE_TIMEOUT:g} s")


def encoding_of(data: bytes) -> str:
    """UTF-16 or UTF-32 if a byte order mark or a NUL at the start says so, and otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
