"""The service's latest log lines and commands, kept in memory for the page.

1. Lines and commands are kept apart, and each of the two is bounded in number and in bytes.
2. When there is no room, the oldest entry of the most frequent kind goes. So an output that is switched every second,
   or a warning that keeps coming, pushes out only its own like.
3. An entry's time is by the monotonic clock, because a Pi's wall clock may be wrong, and may jump.
"""

import contextlib
import itertools
import logging
import sys
import threading
from collections import deque
from collections.abc import Hashable, Iterator
from time import monotonic
from typing import NamedTuple

from gateway.devices.command.request import AnsweredCommand
from gateway.documents.problems import for_one_line
from gateway.profiles.values import format_value

MAX_ENTRIES = 500
MAX_BYTES = 100_000
MAX_TEXT_LENGTH = 1000


class LogEntry(NamedTuple):
    """A line of the log. That of a command has a device and a point, and its text says the rest."""

    number: int
    at: float
    is_problem: bool
    text: str
    device: str | None = None
    point: str = ""

    @property
    def size(self) -> int:
        return sys.getsizeof(self.text) + sys.getsizeof(self.device) + sys.getsizeof(self.point)


class _FairBuffer:
    """Entries by their kind, bounded by rules 1 and 2. Any thread may use it."""

    def __init__(self) -> None:
        self._kinds: dict[Hashable, deque[LogEntry]] = {}
        self._count = self._bytes = 0
        self._lock = threading.RLock()  # the garbage collector may log while it is held

    def add(self, kind: Hashable, entry: LogEntry) -> None:
        with self._lock:
            self._kinds.setdefault(kind, deque()).append(entry)
            self._count, self._bytes = self._count + 1, self._bytes + entry.size
            while self._count > MAX_ENTRIES or self._bytes > MAX_BYTES:
                self._drop_one()

    def entries(self) -> list[LogEntry]:
        with self._lock:
            return list(itertools.chain(*self._kinds.values()))

    def _drop_one(self) -> None:
        lengths = list(map(len, self._kinds.values()))
        kind = list(self._kinds)[lengths.index(max(lengths))]
        self._count, self._bytes = self._count - 1, self._bytes - self._kinds[kind].popleft().size
        if not self._kinds[kind]:
            del self._kinds[kind]


class Logbook(logging.Handler):
    """Keeps what the gateway logs at INFO and above, and the commands that it is told of.

    A line that is worded for the terminal can bring its words for the page in `extra={"plain": ...}`.
    """

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._numbers = itertools.count(1)
        self._lines, self._commands = _FairBuffer(), _FairBuffer()

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        logging.getLogger("gateway").addHandler(self)
        try:
            yield
        finally:
            logging.getLogger("gateway").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "is_command", False):  # `note_command` has been told of it
            return
        try:
            text = (getattr(record, "plain", "") or record.getMessage())[:MAX_TEXT_LENGTH]
        except (TypeError, ValueError):
            self.handleError(record)
            return
        if record.exc_info and record.exc_info[0]:  # an unforeseen error's own words may hold anything
            text += f" ({record.exc_info[0].__name__})"
        entry = LogEntry(next(self._numbers), monotonic(), record.levelno >= logging.WARNING, text)
        self._lines.add((record.pathname, record.lineno), entry)

    def note_command(self, command: AnsweredCommand) -> None:
        who, device, point, payload, result = command
        if result.error:
            outcome = result.error
        elif result.pending:
            outcome = "accepted"
        else:
            value = format_value(result.value)
            outcome = "done" if result.value is None or value == payload else f"done, {value}"
        text = f"{for_one_line(payload)}, by {who}: {outcome}"[:MAX_TEXT_LENGTH]
        is_problem = bool(result.error) and not result.is_superseded
        entry = LogEntry(next(self._numbers), monotonic(), is_problem, text, for_one_line(device), for_one_line(point))
        # Anybody can make up names, but only a point that exists can take a command.
        self._commands.add(is_problem if result.error else (device, point), entry)

    def newest_first(self) -> list[LogEntry]:
        return sorted(self._lines.entries() + self._commands.entries(), reverse=True)
