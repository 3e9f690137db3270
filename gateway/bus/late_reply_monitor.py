"""Recognises replies that come after their requests were given up. They are never used, only named."""

import copy
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from gateway.bus.late_reply_guard import MAX_REMEMBERED, MEMORY
from gateway.protocol.query import Query

MAX_BYTES_KEPT = 1024


class _Missed(NamedTuple):
    query: Query
    sent_at: float
    on_heard: Callable[[float, float], None]  # is given the least and the most seconds that the reply took


class LateReplyMonitor:
    """The requests whose replies may still come over a network, and a search for those replies."""

    def __init__(self) -> None:
        self.awaited: deque[_Missed] = deque(maxlen=MAX_REMEMBERED)
        self.heard_at = -math.inf  # the last late reply
        self._heard = b""

    def expect(
        self, query: Query, sent_at: float, heard_so_far: bytes, on_heard: Callable[[float, float], None]
    ) -> None:
        self.awaited.append(_Missed(copy.copy(query), sent_at, on_heard))  # a copy keeps its transaction number
        self._heard = heard_so_far

    def hear(self, data: bytes, in_flight: Query | None, now: float) -> bool:
        """Whether these bytes complete a late reply."""
        self._heard = self._heard[-MAX_BYTES_KEPT:] + data
        while self.awaited and now - self.awaited[0].sent_at > MEMORY:
            self.awaited.popleft()
        fitting = [missed for missed in self.awaited if isinstance(missed.query.parse(self._heard), bytes)]
        if not fitting:
            return False
        is_awaited_now = in_flight is not None and in_flight.parse(self._heard) is not None
        self._heard = b""
        for missed in fitting:
            self.awaited.remove(missed)
        if not is_awaited_now:
            self.heard_at = now
            fitting[-1].on_heard(now - fitting[-1].sent_at, now - fitting[0].sent_at)
        return not is_awaited_now
