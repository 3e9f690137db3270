"""Records all traffic on a port during an examination, including the service's own."""

import statistics
from collections import Counter
from dataclasses import dataclass, field
from time import monotonic
from typing import Self

from gateway.bus import wire
from gateway.bus.line import BusOptions, Line
from gateway.doctor.findings import Traffic
from gateway.doctor.report_file import FrameRecord
from gateway.protocol.query import Fault, Query

MAX_PIECES = 50_000
MAX_FRAMES = 5000


@dataclass
class RecordedExchange:
    """A request, and all that was heard until the next one."""

    query: Query
    frame: bytes
    at: float
    pieces: list[tuple[float, bytes]] = field(default_factory=list)
    outcome: wire.Outcome | None = None
    seconds: float = 0.0

    @property
    def heard(self) -> bytes:
        return b"".join(data for _, data in self.pieces)

    @property
    def is_answered(self) -> bool:
        return self.outcome is not None and not isinstance(self.outcome, Fault)


class Recording:
    """A tap on a port, which keeps every request and every byte heard while it is entered."""

    def __init__(self, bus: BusOptions) -> None:
        self.exchanges: list[RecordedExchange] = []
        self.heard = bytearray()
        self.unasked = 0  # bytes that came while no reply was awaited
        self._bus = bus
        self._began = monotonic()
        self._events_left = MAX_PIECES

    def __enter__(self) -> Self:
        wire.taps.setdefault(self._bus.port, []).append(self)
        return self

    def __exit__(self, *_: object) -> None:
        wire.taps[self._bus.port].remove(self)

    def sent(self, query: Query) -> None:
        if self._may_record():
            self.exchanges.append(RecordedExchange(query, query.frame, monotonic()))

    def received(self, data: bytes) -> None:
        if not self._may_record():
            return
        self.heard += data
        if self.exchanges:
            self.exchanges[-1].pieces.append((monotonic(), data))
            if self.exchanges[-1].outcome is not None:
                self.unasked += len(data)

    def finished(self, outcome: wire.Outcome) -> None:
        if self._may_record() and self.exchanges:
            last = self.exchanges[-1]
            last.outcome, last.seconds = outcome, monotonic() - last.at

    @property
    def has_answer(self) -> bool:
        return any(one.is_answered for one in self.exchanges)

    def with_module(self, address: int) -> list[RecordedExchange]:
        """The finished exchanges with one address."""
        return [one for one in self.exchanges if one.query.address == address and one.outcome is not None]

    def delays(self, exchanges: list[RecordedExchange], line: Line | None = None) -> list[float]:
        """How much longer each answer took than its characters need on the wire."""
        wire_time = (line or self._bus.line).wire_time
        answered = (one for one in exchanges if one.is_answered)
        return [max(0.0, one.seconds - wire_time(len(one.frame) + one.query.reply_size)) for one in answered]

    def traffic(self, address: int) -> Traffic:
        exchanges = self.with_module(address)
        errors = Counter(str(one.outcome) for one in exchanges if not one.is_answered)
        traffic = Traffic(requests=len(exchanges), errors=errors, error_rate=errors.total() / max(1, len(exchanges)))
        if times := [1000 * one.seconds for one in exchanges if one.is_answered]:
            figures = {"least": min(times), "median": statistics.median(times), "most": max(times)}
            traffic.reply_ms = {name: round(figure, 1) for name, figure in figures.items()}
        return traffic

    def frames(self, address: int) -> list[FrameRecord]:
        frames = []
        for one in self.with_module(address):
            frames.append(FrameRecord(at=round(one.at - self._began, 6), direction="sent", data=one.frame.hex(" ")))
            for at, data in one.pieces:
                frames.append(FrameRecord(at=round(at - self._began, 6), direction="received", data=data.hex(" ")))
            if len(frames) >= MAX_FRAMES:
                break
        return frames

    def _may_record(self) -> bool:
        """Counts one more event, and says whether it is within the limit."""
        self._events_left -= 1
        return self._events_left > 0
