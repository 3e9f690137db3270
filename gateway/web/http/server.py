"""Listens for HTTP, and keeps the number of clients bounded."""

import asyncio
import logging

from gateway.config.schema import HttpConfig
from gateway.runtime import spawn
from gateway.web.controls import Controls
from gateway.web.http.application import Application
from gateway.web.http.client import HttpClient
from gateway.web.http.logins import Logins
from gateway.web.overview import Overview

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
BIND_RETRY = 2.0


class WebServer:
    """The listening socket and its clients. Logins outlast a change of its address."""

    def __init__(self, overview: Overview, controls: Controls | None = None) -> None:
        self._logins = Logins()
        self._address: tuple[str, int] | None = None
        self._server: asyncio.Server | None = None
        self._clients: list[HttpClient] = []
        self._retrying: asyncio.Task[None] | None = None
        self._application = Application(overview, controls, self._logins)

    async def listen(self, config: HttpConfig) -> None:
        """Puts the configuration in force. A port that is taken is logged and tried again, and stops nothing else."""
        self._logins.use_password(config.password.get_secret_value() if config.password else None)
        if config.enabled and self._address == (config.host, config.port):
            return
        self.close()
        if config.enabled:
            self._address = (config.host, config.port)
            await self._application.start()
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
        await self._application.finish()

    async def _keep_trying(self, config: HttpConfig) -> None:
        """Tries to listen until it works. At boot the address may not be up yet."""
        while await self._bind(config):  # noqa: ASYNC110
            await asyncio.sleep(BIND_RETRY)

    async def _bind(self, config: HttpConfig) -> Exception | None:
        def client() -> HttpClient:
            return HttpClient(self._admit, self._forget, self._application.handler())

        try:
            self._server = await asyncio.get_running_loop().create_server(client, config.host, config.port)
        except (OSError, UnicodeError) as error:
            return error
        host = f"[{config.host}]" if ":" in config.host else config.host
        log.info("the status page is at http://%s:%d/", host, config.port)
        return None

    def _admit(self, newcomer: HttpClient) -> bool:
        """Whether the client may stay. It displaces a silent one, since those must not lock out a health check."""
        if len(self._clients) >= MAX_CLIENTS:
            if not (idle := next((client for client in self._clients if client.is_awaited), None)):
                return False
            idle.abort()
        self._clients.append(newcomer)
        return True

    def _forget(self, client: HttpClient) -> None:
        if client in self._clients:
            self._clients.remove(client)
