"""Finds the message that makes a broker hang up, without ever blaming one for an outage. It is handed the time.

The rules:
- A message that was unanswered when a connection closed is only a suspect. Any answer to it clears it.
- A suspect is tried alone, on a connection that has lasted. If that closes at once, it is a strike.
- An attempt to connect that fails is an outage, and wipes out all suspicions, strikes and verdicts.
- After enough strikes there is a verdict. Some brokers hang up on a forbidden topic too, so the verdict is
  "too large" only if the size explains it. Otherwise it is "refused", which loses nothing.
"""

import math
from collections import Counter
from collections.abc import Iterable

from gateway.mqtt.transport.refusals import Answer

STRIKES = 2
AT_ONCE = 2.0
PROOF = 0.8  # seconds that a connection must have lasted; more with each strike, so that no rhythm of drops fits
SURELY_LARGE = 4096  # more than a device's telemetry
BAN = 900.0  # each new try of a topic that was refused in this way costs a connection


class PoisonDetector:
    def __init__(self) -> None:
        self.limit = math.inf  # the largest packet that is worth sending
        self._suspects: dict[str, int] = {}  # by topic, the size from which a message is one
        self._strikes: Counter[str] = Counter()
        self._banned_until: dict[str, float] = {}
        self._oversized: set[str] = set()  # topics whose last message was too large
        self._accepted: dict[str, int] = {}  # by topic, the largest since the broker was last away

    def verdict(self, topic: str, size: int, now: float) -> Answer | None:
        if size > self.limit:
            self._oversized.add(topic)
            return Answer.TOO_LARGE
        return Answer.REFUSED if now < self._banned_until.get(topic, -math.inf) else None

    def is_suspect(self, topic: str, size: int) -> bool:
        return topic in self._suspects and size >= self._suspects[topic]

    def is_risky(self, topic: str) -> bool:
        return topic in self._suspects or topic in self._oversized

    def proof_needed(self, topic: str) -> float:
        return PROOF * (1 + 1.5 * min(self._strikes[topic], STRIKES))

    def answered(self, topic: str, size: int, accepted: bool) -> None:
        if accepted:
            self._oversized.discard(topic)
            self._accepted[topic] = max(size, self._accepted.get(topic, 0))
        if self.is_suspect(topic, size):
            del self._suspects[topic], self._strikes[topic]

    def closed(self, unanswered: Iterable[tuple[str, int]]) -> None:
        for topic, size in dict(sorted(unanswered)).items():  # the largest of each topic
            self._suspects[topic] = min(size, self._suspects.get(topic, size))

    def closed_on_trial(self, topic: str, size: int, sent_at: float, now: float, said_too_large: bool) -> None:
        if now - sent_at > AT_ONCE and not said_too_large:
            return
        self._strikes[topic] += 1
        if self._strikes[topic] < STRIKES and not said_too_large:
            return
        is_largest = size > max(self._accepted.values(), default=0)
        is_topic_allowed = topic in self._accepted
        if said_too_large or (is_largest and (is_topic_allowed or size > SURELY_LARGE)):
            self.limit = min(self.limit, size - 1)
            self._oversized.add(topic)
            self._suspects.pop(topic, None)
            del self._strikes[topic]
        else:
            self._banned_until[topic], self._suspects[topic] = now + BAN, 0

    def outage(self) -> None:
        self.limit = math.inf
        for knowledge in (self._suspects, self._strikes, self._banned_until, self._oversized, self._accepted):
            knowledge.clear()
