"""Modbus requests without their framing. Each knows what its reply looks like."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum

# The most that the standard lets one request hold.
MAX_REGISTERS_IN_A_READ, MAX_REGISTERS_IN_A_WRITE = 125, 123
MAX_BITS_IN_A_READ, MAX_BITS_IN_A_WRITE = 2000, 1968


class Table(StrEnum):
    """One of Modbus's four address spaces."""

    COIL = "coil"
    DISCRETE = "discrete"
    HOLDING = "holding"
    INPUT = "input"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)


class ExceptionCode(IntEnum):
    """The codes with which a module, or a converter in its name, refuses a request."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    IN_PROGRESS = 5  # the standard's "acknowledge": accepted, and not finished yet
    BUSY = 6
    UNKNOWN_UNIT = 10  # a converter has no path to the module
    NO_RESPONSE = 11  # the module did not answer the converter


READ_FUNCTIONS = {Table.COIL: 1, Table.DISCRETE: 2, Table.HOLDING: 3, Table.INPUT: 4}
WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS, REPORT_ID = 5, 6, 15, 16, 17
EXCEPTION_FLAG = 0x80
TYPICAL_REPORT_SIZE = 32


@dataclass(frozen=True, slots=True)
class Request:
    """A request's PDU, with what is needed to recognise its reply."""

    pdu: bytes
    reply_prefix: bytes  # every good reply starts so
    reply_size: int  # of the PDU; for REPORT_ID, whose reply states its own size, an estimate
    bit_count: int = 0

    @property
    def function(self) -> int:
        return self.pdu[0]

    @property
    def writes(self) -> bool:
        return self.function in (WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS)

    def size_of_reply(self, start: bytes) -> int:
        """The size of the reply PDU that begins with `start`, which holds two bytes or more."""
        return 2 + start[1] if self.function == REPORT_ID else self.reply_size

    def is_reply(self, pdu: bytes) -> bool:
        return len(pdu) >= 2 and pdu.startswith(self.reply_prefix) and len(pdu) == self.size_of_reply(pdu)

    def is_exception(self, pdu: bytes) -> bool:
        return len(pdu) == 2 and pdu[0] == self.function | EXCEPTION_FLAG

    def data_of(self, reply: bytes) -> bytes:
        """What a good reply carries. A bit is widened to a word, so that all four tables decode alike."""
        data = reply[len(self.reply_prefix) :]
        if self.bit_count:
            return b"".join(bytes([0, bit]) for bit in unpack_bits(data, self.bit_count))
        return data[1:] if self.function == REPORT_ID else data


def pack_bits(bits: Sequence[int]) -> bytes:
    return sum(bool(bit) << place for place, bit in enumerate(bits)).to_bytes((len(bits) + 7) // 8, "little")


def unpack_bits(data: bytes, count: int) -> list[int]:
    number = int.from_bytes(data, "little")
    return [number >> place & 1 for place in range(count)]


def read(table: Table, start: int, count: int) -> Request:
    function = READ_FUNCTIONS[table]
    size = (count + 7) // 8 if table.holds_bits else 2 * count
    pdu = struct.pack(">BHH", function, start, count)
    return Request(pdu, bytes([function, size]), 2 + size, count if table.holds_bits else 0)


def write_coil(coil: int, on: bool) -> Request:
    return _write(struct.pack(">BHH", WRITE_COIL, coil, 0xFF00 if on else 0))


def write_register(register: int, word: int) -> Request:
    return _write(struct.pack(">BHH", WRITE_REGISTER, register, word))


def write_coils(start: int, bits: Sequence[int]) -> Request:
    data = pack_bits(bits)
    return _write(struct.pack(">BHHB", WRITE_COILS, start, len(bits), len(data)) + data)


def write_registers(start: int, words: Sequence[int]) -> Request:
    return _write(struct.pack(f">BHHB{len(words)}H", WRITE_REGISTERS, start, len(words), 2 * len(words), *words))


def report_id() -> Request:
    return Request(bytes([REPORT_ID]), bytes([REPORT_ID]), TYPICAL_REPORT_SIZE)


def _write(pdu: bytes) -> Request:
    return Request(pdu, pdu[:5], 5)
