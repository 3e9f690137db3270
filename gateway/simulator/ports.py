"""Where a master meets a segment: a pseudo-terminal or a TCP port, as slow as a real wire."""

import contextlib
import fcntl
import os
import select
import socket
import struct
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path
from typing import NamedTuple, Self, TextIO

from gateway.bus.line import FAST_LINE_GAP, Line
from gateway.protocol import tcp
from gateway.simulator.faults import Distortion, clean
from gateway.simulator.segment import Segment

TCGETS2 = 0x802C542A  # the only call that shows a baud rate such as 76800
POLL_FOR_STOP = 0.05


class ServedRequest(NamedTuple):
    """One request in a port's log, with its timing."""

    at: float
    request: bytes
    answered: bool
    silence: float  # before the request
    wire_time: float


def standard_silence(line: Line) -> float:
    """The seconds of silence that Modbus RTU demands between frames."""
    return FAST_LINE_GAP if line.baud > 19200 else 3.5 * line.character_time


class Port(ABC):
    """A place where a master can connect to a segment. It serves from a thread between `plug` and `unplug`."""

    name: str  # for the configuration

    def __init__(self, segment: Segment, precise: bool = False) -> None:
        self.segment = segment
        self.distortion: Distortion = clean
        self.log: deque[ServedRequest] = deque(maxlen=50_000)
        self.plugged = False
        self._spin = 0.0003 if precise else 0  # sleeping overshoots
        self._quiet_since = 0.0
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        self._open()
        self.plugged = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self.plugged and self._thread:
            self.plugged = False
            self._thread.join()
            self._close()

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _serve(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def _reply(self, descriptor: int, at: float, request: bytes, reply: bytes, line: Line) -> None:
        wire_time = len(request + reply) * line.character_time + (standard_silence(line) if reply else 0)
        self.log.append(ServedRequest(at, request, bool(reply), at - self._quiet_since, wire_time))
        self._quiet_since = at + wire_time
        for delay, data in self.distortion(request, reply):
            if self.segment.reply_delay:  # the other modules go on answering meanwhile
                self._write_later(descriptor, data, wire_time + delay + self.segment.reply_delay)
                continue
            due = at + wire_time + delay
            time.sleep(max(0.0, due - time.monotonic() - self._spin))
            while time.monotonic() < due:
                pass
            if data:
                self._quiet_since = time.monotonic()
                with contextlib.suppress(OSError):
                    os.write(descriptor, data)

    def _write_later(self, descriptor: int, data: bytes, seconds: float) -> None:
        copy = os.dup(descriptor)  # the original may be closed, and its number reused, by then

        def write() -> None:
            with contextlib.suppress(OSError):
                os.write(copy, data)
            os.close(copy)

        timer = threading.Timer(seconds, write)
        timer.daemon = True
        timer.start()


class TerminalPort(Port):
    """A pseudo-terminal behind a link, which comes and goes like a USB adapter's.

    The link of a killed simulator can look alive, because another terminal soon gets the same number. So a lock file
    beside the link says which link a simulator made, and is locked for as long as that simulator runs.
    """

    def __init__(self, segment: Segment, link: Path, precise: bool = False) -> None:
        super().__init__(segment, precise)
        self.name = str(link)
        self._link = link
        self._lock_path = link.parent / f".{link.name}.simulator-lock"
        self._lock: TextIO | None = None

    def _open(self) -> None:
        if self._link.is_symlink() and (not self._link.exists() or self._is_link_abandoned()):
            self._link.unlink()
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._link.symlink_to(os.ttyname(self._far))
        with contextlib.suppress(OSError):  # the port works without it
            self._lock_path.unlink(missing_ok=True)
            self._lock = self._lock_path.open("x")
            fcntl.flock(self._lock, fcntl.LOCK_EX)
            print(self._link_identity(), end="", file=self._lock, flush=True)

    def _link_identity(self) -> str:
        status = self._link.lstat()
        return f"{status.st_ino} {status.st_mtime_ns} {self._link.readlink()}"

    def _is_link_abandoned(self) -> bool:
        """Whether this very link was made by a simulator that has ended."""
        try:
            with self._lock_path.open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
                return lock.read() == self._link_identity()
        except (OSError, ValueError):
            return False

    def _close(self) -> None:
        if self._lock:  # while the link still keeps other simulators from this name
            self._lock_path.unlink(missing_ok=True)
            self._lock.close()
            self._lock = None
        self._link.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def _serve(self) -> None:
        while self.plugged:
            if select.select([self._near], [], [], POLL_FOR_STOP)[0]:
                at, request = time.monotonic(), os.read(self._near, 1024)
                (baud,) = struct.unpack_from("I", fcntl.ioctl(self._near, TCGETS2, bytes(44)), 40)
                self._reply(self._near, at, request, self.segment.answer(request, baud), Line(baud or 9600))


class NetworkPort(Port):
    """A converter on the loopback interface that takes one client: Modbus TCP, or the serial bytes as they are."""

    def __init__(self, segment: Segment, port: int, modbus_tcp: bool, line: Line | None = None) -> None:
        super().__init__(segment)
        self.port = port
        self._modbus_tcp = modbus_tcp
        self._line = line or Line()

    def _open(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self.port = self._listener.getsockname()[1]
        self.name = f"{'tcp' if self._modbus_tcp else 'socket'}://127.0.0.1:{self.port}"

    def _close(self) -> None:
        self._listener.close()

    def _serve(self) -> None:
        while self.plugged:
            if select.select([self._listener], [], [], POLL_FOR_STOP)[0]:
                with self._listener.accept()[0] as client, contextlib.suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._serve_client(client)

    def _serve_client(self, client: socket.socket) -> None:
        while self.plugged:
            if select.select([client], [], [], POLL_FOR_STOP)[0]:
                at, request = time.monotonic(), client.recv(1024)
                if not request:
                    return
                self._reply(client.fileno(), at, request, self._answer(request), self._line)

    def _answer(self, request: bytes) -> bytes:
        if not self._modbus_tcp:
            return self.segment.answer(request)
        replies = self.segment.serve(body) if (body := tcp.first_body(request)) else []
        return tcp.seal(int.from_bytes(request[:2], "big"), replies[0]) if replies else b""
