"""Puts the routes together on aiohttp, and gives every answer its headers."""

import asyncio
import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any

from aiohttp import web
from aiohttp.http import RawRequestMessage
from aiohttp.typedefs import Handler

from gateway.web.controls import Controls
from gateway.web.http.authentication import Authentication
from gateway.web.http.client import HttpClient
from gateway.web.http.logins import Logins
from gateway.web.overview import Overview
from gateway.web.public_routes import PublicRoutes

log = logging.getLogger(__name__)
_protocol_log = logging.getLogger(f"{__name__}.protocol")
_protocol_log.disabled = True  # aiohttp logs a traceback for every malformed request

MAX_HEAD_SIZE = 32_768  # a proxy adds headers, and a browser sends the cookies of everything else on the host
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"


def _make_request(factory: Callable[..., web.BaseRequest], message: RawRequestMessage, *rest: Any) -> web.BaseRequest:
    """Goes by the path alone. Given a whole URL with a malformed host, aiohttp would fail without an answer."""
    return factory(message._replace(url=message.url.relative()) if message.url.absolute else message, *rest)


class Application:
    """The aiohttp application, with the public routes and, given `controls`, those under /api."""

    def __init__(self, overview: Overview, controls: Controls | None, logins: Logins) -> None:
        self._authentication = Authentication(controls, logins) if controls else None
        application = web.Application(middlewares=[self._finish_answer, self._guard])
        application.add_routes(PublicRoutes(overview, lambda: self._has_controls).routes())
        if self._authentication:
            application.add_routes(self._authentication.routes())
        self._runner = web.AppRunner(
            application, access_log=None, logger=_protocol_log, max_field_size=MAX_HEAD_SIZE, auto_decompress=False
        )

    @property
    def _has_controls(self) -> bool:
        return self._authentication is not None and self._authentication.is_open

    async def start(self) -> None:
        if not self._runner.server:
            await self._runner.setup()
            assert self._runner.server
            self._runner.server.request_factory = functools.partial(_make_request, self._runner.server.request_factory)

    def handler(self) -> asyncio.Protocol:
        """aiohttp's protocol for one new connection."""
        assert self._runner.server
        return self._runner.server()

    async def finish(self) -> None:
        if self._authentication:
            await self._authentication.finish()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuses what no route may see."""
        if sum(len(name) + len(value) for name, value in request.raw_headers) > MAX_HEAD_SIZE:
            raise web.HTTPRequestHeaderFieldsTooLarge
        if self._authentication and self._authentication.shuts_out(request):
            return web.Response(status=403, text="open this page from Home Assistant\n")
        is_for_controls = self._has_controls and request.path.startswith("/api/")
        if request.method not in ("GET", "HEAD") and not is_for_controls:
            return web.Response(status=405, text="read-only\n", headers={"Allow": "GET, HEAD"})
        if request.path.startswith("/api/") and not is_for_controls:
            raise web.HTTPNotFound
        return await handler(request)

    @web.middleware
    async def _finish_answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Moves the client's deadline on, and makes an answer with our headers of whatever the route does."""
        client = request.transport and request.transport.get_protocol()
        if not isinstance(client, HttpClient):
            raise web.HTTPRequestTimeout  # the connection has closed
        client.begin_answer()
        try:
            response = await handler(request)
        except web.HTTPException as refusal:
            response = web.Response(status=refusal.status, text=f"{refusal.reason.lower()}\n")
        except Exception:  # no page is worth ending the gateway for
            log.exception("a web request failed")
            response = web.Response(status=500, text="the gateway's log says what went wrong\n")
        response.force_close()
        policy = f"{_POLICY}; frame-ancestors 'self'" if self._has_controls else _POLICY
        response.headers.update(
            {
                "Cache-Control": "no-store",
                "Content-Security-Policy": policy,
                "Server": "rio-gateway",
                "X-Content-Type-Options": "nosniff",
            }
        )
        if not request.content.is_eof():
            with contextlib.suppress(OSError):
                await response.prepare(request)
                await response.write_eof()
                client.end_early()
        return response
