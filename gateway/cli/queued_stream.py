"""Output that never makes its writer wait: a stalled reader of the log must not stall the bus."""

import atexit
import io
import os
import select
import sys
import threading
from collections import deque
from time import monotonic
from typing import TextIO, cast

MAX_BYTES_WAITING = 1_000_000
STALL_TIMEOUT = 1.0  # at exit, with a reader that takes nothing
DRAIN_TIMEOUT = 5.0  # at exit, with one that is slow


class QueuedStream(io.TextIOBase):
    """A text stream that queues its lines for a thread to write.

    When too much is waiting, the oldest lines are dropped, so that the reason for an exit survives.
    """

    def __init__(self, stream: TextIO, limit: int = MAX_BYTES_WAITING) -> None:
        self._stream = stream
        self._limit = limit
        self._changed = threading.Condition()
        self._lines: deque[bytes] = deque()
        self._unfinished = ""
        self._waiting_bytes = 0
        self._dropped = 0
        self._is_writing = False
        self.reader_is_gone = False
        threading.Thread(target=self._write_forever, name="output", daemon=True).start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        with self._changed:
            *lines, self._unfinished = (self._unfinished + text).split("\n")
            for line in lines:
                self._enqueue(line + "\n")
        return len(text)

    def flush(self) -> None:
        """Hands over an unfinished line, and does not wait."""
        with self._changed:
            if self._unfinished:
                self._enqueue(self._unfinished)
                self._unfinished = ""

    def drain(self, patience: float = STALL_TIMEOUT) -> None:
        """Waits until everything is written, for as long as the reader keeps reading."""
        self.flush()
        deadline = monotonic() + DRAIN_TIMEOUT
        with self._changed:
            while (self._lines or self._is_writing) and monotonic() < deadline:
                if not self._changed.wait(patience):
                    return

    def _enqueue(self, line: str) -> None:
        data = line.encode(self._stream.encoding, self._stream.errors or "replace")
        self._lines.append(data)
        self._waiting_bytes += len(data)
        while self._waiting_bytes > self._limit and len(self._lines) > 1:
            self._waiting_bytes -= len(self._lines.popleft())
            self._dropped += 1
        self._changed.notify_all()

    def _write_forever(self) -> None:
        while True:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                self._is_writing = True
                batch = self._next_batch()
            self._send(batch)

    def _next_batch(self) -> bytes:
        """Takes whole lines off the queue, and few enough that a pipe keeps them in one piece."""
        batch = b""
        if self._dropped:
            batch = b"WARNING %d lines were dropped here, because they were not read in time\n" % self._dropped
            self._dropped = 0
        while self._lines and (not batch or len(batch) + len(self._lines[0]) <= select.PIPE_BUF):
            self._waiting_bytes -= len(self._lines[0])
            batch += self._lines.popleft()
        return batch

    def _send(self, data: bytes) -> None:
        """Writes to the descriptor itself: a thread blocked in Python's buffer would hold up the interpreter's exit."""
        descriptor = self._stream.fileno()
        while data:
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                select.select([], [descriptor], [])
            except OSError as error:
                self.reader_is_gone = isinstance(error, BrokenPipeError)
                return


def queued(stream: TextIO) -> QueuedStream:
    """Wraps a stream in a QueuedStream that is drained at exit, so that a crash's traceback gets out too."""
    stream.flush()
    replacement = QueuedStream(stream)
    atexit.register(replacement.drain)
    return replacement


def queue_stderr() -> None:
    """Replaces stderr with a QueuedStream.

    The log, warnings, tracebacks and the last error all go this way, and so keep their order.
    """
    stderr: TextIO | None = sys.stderr
    if stderr and sys.stderr is sys.__stderr__:  # a caller's own replacement may have no descriptor
        sys.stderr = cast(TextIO, queued(stderr))
