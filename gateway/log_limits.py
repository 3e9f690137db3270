"""Keeps a lasting fault from flooding the log, by saying whether its message is to be logged this time."""

import math
from collections.abc import Hashable
from time import monotonic


class LogOnce:
    """Lets each message through once. A key stands for the message, whose wording may then vary.

    Where others choose the keys, `limit` bounds their number, and further ones are not let through.
    """

    def __init__(self, limit: float = math.inf) -> None:
        self._limit = limit
        self._seen: set[Hashable] = set()

    def is_due(self, key: Hashable = None) -> bool:
        """Whether to log: true only for the first call with this key."""
        if key in self._seen or len(self._seen) >= self._limit:
            return False
        self._seen.add(key)
        return True

    def reset(self, key: Hashable = None) -> None:
        """Lets the message through again, because its fault has cleared."""
        self._seen.discard(key)


class LogSeldom:
    """Lets a message through at once, and then at most once in `interval` seconds."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._logged_at = -math.inf

    def is_due(self) -> bool:
        """Whether to log. A true answer starts the next interval."""
        now = monotonic()
        if now - self._logged_at < self._interval:
            return False
        self._logged_at = now
        return True
