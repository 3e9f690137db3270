"""What a dirty line does to replies."""

import random
from collections.abc import Callable, Mapping

from gateway.protocol import rtu
from gateway.protocol.pdu import EXCEPTION_FLAG, ExceptionCode

Pieces = list[tuple[float, bytes]]  # each with its delay after the moment the reply was due
Distortion = Callable[[bytes, bytes], Pieces]  # of a request and its reply

USB_LATENCY = 0.016
MAX_DELAY = 0.25


def clean(request: bytes, reply: bytes) -> Pieces:
    """The distortion of a faultless line: the whole reply, on time."""
    return [(0, reply)]


class Faults:
    """A distortion that damages, delays or drops replies at random, each kind of fault at its own rate."""

    KINDS = ("stray", "split", "flip", "drop", "late", "foreign", "short", "exception", "echo")

    def __init__(self, rates: Mapping[str, float], seed: int | None = None) -> None:
        self._rates = rates
        self._random = random.Random(seed)
        self._burst = 0

    def __call__(self, request: bytes, reply: bytes) -> Pieces:
        echo: Pieces = [(0, request)] if self._occurs("echo") else []
        return echo + (self._distort(reply) if reply else [])

    def _distort(self, reply: bytes) -> Pieces:
        if self._occurs("drop"):
            return []
        if rtu.is_sealed(reply):
            reply = self._reframe(reply)
        if self._occurs("flip"):
            damaged = bytearray(reply)
            damaged[self._random.randrange(len(reply))] ^= 1 << self._random.randrange(8)
            reply = bytes(damaged)
        if self._occurs("stray"):
            reply = self._random.randbytes(self._random.randint(1, 3)) + reply + self._random.randbytes(1)
        delay = self._random.uniform(0.45, 1) * MAX_DELAY if self._occurs("late") else 0
        if self._occurs("split"):
            cut = self._random.randrange(1, len(reply))
            return [(delay, reply[:cut]), (delay + USB_LATENCY, reply[cut:])]
        return [(delay, reply)]

    def _reframe(self, reply: bytes) -> bytes:
        """Wrong replies with a right CRC."""
        address, function, size = reply[:3]
        is_read = function <= 4
        if is_read and not self._burst and self._occurs("exception"):
            self._burst = self._random.randint(1, 5)
        if is_read and self._burst:
            self._burst -= 1
            return rtu.seal(bytes([address, function | EXCEPTION_FLAG, ExceptionCode.BUSY]))
        if is_read and self._occurs("foreign"):
            return rtu.seal(bytes([address ^ 0x80, function, size]) + self._random.randbytes(size))
        if is_read and size > 2 and self._occurs("short"):
            return rtu.seal(bytes([address, function, size - 2]) + reply[3:-4])
        return reply

    def _occurs(self, kind: str) -> bool:
        return self._random.random() < self._rates.get(kind, 0)
