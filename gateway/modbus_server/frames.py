"""Modbus TCP as a server sees it. No I/O and no clock."""

import struct
from typing import NamedTuple

from gateway.bus.planner import Span
from gateway.protocol import pdu, rtu
from gateway.protocol.pdu import ExceptionCode, Table

MAX_PDU_SIZE = 253
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_RTU_REQUEST_SIZE = 8  # address, function, two words and the CRC
_READ_TABLES = {function: table for table, function in pdu.READ_FUNCTIONS.items()}
_WRITE_TABLES = {
    pdu.WRITE_COIL: Table.COIL,
    pdu.WRITE_COILS: Table.COIL,
    pdu.WRITE_REGISTER: Table.HOLDING,
    pdu.WRITE_REGISTERS: Table.HOLDING,
}
_COIL_STATES = {0xFF00: 1, 0x0000: 0}


class DeniedError(Exception):
    """A request that is to be answered with a Modbus exception code."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class NotModbusError(Exception):
    """The stream has no frame where one must begin, so nothing after it can be trusted."""


class RtuFrameError(NotModbusError):
    """The stream begins with a request in Modbus RTU."""


class Frame(NamedTuple):
    """One request: the ids from its MBAP header, and its PDU as the body."""

    transaction: int
    unit: int
    body: bytes

    def reply(self, body: bytes) -> bytes:
        """The bytes of the frame that answers this one with `body`."""
        return _HEADER.pack(self.transaction, 0, len(body) + 1, self.unit) + body


class Read(NamedTuple):
    """A client's request to read registers or bits."""

    span: Span


class Write(NamedTuple):
    """A client's request to write registers or coils."""

    span: Span
    words: list[int]  # a coil is 0 or 1


class Parser:
    """Cuts a stream into frames, however it arrives."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._has_begun = False

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_frame(self) -> Frame | None:
        """Takes the next whole frame, or returns None until more has been fed. Raises NotModbusError.

        A frame of another protocol is discarded, as the Modbus TCP implementation guide asks.
        """
        if not self._has_begun and _is_rtu_request(bytes(self._buffer)):  # many would pass for a header
            raise RtuFrameError
        while len(self._buffer) >= _HEADER.size:
            transaction, protocol, length, unit = _HEADER.unpack_from(self._buffer)
            if not 1 <= length - 1 <= MAX_PDU_SIZE:
                raise NotModbusError
            end = _HEADER.size + length - 1
            if len(self._buffer) < end:
                break
            body = bytes(self._buffer[_HEADER.size : end])
            del self._buffer[:end]
            self._has_begun = True
            if protocol == 0:
                return Frame(transaction, unit, body)
        return None


def _is_rtu_request(data: bytes) -> bool:
    if len(data) < _RTU_REQUEST_SIZE or not (data[1] in _READ_TABLES or data[1] in _WRITE_TABLES):
        return False
    values_size = 1 + data[6] if data[1] in (pdu.WRITE_COILS, pdu.WRITE_REGISTERS) else 0
    return len(data) == _RTU_REQUEST_SIZE + values_size and rtu.is_sealed(data)


def parse_request(body: bytes) -> Read | Write:
    """Decodes a request's PDU. Raises DeniedError if it is malformed or its function is not served."""
    function = body[0]
    if function not in _READ_TABLES and function not in _WRITE_TABLES:
        raise DeniedError(ExceptionCode.ILLEGAL_FUNCTION, f"function {function} is not served")
    _require(len(body) >= 5)
    start, number = struct.unpack_from(">HH", body, 1)
    rest = body[5:]
    if table := _READ_TABLES.get(function):
        _require(
            not rest and 1 <= number <= (pdu.MAX_BITS_IN_A_READ if table.holds_bits else pdu.MAX_REGISTERS_IN_A_READ)
        )
        return Read(_span(table, start, number))
    words = _written_words(function, number, rest)
    return Write(_span(_WRITE_TABLES[function], start, len(words)), words)


def read_reply(table: Table, words: list[int]) -> bytes:
    data = pdu.pack_bits(words) if table.holds_bits else struct.pack(f">{len(words)}H", *words)
    return bytes([pdu.READ_FUNCTIONS[table], len(data)]) + data


def write_reply(request: bytes) -> bytes:
    return request[:5]


def exception_reply(request: bytes, code: int) -> bytes:
    return bytes([request[0] | pdu.EXCEPTION_FLAG, code])


def _written_words(function: int, number: int, rest: bytes) -> list[int]:
    if function == pdu.WRITE_REGISTER:
        _require(not rest)
        return [number]
    if function == pdu.WRITE_COIL:
        _require(not rest and number in _COIL_STATES)
        return [_COIL_STATES[number]]
    are_bits = function == pdu.WRITE_COILS
    size, most = (
        ((number + 7) // 8, pdu.MAX_BITS_IN_A_WRITE) if are_bits else (2 * number, pdu.MAX_REGISTERS_IN_A_WRITE)
    )
    _require(1 <= number <= most and len(rest) == 1 + size and rest[0] == size)
    return pdu.unpack_bits(rest[1:], number) if are_bits else list(struct.unpack(f">{number}H", rest[1:]))


def _span(table: Table, start: int, count: int) -> Span:
    if start + count > 0x10000:
        raise DeniedError(ExceptionCode.ILLEGAL_ADDRESS, "the request runs past the last address")
    return Span(table, start, count)


def _require(is_well_formed: bool) -> None:
    if not is_well_formed:
        raise DeniedError(ExceptionCode.ILLEGAL_VALUE, "the request is malformed")
