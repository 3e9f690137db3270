"""The Unix socket through which commands reach the modules while the service holds their port.

A line of JSON each way: `{"operation": ..., "arguments": {...}}`, then `{"result": ...}` or
`{"error": TEXT, "code": ...}`. The code is that of the error's type, which the client raises again.
"""

import asyncio
import contextlib
import json
import logging
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from gateway.commissioning.caller import Caller
from gateway.errors import BadInput, Failure, UserError, error_with_code

log = logging.getLogger(__name__)

SOCKET_NAME = "control.sock"
MAX_REQUEST_SIZE = 1_000_000
MAX_ANSWER_SIZE = 32_000_000  # a report holds every register of a module
MAX_CLIENTS = 8


@contextlib.contextmanager
def _short_path(folder: Path) -> Iterator[str]:
    """A short path to the socket in this folder.

    A socket's path may be only 107 bytes long, and a state_dir can be longer.
    """
    descriptor = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


class ControlServer:
    """The service's end of the control socket. It passes each request on to `operations`."""

    def __init__(self, folder: Path, operations: Caller) -> None:
        self._path = folder / SOCKET_NAME
        self._operations = operations
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.StreamWriter] = set()

    async def start(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)
            with _short_path(self._path.parent) as path:
                listener.bind(path)
            self._path.chmod(0o660)  # before it listens
            self._server = await asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_REQUEST_SIZE)
        except OSError as error:
            listener.close()
            log.error("cannot open %s (%s), so commands cannot reach the service", self._path, error.strerror)

    def stop(self) -> None:
        if self._server:
            self._server.close()
            with contextlib.suppress(OSError):
                self._path.unlink()
        for client in self._clients:
            client.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        try:
            # An operation runs to its end even if its client dies, so no module is left unlocked.
            while len(self._clients) <= MAX_CLIENTS and (line := await reader.readline()):
                writer.write(json.dumps(await self._answer(line)).encode() + b"\n")
                await writer.drain()
        except (OSError, ValueError, asyncio.CancelledError):
            pass
        finally:
            self._clients.discard(writer)
            writer.close()

    async def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            request = json.loads(line)
            return {"result": await self._operations.call(request["operation"], **request["arguments"])}
        except UserError as error:
            return {"error": str(error), "code": error.error_code, "bad_input": isinstance(error, BadInput)}
        except Exception as error:  # a malformed request must not end the service
            log.debug("control request failed", exc_info=True)
            return {"error": f"the service could not carry out the request: {error!r}"}


class ControlClient:
    """A command's end of the control socket: a `Caller` whose operations run in the service."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._unread = 0  # answers to calls that were interrupted

    @classmethod
    async def connect(cls, folder: Path) -> Self | None:
        """Connects to the service that has this state folder.

        None if no service listens there. Raises PermissionError if one may, but not for this user.
        """
        try:
            with _short_path(folder) as path:
                return cls(*await asyncio.open_unix_connection(path, limit=MAX_ANSWER_SIZE))
        except (FileNotFoundError, NotADirectoryError, ConnectionError):
            return None

    async def call(self, operation: str, /, **arguments: Any) -> Any:
        self._writer.write(json.dumps({"operation": operation, "arguments": arguments}).encode() + b"\n")
        self._unread += 1
        line = b""
        with contextlib.suppress(OSError):
            while self._unread:
                line = await self._reader.readline()
                self._unread -= 1
        if not line or self._unread:
            raise Failure("the service closed the connection")
        answer = json.loads(line)
        if "error" in answer:
            # A service that has not been restarted since an upgrade may send no code.
            fallback = BadInput if answer.get("bad_input") else Failure
            raise error_with_code(answer.get("code", fallback.error_code), answer["error"])
        return answer["result"]

    def close(self) -> None:
        self._writer.close()
