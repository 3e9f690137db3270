"""Finds a poison message, one that makes the broker hang up, and never blames one for an outage. It reads no clock.

The rules:
- A message that was unanswered when a connection closed is only a suspect. Any answer to it clears it.
- A suspect is tried alone, on a connection that has lasted. If that closes at once, the trial has failed.
- An attempt to connect that fails is an outage, and wipes out all suspicions, failed trials and verdicts.
- After enough failed trials there is a verdict. Some brokers hang up on a forbidden topic too, so the verdict is
  "too large" only if the size explains it. Otherwise it is "refused", which loses nothing.
"""

import math
from collections import Counter
from collections.abc import Iterable

from gateway.mqtt.transport.refusals import Answer

MAX_FAILED_TRIALS = 2
AT_ONCE = 2.0  # a hang-up within this many seconds of a trial is put down to the message
PROOF = 0.8  # seconds that a connection must last before a trial; it grows, so that regular drops cannot keep pace
SURELY_LARGE = 4096  # bytes; more than a device's telemetry
BAN = 900.0  # seconds for which a refused topic is not tried, since each try costs a connection


class PoisonDetector:
    """Remembers, from one connection to the next, which topics and sizes the broker has hung up on."""

    def __init__(self) -> None:
        self.limit = math.inf  # the largest packet that is worth sending
        self._suspects: dict[str, int] = {}  # by topic, the size from which a message is a suspect
        self._failed_trials: Counter[str] = Counter()
        self._banned_until: dict[str, float] = {}
        self._oversized: set[str] = set()  # topics whose last message was too large
        self._accepted: dict[str, int] = {}  # by topic, the largest since the broker was last away

    def verdict(self, topic: str, size: int, now: float) -> Answer | None:
        """The answer that the message gets without being sent, or None if it may be sent."""
        if size > self.limit:
            self._oversized.add(topic)
            return Answer.TOO_LARGE
        return Answer.REFUSED if now < self._banned_until.get(topic, -math.inf) else None

    def is_suspect(self, topic: str, size: int) -> bool:
        return topic in self._suspects and size >= self._suspects[topic]

    def is_risky(self, topic: str) -> bool:
        """Whether messages on this topic are suspected, or have been too large."""
        return topic in self._suspects or topic in self._oversized

    def proof_needed(self, topic: str) -> float:
        """How many seconds a connection must have lasted before a suspect on this topic is tried."""
        return PROOF * (1 + 1.5 * min(self._failed_trials[topic], MAX_FAILED_TRIALS))

    def answered(self, topic: str, size: int, accepted: bool) -> None:
        """Notes that the broker answered a message, which clears it of suspicion."""
        if accepted:
            self._oversized.discard(topic)
            self._accepted[topic] = max(size, self._accepted.get(topic, 0))
        if self.is_suspect(topic, size):
            del self._suspects[topic], self._failed_trials[topic]

    def closed(self, unanswered: Iterable[tuple[str, int]]) -> None:
        """Notes a hang-up, and suspects the messages that were unanswered, each given as its topic and size."""
        for topic, size in dict(sorted(unanswered)).items():  # the largest of each topic
            self._suspects[topic] = min(size, self._suspects.get(topic, size))

    def closed_on_trial(self, topic: str, size: int, sent_at: float, now: float, said_too_large: bool) -> None:
        """Notes a hang-up on a message that was sent alone, and reaches a verdict if the rules allow one."""
        if now - sent_at > AT_ONCE and not said_too_large:
            return
        self._failed_trials[topic] += 1
        if self._failed_trials[topic] < MAX_FAILED_TRIALS and not said_too_large:
            return
        is_largest = size > max(self._accepted.values(), default=0)
        is_topic_allowed = topic in self._accepted
        if said_too_large or (is_largest and (is_topic_allowed or size > SURELY_LARGE)):
            self.limit = min(self.limit, size - 1)
            self._oversized.add(topic)
            self._suspects.pop(topic, None)
            del self._failed_trials[topic]
        else:
            self._banned_until[topic], self._suspects[topic] = now + BAN, 0

    def outage(self) -> None:
        """Forgets everything, because the broker was away and that explains the hang-ups."""
        self.limit = math.inf
        for knowledge in (self._suspects, self._failed_trials, self._banned_until, self._oversized, self._accepted):
            knowledge.clear()
