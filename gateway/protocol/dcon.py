"""DCON, read-only: upper-case text, a two-digit sum, and CR. A reply with readings does not name its sender."""

import re
from abc import abstractmethod
from collections.abc import Iterator

from gateway.protocol.query import Query, Refusal

FIELD_SIZE = 7
PADDED_SIZE = 12
NO_SUCH_CHANNEL = 2  # reported like Modbus's illegal address
_TYPICAL_TEXT_SIZE = 16
_FIELD = re.compile(rb"[-+ ](?=\d*[.,]\d*\Z)[\d.,]{6}")
_NUMBER = re.compile(rb" *[-+]? *(\d+[.,]\d*|[.,]\d+|\d{1,5})")
_SIGNED_RUN = re.compile(rb" *[-+]*[^-+ ]+")
_UNSIGNED_MARKER = re.compile(rb"(?<=[\d.,])(?=(?:999[.,]9)+\Z)")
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


def reading_in(field: bytes) -> float | None:
    """None for a field that is no number."""
    return number_in(field.replace(b" ", b"")) if _NUMBER.fullmatch(field) else None


def split_fields(data: bytes, count: int) -> list[bytes] | None:
    """A sign begins each field, whatever its width. Only the marker for an invalid reading may lack one."""
    fields = [
        field
        for run in _SIGNED_RUN.findall(data)
        for field in ([run] if reading_in(run) is not None else _UNSIGNED_MARKER.split(run))
    ]
    if len(fields) == count:
        return fields
    if len(data) != count * FIELD_SIZE:
        return None
    fields = [data[start : start + FIELD_SIZE] for start in range(0, len(data), FIELD_SIZE)]
    return [field if _FIELD.fullmatch(field) else b"" for field in fields]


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


class TolerantChannelQuery(ChannelQuery):
    """Takes fields of any width, and an odd one costs only its channel. The data is PADDED_SIZE bytes for each."""

    def _data_of(self, reply: bytes) -> bytes | None:
        is_readings = reply.startswith(b">") and not reply.startswith(b">!")
        if not is_readings or not (fields := split_fields(reply[1:], self._data_size // FIELD_SIZE)):
            return None
        return b"".join((field if len(field) <= PADDED_SIZE else b"").rjust(PADDED_SIZE) for field in fields)


class TextQuery(_DconQuery):
    """Asks for a text, such as the module's name."""

    def __init__(self, address: int, command: str) -> None:
        super().__init__(address, "$", command)
        self.reply_size = _TYPICAL_TEXT_SIZE
        self.shape = (address, "dcon text")

    def _data_of(self, reply: bytes) -> bytes | None:
        reply = reply.removeprefix(b">")  # the manual's examples have this mark, and its format lines do not
        return reply[3:] if reply.startswith(b"!%02X" % self.address) else None


def name_query(address: int) -> TextQuery:
    return TextQuery(address, "M")


def version_query(address: int) -> TextQuery:
    return TextQuery(address, "F")
