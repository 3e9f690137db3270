"""Modbus ASCII: a colon, hex digits, an LRC, and CR LF."""

import re
from collections.abc import Iterator

from gateway.protocol.pdu import Request
from gateway.protocol.query import ModbusQuery, Refusal

_FRAME = re.compile(rb":((?:[0-9A-F]{2}){3,})\r\n")


def seal(body: bytes) -> bytes:
    lrc = -sum(body) % 256
    return b":" + (body + bytes([lrc])).hex().upper().encode() + b"\r\n"


def bodies(received: bytes) -> Iterator[bytes]:
    """The address and PDU of every frame whose LRC is right."""
    for match in _FRAME.finditer(received):
        checked = bytes.fromhex(match[1].decode())
        if sum(checked) % 256 == 0:
            yield checked[:-1]


class AsciiQuery(ModbusQuery):
    """A request in Modbus ASCII."""

    def __init__(self, address: int, request: Request) -> None:
        super().__init__(address, request)
        self.frame = seal(bytes([address]) + request.pdu)
        self.reply_size = len(seal(bytes(1 + request.reply_size)))

    def parse(self, received: bytes) -> bytes | Refusal | None:
        return self._choose(bodies(received))

    def has_valid_frame(self, received: bytes) -> bool:
        return any(bodies(received))
