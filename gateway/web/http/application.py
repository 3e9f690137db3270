"""Puts the routes together on aiohttp, and gives every answer its headers."""

import asyncio
import contextlib
import logging
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.web.connection import LARGEST_HEAD, Connection
from gateway.web.controls import Controls
from gateway.web.http.authentication import Authentication
from gateway.web.http.logins import Logins
from gateway.web.overview import Overview
from gateway.web.public_routes import Reader

log = logging.getLogger(__name__)
_protocol_log = logging.getLogger(f"{__name__}.protocol")
_protocol_log.disabled = True  # aiohttp logs a traceback for every malformed request

_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"


class Application:
    def __init__(self, overview: Overview, controls: Controls | None, logins: Logins) -> None:
        self._gate = Authentication(controls, logins) if controls else None
        application = web.Application(middlewares=[self._finish_answer, self._turn_away])
        application.add_routes(Reader(overview, lambda: self._has_controls).routes())
        if self._gate:
            application.add_routes(self._gate.routes())
        self._runner = web.AppRunner(
            application, access_log=None, logger=_protocol_log, max_field_size=LARGEST_HEAD, auto_decompress=False
        )

    @property
    def _has_controls(self) -> bool:
        return self._gate is not None and self._gate.is_open

    async def start(self) -> None:
        await self._runner.setup()

    def handler(self) -> asyncio.Protocol:
        assert self._runner.server
        return self._runner.server()

    async def finish(self) -> None:
        if self._gate:
            await self._gate.finish()

    @web.middleware
    async def _turn_away(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self._gate and self._gate.shuts_out(request):
            return web.Response(status=403, text="open this page from Home Assistant\n")
        is_for_controls = self._has_controls and request.path.startswith("/api/")
        if request.method not in ("GET", "HEAD") and not is_for_controls:
            return web.Response(status=405, text="read-only\n", headers={"Allow": "GET, HEAD"})
        if request.path.startswith("/api/") and not is_for_controls:
            raise web.HTTPNotFound
        return await handler(request)

    @web.middleware
    async def _finish_answer(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await handler(request)
        except web.HTTPException as refusal:
            response = web.Response(status=refusal.status, text=f"{refusal.reason.lower()}\n")
        except Exception:  # no page is worth ending the gateway for
            log.exception("a web request failed")
            response = web.Response(status=500, text="the gateway's log says what went wrong\n")
        response.force_close()
        response.headers.update(
            {
                "Cache-Control": "no-store",
                "Content-Security-Policy": _POLICY + "; frame-ancestors 'self'" * self._has_controls,
                "Server": "rio-gateway",
                "X-Content-Type-Options": "nosniff",
            }
        )
        if not request.content.is_eof() and (transport := request.transport):
            with contextlib.suppress(OSError):
                await response.prepare(request)
                await response.write_eof()
                cast(Connection, transport.get_protocol()).end_early()
        return response
