"""Listens for HTTP, and keeps the number of clients bounded. aiohttp is loaded when the first of them asks."""

import asyncio
import logging
from typing import TYPE_CHECKING

from gateway.config.schema import HttpConfig
from gateway.memory import give_memory_back_soon
from gateway.runtime import in_thread, spawn
from gateway.web.connection import Connection
from gateway.web.controls import Controls
from gateway.web.http.logins import Logins
from gateway.web.lean_import import import_aiohttp_server
from gateway.web.overview import Overview

if TYPE_CHECKING:
    from gateway.web.http.application import Application

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
BIND_RETRY = 2.0


class WebServer:
    def __init__(self, overview: Overview, controls: Controls | None = None) -> None:
        self._overview = overview
        self._controls = controls
        self._logins = Logins()
        self._address: tuple[str, int] | None = None
        self._server: asyncio.Server | None = None
        self._clients: list[Connection] = []
        self._retrying: asyncio.Task[None] | None = None
        self._application: Application | None = None
        self._loading = asyncio.Lock()

    async def listen(self, config: HttpConfig) -> None:
        """A port that is taken is reported, but is no reason to leave the modules unattended."""
        self._logins.use_password(config.password.get_secret_value() if config.password else None)
        if config.enabled and self._address == (config.host, config.port):
            return
        self.close()
        if config.enabled:
            self._address = (config.host, config.port)
            if error := await self._bind(config):
                log.error("no status page or metrics: cannot listen on %s:%d: %s", config.host, config.port, error)
                self._retrying = spawn(self._keep_trying(config), "web")

    def close(self) -> None:
        self._address = None
        if self._retrying:
            self._retrying.cancel()
        if self._server:
            self._server.close()
            self._server = None
        for client in list(self._clients):
            client.abort()

    async def finish(self) -> None:
        """After `close`: ends the work that the page has begun, such as a scan."""
        if self._application:
            await self._application.finish()

    async def _keep_trying(self, config: HttpConfig) -> None:
        """At boot the address may not be up yet."""
        while await self._bind(config):  # noqa: ASYNC110
            await asyncio.sleep(BIND_RETRY)

    async def _bind(self, config: HttpConfig) -> Exception | None:
        def connection() -> Connection:
            return Connection(self._admit, self._forget, self._handler)

        try:
            self._server = await asyncio.get_running_loop().create_server(connection, config.host, config.port)
        except (OSError, UnicodeError) as error:
            return error
        host = f"[{config.host}]" if ":" in config.host else config.host
        log.info("the status page is at http://%s:%d/", host, config.port)
        return None

    def _admit(self, newcomer: Connection) -> bool:
        """Clients that connect and say nothing must not lock out a health check."""
        if len(self._clients) >= MAX_CLIENTS:
            if not (idle := next((client for client in self._clients if client.is_awaited), None)):
                return False
            idle.abort()
        self._clients.append(newcomer)
        return True

    def _forget(self, client: Connection) -> None:
        if client in self._clients:
            self._clients.remove(client)

    async def _handler(self) -> asyncio.Protocol:
        async with self._loading:
            if not self._application:
                application = (await in_thread(_import_application))(self._overview, self._controls, self._logins)
                await application.start()
                self._application = application
                give_memory_back_soon()
        return self._application.handler()


def _import_application() -> "type[Application]":
    """It takes seconds on a Raspberry Pi, and memory that a gateway whose page is never opened can do without."""
    import_aiohttp_server()
    from gateway.web.http.application import Application

    return Application
