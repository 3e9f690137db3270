"""Reads a connection's requests as they arrive, so that each one's age is known when it is answered."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from time import monotonic

from gateway.modbus_server.frames import Frame, Parser

BUFFER_SIZE = 4096
MAX_CHUNKS = 64
TICK = 0.5  # how often the clock notes that this process is running


class ArrivalClock:
    """Tells how early the data that is read at this moment may have arrived.

    That is the present, unless this process was just frozen: then it may have arrived at any time since it froze.
    """

    def __init__(self) -> None:
        self._ticks = deque([monotonic()], maxlen=2)  # so a freeze is remembered for one more tick

    async def run(self) -> None:
        """Ticks until it is cancelled. A missing tick shows a freeze."""
        while True:
            self._ticks.append(monotonic())
            await asyncio.sleep(TICK)

    def earliest_arrival(self) -> float:
        now = monotonic()
        return self._ticks[0] if now - self._ticks[0] > 3 * TICK else now


class Inbox:
    """One client's unanswered requests, each with the time of its arrival."""

    def __init__(self, reader: asyncio.StreamReader, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._reader = reader
        self._parser = Parser()
        self._chunks: asyncio.Queue[tuple[bytes, float]] = asyncio.Queue(MAX_CHUNKS)
        self._arrived_at = monotonic()

    async def fill(self) -> None:
        """Reads the stream until it ends. It runs as a task beside the one that answers."""
        full_since: float | None = None  # what waits unread may be this old, until the backlog is gone
        with contextlib.suppress(OSError):
            while data := await self._reader.read(BUFFER_SIZE):
                if self._chunks.empty():
                    full_since = None
                arrived_at = self._clock() if full_since is None else full_since
                if self._chunks.full():
                    full_since = arrived_at
                await self._chunks.put((data, arrived_at))
        await self._chunks.put((b"", monotonic()))

    async def next_request(self) -> tuple[Frame, float] | None:
        """The next frame and the time of its arrival, or None at the end of the stream. Raises NotModbusError."""
        while not (frame := self._parser.next_frame()):
            data, self._arrived_at = await self._chunks.get()
            if not data:
                return None
            self._parser.feed(data)
        return frame, self._arrived_at
