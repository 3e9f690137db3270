"""DCON, read-only: upper-case text, a two-digit sum, and CR. A reply with readings does not name its sender."""

import re
from abc import abstractmethod
from collections.abc import Iterator

from gateway.protocol.query import Query, Refusal

FIELD_SIZE = 7
NO_SUCH_CHANNEL = 2  # reported like Modbus's illegal address
_TYPICAL_TEXT_SIZE = 16
_FIELD = re.compile(rb"[-+ ](?=\d*[.,]\d*\Z)[\d.,]{6}")
_FRAME = re.compile(rb"(?=([>!?][ -~]*?)([0-9A-F]{2})\r)")


def seal(text: bytes) -> bytes:
    return text + b"%02X\r" % (sum(text) % 256)


def replies(received: bytes) -> Iterator[bytes]:
    """The text of every reply whose sum is right."""
    for match in _FRAME.finditer(received):
        if sum(match[1]) % 256 == int(match[2], 16):
            yield match[1]


def number_in(field: bytes) -> float:
    return float(field.replace(b",", b"."))


class _DconQuery(Query):
    def __init__(self, address: int, mark: str, command: str) -> None:
        self.address = address
        self.frame = seal(f"{mark}{address:02X}{command}".encode())
        self.refusal_shape = (address, "dcon")

    def parse(self, received: bytes) -> bytes | Refusal | None:
        refusal = None
        for reply in replies(received):
            if (data := self._data_of(reply)) is not None:
                return data
            if reply == b"?%02X" % self.address:
                refusal = Refusal(NO_SUCH_CHANNEL)
        return refusal

    def has_valid_frame(self, received: bytes) -> bool:
        return any(replies(received))

    @abstractmethod
    def _data_of(self, reply: bytes) -> bytes | None: ...


class ChannelQuery(_DconQuery):
    """Reads `count` channels at once, or the single `channel` (from 0). The data is FIELD_SIZE bytes for each."""

    anonymous = True

    def __init__(self, address: int, count: int, channel: int | None = None) -> None:
        super().__init__(address, "#", "" if channel is None else f"{channel:X}")
        self._data_size = count * FIELD_SIZE
        self.reply_size = self._data_size + 4
        self.shape = ("dcon fields", count)

    def _data_of(self, reply: bytes) -> bytes | None:
        data = reply[1:]
        fields = (data[start : start + FIELD_SIZE] for start in range(0, len(data), FIELD_SIZE))
        if reply.startswith(b">") and len(data) == self._data_size and all(map(_FIELD.fullmatch, fields)):
            return data
        return None


class TextQuery(_DconQuery):
    def __init__(self, address: int, command: str) -> None:
        super().__init__(address, "$", command)
        self.reply_size = _TYPICAL_TEXT_SIZE
        self.shape = (address, "dcon text")

    def _data_of(self, reply: bytes) -> bytes | None:
        return reply[3:] if reply.startswith(b"!%02X" % self.address) else None


def name_query(address: int) -> TextQuery:
    return TextQuery(address, "M")


def version_query(address: int) -> TextQuery:
    return TextQuery(address, "F")
