"""The routes that need no login: the page's files, its data, health and metrics."""

import asyncio
import importlib
from collections.abc import Callable, Iterable
from http import HTTPStatus
from pathlib import Path

from aiohttp import web

from gateway.runtime import in_thread
from gateway.web import status
from gateway.web.overview import Overview
from gateway.web.pacing import RENDER_PAUSE, paced

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def _static_files() -> dict[str, tuple[bytes, str]]:
    """The contents and the type of each of the page's files, by its route."""
    folder = Path(__file__).with_name("static")
    files = {
        f"/{file.relative_to(folder)}": (file.read_bytes(), f"{kind}; charset=utf-8")
        for file in folder.rglob("*")
        if (kind := _CONTENT_TYPES.get(file.suffix))
    }
    return files | {"/": files["/index.html"]}


_FILES = _static_files()  # read once, so that no request waits for the disk


class PublicRoutes:
    """Answers the requests that only read. It renders one answer at a time."""

    def __init__(self, overview: Overview, has_controls: Callable[[], bool]) -> None:
        self._overview = overview
        self._has_controls = has_controls
        self._rendering = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._health),
            web.get("/livez", self._liveness),
            web.get("/status.json", self._status),
            web.get("/metrics", self._metrics),
            *(web.get(path, self._file) for path in _FILES),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        return _response(*_FILES[request.path])

    async def _health(self, _: web.Request) -> web.Response:
        return _verdict(self._overview.problems())

    async def _liveness(self, _: web.Request) -> web.Response:
        return _verdict(self._overview.stalls())

    async def _status(self, request: web.Request) -> web.Response:
        pieces = status.render(self._overview, self._has_controls(), request.query.get("device"))
        return await self._rendered(pieces, "application/json")

    async def _metrics(self, _: web.Request) -> web.Response:
        # Loaded here, so that a site without Prometheus is spared the library's memory.
        metrics = await in_thread(lambda: importlib.import_module("gateway.web.metrics"))
        return await self._rendered(metrics.render(self._overview), metrics.CONTENT_TYPE)

    async def _rendered(self, pieces: Iterable[bytes], content_type: str) -> web.Response:
        async with self._rendering:
            await asyncio.sleep(RENDER_PAUSE)
            return _response(await paced(pieces), content_type)


def _verdict(problems: list[str]) -> web.Response:
    code = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
    return web.Response(status=code, text="".join(f"{line}\n" for line in problems or ["ok"]))


def _response(body: bytes, content_type: str) -> web.Response:
    return web.Response(body=body, headers={"Content-Type": content_type})
