"""A TCP connection to a converter."""

import asyncio
import socket
import struct
from urllib.parse import urlsplit

from gateway.bus.errors import HungUp, LinkDown
from gateway.bus.line import MODBUS_TCP_SCHEME, BusOptions, Line
from gateway.runtime import in_thread

CONNECT_TIMEOUT = 4.0
MODBUS_PORT = 502
UNACKNOWLEDGED_LIMIT_MS = 3000
IDLE_BEFORE_PROBE = 10  # seconds


def host_and_port(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    port = parts.port or (MODBUS_PORT if url.startswith(MODBUS_TCP_SCHEME) else None)
    if not parts.hostname or not port:
        raise ValueError("a host and a port are needed")
    return parts.hostname, port


class NetworkLink:
    """A link over TCP, to a converter that passes RTU frames on or speaks Modbus TCP."""

    def __init__(self, options: BusOptions) -> None:
        self._options = options
        self._transport: asyncio.Transport | None = None

    async def open(self, receiver: asyncio.Protocol) -> None:
        try:
            async with asyncio.timeout(2 * CONNECT_TIMEOUT):
                connection = await in_thread(self._connect)
            self._transport, _ = await asyncio.get_running_loop().create_connection(lambda: receiver, sock=connection)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or str(error) or "timed out"
            raise LinkDown(f"cannot connect to {self._options.shown_port}: {reason}") from error

    def write(self, frame: bytes) -> None:
        if not self._transport or self._transport.is_closing():
            raise HungUp(f"{self._options.shown_port} closed the connection")
        self._transport.write(frame)

    async def set_line(self, line: Line) -> None:
        if line != self._options.line:
            raise LinkDown(f"{self._options.shown_port} cannot be switched to {line}: the converter sets the line")

    async def close(self) -> None:
        if self._transport:
            self._transport.abort()
            self._transport = None

    def _connect(self) -> socket.socket:
        connection = socket.create_connection(host_and_port(self._options.port), CONNECT_TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A write stuck in the kernel must be dropped, not switch an output when the network returns.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNACKNOWLEDGED_LIMIT_MS)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        # A converter that has restarted must be noticed before a write is lost to it, also where nothing is polled.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL):
            connection.setsockopt(socket.IPPROTO_TCP, option, IDLE_BEFORE_PROBE)
        return connection
