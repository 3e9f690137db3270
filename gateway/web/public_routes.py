"""The routes that need no login: the page's files, its data, health and metrics."""

import asyncio
import importlib
from collections.abc import Callable, Iterable
from http import HTTPStatus
from pathlib import Path

from aiohttp import web

from gateway.runtime import in_thread
from gateway.web import status
from gateway.web.http.response import Response
from gateway.web.overview import Overview
from gateway.web.pacing import TURN_PAUSE, paced

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def _static_files() -> dict[str, Response]:
    folder = Path(__file__).with_name("static")
    files = {
        f"/{file.relative_to(folder)}": Response(HTTPStatus.OK, file.read_bytes(), f"{kind}; charset=utf-8")
        for file in folder.rglob("*")
        if (kind := _CONTENT_TYPES.get(file.suffix))
    }
    return files | {"/": files["/index.html"]}


_FILES = _static_files()  # read at the import, which runs in a thread


class Reader:
    def __init__(self, overview: Overview, has_controls: Callable[[], bool]) -> None:
        self._overview = overview
        self._has_controls = has_controls
        self._turn = asyncio.Lock()
        self._metrics_are_imported = False

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._health),
            web.get("/livez", self._liveness),
            web.get("/status.json", self._status),
            web.get("/metrics", self._metrics),
            *(web.get(path, self._file) for path in _FILES),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        return _send(_FILES[request.path])

    async def _health(self, _: web.Request) -> web.Response:
        return _verdict(self._overview.problems())

    async def _liveness(self, _: web.Request) -> web.Response:
        return _verdict(self._overview.stalls())

    async def _status(self, _: web.Request) -> web.Response:
        return await self._rendered(status.render(self._overview, self._has_controls()), "application/json")

    async def _metrics(self, _: web.Request) -> web.Response:
        if not self._metrics_are_imported:  # most sites never ask, and need not pay for the library
            await in_thread(lambda: importlib.import_module("gateway.web.metrics"))
            self._metrics_are_imported = True
        from gateway.web import metrics

        return await self._rendered(metrics.render(self._overview), metrics.CONTENT_TYPE)

    async def _rendered(self, pieces: Iterable[bytes], content_type: str) -> web.Response:
        async with self._turn:
            await asyncio.sleep(TURN_PAUSE)
            return _send(Response(HTTPStatus.OK, await paced(pieces), content_type))


def _verdict(problems: list[str]) -> web.Response:
    code = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
    return _send(Response(code, "".join(f"{line}\n" for line in problems or ["ok"]).encode()))


def _send(response: Response) -> web.Response:
    return web.Response(status=response.status, body=response.body, headers={"Content-Type": response.content_type})
