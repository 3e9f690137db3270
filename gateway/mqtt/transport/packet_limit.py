"""Cuts oversized packets down as they are received, whatever the broker makes of the size that was announced."""

from collections.abc import Callable

MAX_PACKET_SIZE = 256 * 1024  # more than the longest topic, so what is left of a message can still be answered
MAX_HEADER_SIZE = 5
_MORE, _DIGIT = 0x80, 0x7F  # a length is written seven bits at a time, the lowest first


class PacketLimit:
    """Stands between a non-blocking socket and its reader, who sees a shorter packet with a header to match.

    It never reads ahead, so the socket stays readable for as long as there is work to do.
    """

    def __init__(self, receive: Callable[[int], bytes], limit: int = MAX_PACKET_SIZE) -> None:
        self._receive = receive
        self._limit = limit
        self._header = b""  # as far as it has come
        self._header_to_pass = b""
        self._body_to_pass = 0
        self._body_to_skip = 0

    def receive(self, size: int) -> bytes:
        """Reads like a socket: empty at the end of the stream, and BlockingIOError if nothing has come."""
        if not self._header_to_pass and not self._body_to_pass:
            if self._body_to_skip:
                return self._skip()
            if not self._read_header():
                return b""
        if self._header_to_pass:
            data, self._header_to_pass = self._header_to_pass[:size], self._header_to_pass[size:]
        else:
            data = self._receive(min(size, self._body_to_pass))
            self._body_to_pass -= len(data)
        return data

    def _skip(self) -> bytes:
        if not (data := self._receive(min(self._body_to_skip, self._limit))):
            return b""
        self._body_to_skip -= len(data)
        raise BlockingIOError  # one piece at a time, so that the bus is not kept waiting

    def _read_header(self) -> bool:
        """Reads a fixed header, and decides how much of the body to pass on. False at the end of the stream."""
        while len(self._header) < 2 or self._header[-1] & _MORE:
            if len(self._header) == MAX_HEADER_SIZE:
                raise ValueError("a packet's length takes more than four bytes")
            if not (byte := self._receive(1)):
                return False
            self._header += byte
        header, self._header = self._header, b""
        length = sum((byte & _DIGIT) << 7 * place for place, byte in enumerate(header[1:]))
        self._body_to_pass = min(length, self._limit)
        self._body_to_skip = length - self._body_to_pass
        self._header_to_pass = header[:1] + encode_length(self._limit) if self._body_to_skip else header
        return True


def encode_length(length: int) -> bytes:
    """A packet's Remaining Length, as MQTT's variable byte integer."""
    rest, digit = length >> 7, length & _DIGIT
    return bytes([digit | _MORE]) + encode_length(rest) if rest else bytes([digit])
