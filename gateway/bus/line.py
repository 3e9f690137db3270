"""A bus's electrical settings, and the times that follow from them."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from gateway.redaction import redact_url

Parity = Literal["none", "even", "odd"]
FAST_LINE_GAP = 0.00175
MODBUS_CHARACTER_BITS = 11  # what modules time their silence by, even on a 10-bit line
MODBUS_TCP_SCHEME = "tcp://"
SOCKET_SCHEME = "socket://"
LINE_KEYS = ("baud", "parity", "stop_bits", "data_bits")


def actual_port(port: str) -> str:
    """The adapter that RIO_GATEWAY_RS485 names if `port` is /dev/rs485, and otherwise `port` itself.

    A container that shares the machine's /dev can have no link of its own there.
    """
    adapter = os.environ.get("RIO_GATEWAY_RS485")
    return adapter if adapter and port == "/dev/rs485" else port


@dataclass(frozen=True)
class Line:
    """The speed and character format of a serial line."""

    baud: int = 115200
    parity: Parity = "none"
    stop_bits: int = 1
    data_bits: int = 8

    @property
    def settings(self) -> dict[str, Any]:
        """The line as a module's settings name it. None of them has a setting for the data bits."""
        return {"baud": self.baud, "parity": self.parity, "stop_bits": self.stop_bits}

    @cached_property
    def character_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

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
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


@dataclass(frozen=True)
class Rs485:
    """The kernel's RS-485 mode, in which it drives the transceiver's direction pin through RTS."""

    rts_high_when_sending: bool = True
    delay_before: float = 0
    delay_after: float = 0


@dataclass(frozen=True)
class BusOptions:
    """What the configuration says about one bus, without its devices."""

    name: str
    port: str
    line: Line
    gap: float = 0  # a silence longer than the line's own
    echo: bool = False
    rs485: Rs485 | None = None
    low_latency: bool = True
    connect_delay: float = 0  # between opening the port and the first request
    check_transaction: bool = True

    @property
    def shown_port(self) -> str:
        """For messages and reports, which must not give away a login in the URL."""
        return redact_url(self.port)

    @property
    def is_modbus_tcp(self) -> bool:
        return self.port.startswith(MODBUS_TCP_SCHEME)

    @property
    def is_network(self) -> bool:
        return self.port.startswith((MODBUS_TCP_SCHEME, SOCKET_SCHEME))

    @property
    def numbers_replies(self) -> bool:
        """Whether a reply proves which request it answers."""
        return self.is_modbus_tcp and self.check_transaction

    def line_for(self, wanted: Line) -> Line:
        """The line on which to ask a module that has this one. A converter has only its own."""
        return self.line if self.is_network else wanted

    def gap_on(self, line: Line) -> float:
        """A Modbus TCP converter keeps the silence on its own serial side."""
        return self.gap if self.is_modbus_tcp else max(self.gap, line.silence)
