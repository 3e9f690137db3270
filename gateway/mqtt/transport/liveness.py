"""How old a message from the broker can be. MQTT does not say, so pings keep proof that the path is live.

The rules:
- A message can be as old as the sending of the last ping that was answered before it came.
- A silence is a stall: of the broker, of the network or of this process. The answers that follow it may overtake
  what was held up, so they prove nothing until the path has been prompt for a little while.
- After a long stall they prove nothing until the backlog has ended, too: no message may come from a moment before
  a ping is sent until it is answered, and a second ping after it. One alone could span another brief stall.
"""

import math
from collections import deque
from typing import NamedTuple

PING_INTERVAL = 0.9  # checked a few times a second, so a ping leaves about every second
SETTLING_PING_INTERVAL = 0.2
STALL = 1.5  # a silence this long cannot be the pause between two answers
LONG_STALL = 4.0
SETTLE, LONG_SETTLE = 0.5, 1.0  # how long the path must be prompt after a stall, and after a long one
LULL = 0.08  # longer than the gaps within a backlog
MAX_BACKLOG = 10.0
USUAL_AGE = 2.0  # the pause between pings, and the round trip of a slow link


class _Stall(NamedTuple):
    ended_at: float
    is_long: bool


class Liveness:
    """Tracks one connection's pings and silences. It reads no clock: each call is given the time."""

    def __init__(self, now: float) -> None:
        self.opened_at = now
        self.heard_at = now
        self.live_at = now  # whatever comes next was published after this
        self._pings: deque[float] = deque()  # when each unanswered one was sent
        self._pinged_at = now - PING_INTERVAL
        self._message_at = -math.inf
        self._lull_at: float | None = None  # when a ping first showed that the backlog may have ended
        self._stall: _Stall | None = None

    @property
    def is_settling(self) -> bool:
        """Whether there has been a stall, and what it held up may still be arriving."""
        return self._stall is not None

    def is_silent(self, now: float) -> bool:
        return now - self.heard_at > STALL

    def wants_ping(self, now: float) -> bool:
        if not self.is_settling or self.is_silent(now):
            return now - self._pinged_at >= PING_INTERVAL
        is_lull_to_confirm = self._lull_at is not None and self._pinged_at < self._lull_at
        return is_lull_to_confirm or now - self._pinged_at >= SETTLING_PING_INTERVAL

    def pinged(self, now: float) -> None:
        self._pinged_at = now
        self._pings.append(now)

    def heard(self, now: float) -> None:
        """Notes that bytes have come. They tell a busy link, whose answers are merely late, from a stalled one."""
        if self.is_silent(now):
            self._stall = _Stall(now, is_long=now - self.live_at > LONG_STALL)
            self._lull_at = None
        self.heard_at = now

    def message_came(self, now: float) -> None:
        self._message_at, self._lull_at = now, None

    def answered(self, now: float) -> None:
        """Notes the answer to the oldest unanswered ping."""
        if not self._pings:
            return
        sent_at = self._pings.popleft()
        if not self._stall or self._has_settled(self._stall, sent_at, now):
            self._stall, self.live_at = None, sent_at
        elif self._lull_at is None and sent_at >= max(self._stall.ended_at + LONG_SETTLE, self._message_at + LULL):
            self._lull_at = now

    def age(self, now: float) -> float:
        """The most that a message which comes now can have been on its way."""
        return now - self.live_at

    def held_up_for(self, now: float) -> float:
        """The age, or 0 if it is only the usual wait for the next ping."""
        age = self.age(now)
        return age if self.is_settling or age > USUAL_AGE else 0.0

    def unanswered_for(self, now: float) -> float:
        """For how long the broker has owed an answer and sent nothing at all."""
        return now - max(self.heard_at, self._pings[0]) if self._pings else 0.0

    @property
    def is_backlog_endless(self) -> bool:
        """Whether messages have kept coming for so long after a stall that only a new connection can tell their age."""
        return self._stall is not None and self.heard_at - self._stall.ended_at > MAX_BACKLOG

    def _has_settled(self, stall: _Stall, sent_at: float, now: float) -> bool:
        if stall.is_long:
            return self._lull_at is not None and sent_at >= self._lull_at
        return sent_at >= stall.ended_at and now >= stall.ended_at + SETTLE
