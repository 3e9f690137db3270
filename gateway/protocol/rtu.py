"""Modbus RTU. A reply is found by its header, expected length and CRC, never by the silence around it."""

from gateway.protocol.pdu import EXCEPTION_FLAG, Request
from gateway.protocol.query import ModbusQuery, Refusal, occurrences

FRAMING_SIZE = 3  # address and CRC
EXCEPTION_SIZE = 5


def _crc_table() -> list[int]:
    table = []
    for value in range(256):
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
        table.append(value)
    return table


_CRC_TABLE = _crc_table()


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value = (value >> 8) ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def seal(body: bytes) -> bytes:
    return body + crc(body)


def is_sealed(frame: bytes) -> bool:
    return len(frame) > FRAMING_SIZE and crc(frame[:-2]) == frame[-2:]


class RtuQuery(ModbusQuery):
    """A request in Modbus RTU."""

    def __init__(self, address: int, request: Request) -> None:
        super().__init__(address, request)
        self.frame = seal(bytes([address]) + request.pdu)
        self.reply_size = request.reply_size + FRAMING_SIZE
        self._reply_header = bytes([address]) + request.reply_prefix
        self._exception_header = bytes([address, request.function | EXCEPTION_FLAG])
        self._last_reply: bytes | None = None
        self._last_data = b""

    def parse(self, received: bytes) -> bytes | Refusal | None:
        if received == self._last_reply:  # most polls find nothing changed
            return self._last_data
        if len(received) == self.reply_size and received.startswith(self._reply_header):
            pdu = received[1:-2]
            if self.request.size_of_reply(pdu) == len(pdu) and is_sealed(received):
                self._last_reply, self._last_data = received, self.request.data_of(pdu)
                return self._last_data
        return self._search(received)

    def _search(self, received: bytes) -> bytes | Refusal | None:
        unfinished_from = len(received)
        for start in occurrences(self._reply_header, received):
            pdu = received[start + 1 :]
            size = FRAMING_SIZE + (self.request.size_of_reply(pdu) if len(pdu) > 1 else 2)
            frame = received[start : start + size]
            if len(frame) < size:
                unfinished_from = min(unfinished_from, start)
            elif is_sealed(frame):
                return self.request.data_of(frame[1:-2])
        # Inside a reply that is still arriving, what looks like a refusal is register data.
        before = received[:unfinished_from]
        for start in occurrences(self._exception_header, before):
            frame = before[start : start + EXCEPTION_SIZE]
            if len(frame) == EXCEPTION_SIZE and is_sealed(frame):
                return Refusal(frame[2])
        return None

    def has_valid_frame(self, received: bytes) -> bool:
        return is_sealed(received)
