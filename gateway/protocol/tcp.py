"""Modbus TCP. There is no checksum: a reply is known by its transaction number, whatever unit it names."""

import itertools
import struct
from collections.abc import Iterator

from gateway.protocol.pdu import Request
from gateway.protocol.query import ModbusQuery, Refusal, occurrences
from gateway.protocol.rtu import FRAMING_SIZE

HEADER_SIZE = 6  # transaction, protocol, length

_transactions = itertools.count(1)


def seal(transaction: int, body: bytes) -> bytes:
    return struct.pack(">HHH", transaction, 0, len(body)) + body


def first_body(stream: bytes) -> bytes | None:
    """The unit and PDU of the frame that opens the stream, once all of it is there."""
    size = int.from_bytes(stream[4:HEADER_SIZE], "big")
    body = stream[HEADER_SIZE : HEADER_SIZE + size]
    return body if len(body) == size >= 2 else None


class TcpQuery(ModbusQuery):
    """A request in Modbus TCP. Each sending has a new transaction number."""

    checks_transaction = True  # without it, a reply is known by its unit and shape, as on a serial line

    def __init__(self, address: int, request: Request) -> None:
        super().__init__(address, request)
        self.reply_size = request.reply_size + FRAMING_SIZE  # on the converter's serial side
        self.renew()

    def renew(self) -> None:
        self.frame = seal(next(_transactions) % 0x10000, bytes([self.address]) + self.request.pdu)

    def parse(self, received: bytes) -> bytes | Refusal | None:
        return self._choose(self._own_bodies(received) if self.checks_transaction else _all_bodies(received))

    def is_misnumbered(self, received: bytes) -> bool:
        pdus = (body[1:] for body in _all_bodies(received))
        return self.checks_transaction and any(map(self.request.is_reply, pdus)) and self.parse(received) is None

    def has_valid_frame(self, received: bytes) -> bool:
        return received[2:4] == b"\0\0" and first_body(received) is not None

    def _own_bodies(self, received: bytes) -> Iterator[bytes]:
        for start in occurrences(self.frame[:4], received):
            if body := first_body(received[start:]):
                yield bytes([self.address]) + body[1:]


def _all_bodies(received: bytes) -> Iterator[bytes]:
    for protocol_at in occurrences(b"\0\0\0", received[2:]):  # the protocol, and the length's high byte
        if body := first_body(received[protocol_at:]):
            yield body
