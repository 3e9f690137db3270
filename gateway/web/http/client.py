"""The limits on one client's connection. The bytes pass on to aiohttp, which alone parses HTTP.

1. A connection carries one request, whose head must arrive within REQUEST_TIMEOUT.
2. Sending the body and taking the answer may last RESPONSE_TIMEOUT. The gateway's own work has no deadline.
3. Whatever a client sends beyond MAX_REQUEST_SIZE is discarded.
4. A GET or a HEAD may end its lines without CR, as a health check written for netcat does.
"""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import cast

log = logging.getLogger(__name__)

REQUEST_TIMEOUT = 5.0
RESPONSE_TIMEOUT = 20.0
MAX_REQUEST_SIZE = 589_824  # more than the largest head and the largest body together


class HttpClient(asyncio.Protocol):
    """An open connection, with the deadline that aiohttp's `handler` for it does not have."""

    def __init__(
        self, admit: Callable[["HttpClient"], bool], forget: Callable[["HttpClient"], None], handler: asyncio.Protocol
    ) -> None:
        self.is_awaited = True  # the gateway is waiting for the client to send more
        self.asked_at = monotonic()  # when its first byte came
        self._admit, self._forget, self._handler = admit, forget, handler
        self._size = 0
        self._only_reads = False  # then it has no body that other line ends could spoil
        self._transport: asyncio.Transport | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def allow(self, seconds: float | None) -> None:
        """Sets how long the connection may last from now. None lifts the deadline."""
        if self._deadline:
            self._deadline.cancel()
        if self._transport and seconds is not None:
            self._deadline = asyncio.get_running_loop().call_later(seconds, self.abort)

    def begin_answer(self) -> None:
        """Notes that the request's head has arrived."""
        self.is_awaited = False
        self.allow(RESPONSE_TIMEOUT)

    def end_early(self) -> None:
        """Ends our side alone, for a client that is answered while it still sends. A close would lose the answer."""
        self.is_awaited = True
        self.allow(REQUEST_TIMEOUT)
        if self._transport:
            self._transport.write_eof()

    def abort(self) -> None:
        self._forget(self)
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._handler.connection_made(transport)
        if self._admit(self):
            self.allow(REQUEST_TIMEOUT)
        else:
            self.abort()

    def data_received(self, data: bytes) -> None:
        if not self._size:
            self.asked_at = monotonic()
            self._only_reads = data.startswith((b"GET ", b"HEAD "))
        if data := data[: MAX_REQUEST_SIZE - self._size]:
            self._size += len(data)
            if self._only_reads:  # aiohttp refuses a bare LF
                data = data.replace(b"\r", b"").replace(b"\n", b"\r\n")
            try:
                self._handler.data_received(data)
            except ValueError:  # aiohttp lets it out for some malformed URLs
                log.debug("a web request could not be parsed")
                self.abort()

    def eof_received(self) -> bool:
        """Keeps the connection for the answer, since a client may close its own side as soon as it has asked."""
        return self._size > 0

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self.allow(None)
        self._forget(self)
        self._handler.connection_lost(exc)

    def pause_writing(self) -> None:
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._handler.resume_writing()
