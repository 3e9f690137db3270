"""A bus's electrical settings, and the times that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Parity = Literal["none", "even", "odd"]
FAST_LINE_GAP = 0.00175
MODBUS_CHARACTER_BITS = 11  # what modules time their silence by, even on a 10-bit line
MODBUS_TCP_SCHEME = "tcp://"
SOCKET_SCHEME = "socket://"


@dataclass(frozen=True)
class Line:
    baud: int = 115200
    parity: Parity = "none"
    stop_bits: int = 1

    @cached_property
    def character_time(self) -> float:
        return (1 + 8 + (self.parity != "none") + self.stop_bits) / self.baud

    @cached_property
    def silence(self) -> float:
        """The least time between two frames."""
        if self.baud > 19200:
            return FAST_LINE_GAP
        return 3.5 * max(self.character_time, MODBUS_CHARACTER_BITS / self.baud)

    def wire_time(self, characters: int) -> float:
        """A request and its reply, with the silence that a module needs to see the request's end."""
        return characters * self.character_time + self.silence

    def __str__(self) -> str:
        return f"{self.baud} 8{self.parity[0].upper()}{self.stop_bits}"


@dataclass(frozen=True)
class Rs485:
    """The kernel drives the transceiver's direction pin through RTS."""

    rts_high_when_sending: bool = True
    delay_before: float = 0
    delay_after: float = 0


@dataclass(frozen=True)
class BusOptions:
    name: str
    port: str
    line: Line
    gap: float = 0  # a silence longer than the line's own
    echo: bool = False
    rs485: Rs485 | None = None
    low_latency: bool = True

    @property
    def is_modbus_tcp(self) -> bool:
        return self.port.startswith(MODBUS_TCP_SCHEME)

    @property
    def is_network(self) -> bool:
        return self.port.startswith((MODBUS_TCP_SCHEME, SOCKET_SCHEME))

    def gap_on(self, line: Line) -> float:
        """A Modbus TCP converter keeps the silence on its own serial side."""
        return self.gap if self.is_modbus_tcp else max(self.gap, line.silence)
