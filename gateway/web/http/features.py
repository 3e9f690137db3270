"""Finds the feature that a request under /api is for.

The features are loaded at the first such request. A gateway that is only watched is spared their memory.
"""

import asyncio
import importlib

from aiohttp import web

from gateway.runtime import in_thread
from gateway.web.calls import Feature, Route
from gateway.web.controls import Controls


class Features:
    """The page's features, and their routes."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._features: list[Feature] = []
        self._dispatcher = web.UrlDispatcher()
        self._routes: dict[web.AbstractRoute, Route] = {}
        self._loading = asyncio.Lock()

    async def resolve(self, request: web.Request) -> tuple[Route, dict[str, str]]:
        """The route and the variable parts of its path. Raises aiohttp's 404 or 405 if there is none."""
        async with self._loading:
            if not self._features:
                await self._load()
        match = await self._dispatcher.resolve(request)
        if match.http_exception:
            raise match.http_exception
        return self._routes[match.route], dict(match)

    async def finish(self) -> None:
        for feature in self._features:
            await feature.finish()

    async def _load(self) -> None:
        api = await in_thread(lambda: importlib.import_module("gateway.web.api"))
        self._features = [feature(self._controls) for feature in api.FEATURES]
        for feature in self._features:
            for route in feature.routes():
                self._routes[self._dispatcher.add_route(route.method, route.path, _unused)] = route


async def _unused(_: web.Request) -> web.Response:
    """The dispatcher wants a handler for each route, though it only has to match."""
    raise web.HTTPNotFound
