"""One client, which gets one request. It bounds the request's size and time, and passes the bytes on to aiohttp."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from time import monotonic
from typing import cast

from gateway.runtime import spawn

log = logging.getLogger(__name__)

LARGEST_REQUEST = 8192  # for the first line of a request
LARGEST_HEAD = 32_768  # a proxy adds headers, and a browser sends the cookies of everything else on the host
REQUEST_TIMEOUT = 5.0
RESPONSE_TIMEOUT = 20.0
_METHOD_BEGINS = re.compile(rb"\s*[A-Za-z]|\s*\Z")
_HEAD_ENDS = re.compile(rb"\n\r?\n")
_NAMES_NO_PATH = re.compile(rb"\s*(\S+) +[^/ ]\S* HTTP/")


class Connection(asyncio.Protocol):
    def __init__(
        self,
        admit: Callable[["Connection"], bool],
        forget: Callable[["Connection"], None],
        make_handler: Callable[[], Awaitable[asyncio.Protocol]],
    ) -> None:
        self.is_awaited = True  # the gateway is waiting for the client to say more
        self.asked_at = monotonic()  # when its first byte came
        self._admit, self._forget, self._make_handler = admit, forget, make_handler
        self._received = b""
        self._handler: asyncio.Protocol | None = None
        self._handing_over: asyncio.Task[None] | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def allow(self, seconds: float | None) -> None:
        """How long the connection may last from now. None while the gateway itself is working on the answer."""
        if self._deadline:
            self._deadline.cancel()
        self._deadline = None if seconds is None else asyncio.get_running_loop().call_later(seconds, self.abort)

    def end_early(self) -> None:
        """For a client that is answered while it still sends. A close would lose the answer, so only our side ends."""
        self.is_awaited = True
        self.allow(REQUEST_TIMEOUT)
        self._transport.write_eof()

    def abort(self) -> None:
        self._forget(self)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._admit(self):
            self.allow(REQUEST_TIMEOUT)
        else:
            self.abort()

    def data_received(self, data: bytes) -> None:
        if self._handler:
            self._handler.data_received(data)
            return
        if not self._received:
            self.asked_at = monotonic()
        self._received += data
        head, *body = _HEAD_ENDS.split(self._received, maxsplit=1)
        if not _METHOD_BEGINS.match(head):
            self._refuse(HTTPStatus.BAD_REQUEST)
        elif len(head) > LARGEST_HEAD or len(head.partition(b"\n")[0]) > LARGEST_REQUEST:
            self._refuse(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        elif body and (line := _NAMES_NO_PATH.match(head)):  # meant for a proxy; aiohttp fails on some such URLs
            self._refuse(HTTPStatus.NOT_FOUND if line[1] in (b"GET", b"HEAD") else HTTPStatus.METHOD_NOT_ALLOWED)
        elif body:
            # A check that is written for netcat may end its lines without CR, which aiohttp would refuse.
            self._received = b"\r\n".join(head.splitlines()) + b"\r\n\r\n" + body[0]
            self.is_awaited = False
            self.allow(None)
            self._transport.pause_reading()
            self._handing_over = spawn(self._hand_over(), "web request")

    def eof_received(self) -> bool:
        """A client may close its own side as soon as it has asked."""
        return not self.is_awaited

    def connection_lost(self, exc: Exception | None) -> None:
        self.allow(None)
        self._forget(self)
        if self._handler:
            self._handler.connection_lost(exc)

    def pause_writing(self) -> None:
        if self._handler:
            self._handler.pause_writing()

    def resume_writing(self) -> None:
        if self._handler:
            self._handler.resume_writing()

    async def _hand_over(self) -> None:
        try:
            handler = await self._make_handler()
            if self._transport.is_closing():
                return
            self.allow(RESPONSE_TIMEOUT)
            self._handler = handler
            self._transport.resume_reading()
            handler.connection_made(self._transport)
            handler.data_received(self._received)
        except Exception:  # no page is worth ending the gateway for
            log.exception("a web request failed")
            self.abort()

    def _refuse(self, status: HTTPStatus) -> None:
        self._transport.write(f"HTTP/1.1 {status.value} {status.phrase}\r\n".encode())
        self._transport.write(b"Connection: close\r\nContent-Length: 0\r\n\r\n")
        self._transport.close()
