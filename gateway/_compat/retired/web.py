"""Released parts of the web server and of the doctor's report that the gateway does not use."""

import asyncio
import importlib
import re
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any, NamedTuple, cast

from gateway.runtime import spawn
from gateway.web.http.client import HttpClient

LARGEST_REQUEST = 8192
TEXT = "text/plain; charset=utf-8"
URL_LOGIN = re.compile(r"(?<=://)[^/?#]*@")


class Response(NamedTuple):
    """An answer that is ready to send."""

    status: HTTPStatus
    body: bytes = b""
    content_type: str = TEXT


class Connection(HttpClient):
    """A client whose handler is made by a coroutine."""

    def __init__(
        self,
        admit: Callable[[HttpClient], bool],
        forget: Callable[[HttpClient], None],
        make_handler: Callable[[], Awaitable[asyncio.Protocol]],
    ) -> None:
        super().__init__(admit, forget, asyncio.Protocol())
        self._make_handler = make_handler

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        cast(asyncio.Transport, transport).pause_reading()
        super().connection_made(transport)
        self._handing_over = spawn(self._hand_over(), "web request")

    async def _hand_over(self) -> None:
        handler = await self._make_handler()
        if self._transport:
            self._handler = handler
            handler.connection_made(self._transport)
            self._transport.resume_reading()


def import_aiohttp_server() -> None:
    importlib.import_module("aiohttp.web")


def without_url_logins(tree: Any) -> Any:
    """The tree, without `user:password@` in any of its texts."""
    if isinstance(tree, dict):
        return {key: without_url_logins(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [without_url_logins(item) for item in tree]
    return URL_LOGIN.sub("", tree) if isinstance(tree, str) else tree
