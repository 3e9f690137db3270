"""Listens for clients, and bounds what each can take."""

import asyncio
import contextlib
import logging
from collections.abc import Mapping

from gateway.config.schema import ModbusServerConfig
from gateway.devices.device import Device
from gateway.log_limits import LogOnce
from gateway.modbus_server.frames import NotModbusError
from gateway.modbus_server.inbox import BUFFER_SIZE, ArrivalClock, Inbox
from gateway.modbus_server.responder import Responder
from gateway.runtime import cancel, spawn

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 16
IDLE_TIMEOUT = 300.0  # a client that sends no whole request for this long is disconnected
SEND_TIMEOUT = 10.0  # how long a client may leave its replies unread


class ModbusServer:
    """The Modbus TCP listener and its clients' connections."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._responder = Responder(devices)
        self._listener: asyncio.Server | None = None
        self._address: tuple[str, int] | None = None
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._too_many_warning = LogOnce()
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
        if len(self._clients) >= MAX_CONNECTIONS:
            if self._too_many_warning.is_due():
                log.warning("modbus_server has %d clients, and turns further ones away", MAX_CONNECTIONS)
            writer.transport.abort()
            return
        writer.transport.set_write_buffer_limits(0)  # so `drain` waits for all, and an abort loses no reply
        self._clients[writer] = spawn(self._serve(reader, writer), "modbus_server client")

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        inbox = Inbox(reader, self._clock.earliest_arrival)
        filling = spawn(inbox.fill(), "modbus_server inbox")
        try:
            with contextlib.suppress(OSError, NotModbusError):  # a timeout is an OSError too
                await self._answer_requests(inbox, writer)
        finally:
            del self._clients[writer]
            writer.transport.abort()
            await cancel(filling)

    async def _answer_requests(self, inbox: Inbox, writer: asyncio.StreamWriter) -> None:
        """Answers one request at a time, so that replies keep their order and clients share the bus fairly."""
        peer = writer.get_extra_info("peername")
        who = f"the Modbus client at {peer[0]}" if peer else "a Modbus client"
        while True:
            async with asyncio.timeout(IDLE_TIMEOUT):
                request = await inbox.next_request()
            if not request or writer.is_closing():
                return
            frame, arrived_at = request
            writer.write(frame.reply(await self._responder.answer(frame, arrived_at, who)))
            async with asyncio.timeout(SEND_TIMEOUT):
                await writer.drain()
            await asyncio.sleep(0)  # a run of requests that need no bus must not hold the loop
