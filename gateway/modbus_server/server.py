"""Listens for clients, and bounds what each can take."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Mapping
from time import monotonic

from gateway.config.schema import ModbusServerConfig
from gateway.devices.device import Device
from gateway.log_limits import LogOnce
from gateway.modbus_server.frames import NotModbusError, RtuFrameError
from gateway.modbus_server.inbox import BUFFER_SIZE, ArrivalClock, Inbox
from gateway.modbus_server.responder import MAX_NAMED_MISTAKES, Responder
from gateway.runtime import cancel, spawn

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 16
IDLE_TIMEOUT = 300.0  # a client that sends no whole request for this long is disconnected
SEND_TIMEOUT = 10.0  # how long a client may leave its replies unread
_SENDS_RTU = "sends Modbus RTU frames; set it to Modbus TCP, not RTU over TCP (in evcc and mbmd, turn 'rtu' off)"
_SENDS_OTHER = "sends something that is not Modbus TCP; check its protocol and its port"


class ModbusServer:
    """The Modbus TCP listener and its clients' connections."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._responder = Responder(devices)
        self._listener: asyncio.Server | None = None
        self._address: tuple[str, int] | None = None
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._unused_since: dict[asyncio.StreamWriter, float] = {}  # the clients that have no request under way
        self._displaced: set[asyncio.StreamWriter] = set()  # closed to make room, and about to end
        self._too_many_warning = LogOnce()
        self._framing_warning = LogOnce(MAX_NAMED_MISTAKES)
        self._clock = ArrivalClock()
        self._ticking: asyncio.Task[None] | None = None

    async def configure(self, config: ModbusServerConfig | None) -> None:
        """Starts, moves or stops the listener to match the configuration.

        Clients stay connected unless the address changes. A port that was taken is tried again.
        """
        if not config or (config.host, config.port) != self._address:
            self.close()
        self._responder.allows_writes = bool(config and config.writes)
        if not config or self._listener:
            return
        try:
            self._listener = await asyncio.start_server(self._accept, config.host, config.port, limit=BUFFER_SIZE)
        except (OSError, UnicodeError) as error:
            log.error("modbus_server cannot listen on %s:%d, and stays off: %s", config.host, config.port, error)
            return
        self._address = (config.host, config.port)
        if not self._ticking:
            self._clock = ArrivalClock()
            self._ticking = spawn(self._clock.run(), "modbus_server clock")
        log.info("modbus_server listens on %s:%d", *self._address)

    def close(self) -> None:
        """Stops listening and disconnects the clients. A read under way still ends, as its reply may hold pulses."""
        if self._listener:
            self._listener.close()
        self._listener, self._address = None, None
        self._responder.allows_writes = False
        for writer in self._clients:
            writer.transport.abort()

    async def finish(self) -> None:
        """Ends the remaining tasks. Call it after `close`, once the devices have stopped."""
        await cancel(self._ticking, *self._clients.values())

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._make_room():
            writer.transport.abort()
            return
        with contextlib.suppress(OSError):  # it may have gone already
            _keep_alive(writer.get_extra_info("socket"))
        writer.transport.set_write_buffer_limits(0)  # so `drain` waits for all, and an abort loses no reply
        self._unused_since[writer] = monotonic()
        self._clients[writer] = spawn(self._serve(reader, writer), "modbus_server client")

    def _make_room(self) -> bool:
        """Whether one more client fits. A full server closes the longest unused one, as the Modbus guide asks."""
        if len(self._clients) - len(self._displaced) < MAX_CONNECTIONS:
            return True
        oldest = min(self._unused_since, key=self._unused_since.__getitem__, default=None)
        if self._too_many_warning.is_due():
            log.warning(
                "modbus_server has %d clients; a further one replaces the longest unused, unless all are busy",
                MAX_CONNECTIONS,
            )
        if not oldest:
            return False
        del self._unused_since[oldest]
        self._displaced.add(oldest)
        oldest.transport.abort()
        return True

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        who = f"the Modbus client at {peer[0]}" if peer else "a Modbus client"
        inbox = Inbox(reader, self._clock.earliest_arrival)
        filling = spawn(inbox.fill(), "modbus_server inbox")
        try:
            with contextlib.suppress(OSError):  # a timeout is an OSError too
                await self._answer_requests(inbox, writer, who)
        except NotModbusError as error:
            is_rtu = isinstance(error, RtuFrameError)
            if self._framing_warning.is_due((who, is_rtu)):
                log.warning("modbus_server: %s %s", who, _SENDS_RTU if is_rtu else _SENDS_OTHER)
        finally:
            del self._clients[writer]
            self._unused_since.pop(writer, None)
            self._displaced.discard(writer)
            writer.transport.abort()
            await cancel(filling)

    async def _answer_requests(self, inbox: Inbox, writer: asyncio.StreamWriter, who: str) -> None:
        """Answers one request at a time, so that replies keep their order and clients share the bus fairly."""
        while True:
            async with asyncio.timeout(IDLE_TIMEOUT):
                request = await inbox.next_request()
            if not request or writer.is_closing():
                return
            del self._unused_since[writer]
            frame, arrived_at = request
            writer.write(frame.reply(await self._responder.answer(frame, arrived_at, who)))
            async with asyncio.timeout(SEND_TIMEOUT):
                await writer.drain()
            await asyncio.sleep(0)  # a run of requests that need no bus must not hold the loop
            self._unused_since[writer] = monotonic()


def _keep_alive(connection: socket.socket) -> None:
    """Has the kernel notice within 90 s that a client has vanished."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in ((socket.TCP_KEEPIDLE, 60), (socket.TCP_KEEPINTVL, 10), (socket.TCP_KEEPCNT, 3)):
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
