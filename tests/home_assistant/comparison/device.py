"""An imitated Modbus TCP server that has only the registers it is given, and records what it is asked."""

import socketserver
import struct
import threading
import time
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from tests.support.broker import unused_port

WRITE_ONLY_UNIT = 20  # it stays silent at a function that it does not know
STRICT_UNIT = 21  # it refuses a read of only a part of a block
_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 6: "holding", 15: "coil", 16: "holding"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


class Cell(NamedTuple):
    """A register or a coil."""

    unit: int
    table: str
    address: int


class Write(NamedTuple):
    cell: Cell
    function: int
    values: tuple

    def __repr__(self):
        return f"FC{self.function} {self.cell.address}={list(self.values)}"


class Device(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self):
        self.port = unused_port()
        super().__init__(("127.0.0.1", self.port), _Connection)
        self.memory = {}  # by cell; a read of None is refused
        self.writes = []
        self.reads = defaultdict(list)  # the times of each request

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def reads_a_minute(self, unit, since):
        """The sum of the rates of the requests that were repeated, so that it does not matter when counting began."""
        mine = [times for (first, _), times in list(self.reads.items()) if first.unit == unit]
        recent = [[moment for moment in times if moment > since] for times in mine]
        return sum(60 * (len(times) - 1) / (times[-1] - times[0]) for times in recent if len(times) > 1)

    def answer(self, unit, request):
        function = request[0]
        if function not in _TABLES:
            return None if unit == WRITE_ONLY_UNIT else bytes([function | 0x80, _ILLEGAL_FUNCTION])
        address, number = struct.unpack(">HH", request[1:5])
        first = Cell(unit, _TABLES[function], address)
        if function <= 4:
            data = self._read(first, number)
            return bytes([function | 0x80, _ILLEGAL_ADDRESS] if data is None else [function, len(data), *data])
        values = _written(function, number, request[6:])
        self.writes.append(Write(first, function, values))
        self.memory.update(zip(cells_from(first, len(values)), values, strict=True))
        return request[:5]

    def _read(self, first, count):
        self.reads[first, count].append(time.monotonic())
        values = [self.memory.get(cell) for cell in cells_from(first, count)]
        around = (first._replace(address=first.address - 1), first._replace(address=first.address + count))
        if None in values or (first.unit == STRICT_UNIT and any(cell in self.memory for cell in around)):
            return None
        if first.table in ("coil", "discrete"):
            return sum(bit << place for place, bit in enumerate(values)).to_bytes((count + 7) // 8, "little")
        return struct.pack(f">{count}H", *values)


def cells_from(first, count):
    return [Cell(first.unit, first.table, first.address + step) for step in range(count)]


def _written(function, number, data):
    if function == 15:
        return tuple(int.from_bytes(data, "little") >> place & 1 for place in range(number))
    if function == 16:
        return struct.unpack(f">{number}H", data)
    return (number if function == 6 else int(bool(number)),)


class _Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            while len(head := self.rfile.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", head)
                if answer := self.server.answer(unit, self.rfile.read(length - 1)):
                    self.wfile.write(struct.pack(">HHHB", transaction, 0, len(answer) + 1, unit) + answer)
