"""The least a master can do: ask, read the reply, spin through the gap. It shows what this machine allows."""

import itertools
import os
import select
import sys
import time

import serial

from gateway.bus.line import Line
from gateway.protocol import pdu
from gateway.protocol.rtu import RtuQuery
from gateway.simulator.ports import standard_silence


def main(port: str, baud: int) -> None:
    reads = [pdu.read(pdu.Table.HOLDING, start, 16) for start in (100, 4400, 4416)]
    queries = [RtuQuery(address, read) for address in range(1, 9) for read in reads]
    gap = standard_silence(Line(baud))
    with serial.Serial(port, baud) as line:
        for query in itertools.cycle(queries):
            os.write(line.fileno(), query.frame)
            select.select([line], [], [])
            os.read(line.fileno(), 256)
            until = time.monotonic() + gap
            while time.monotonic() < until:
                pass


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
