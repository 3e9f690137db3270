"""What the broker refuses at present. Each refusal is logged once, and is listed until it clears."""

import asyncio
import logging
from enum import Enum, auto

from gateway.backoff import Backoff

log = logging.getLogger(__name__)

PUBLISH, SUBSCRIBE = "publish", "subscribe"
FIRST_RETRY, MAX_RETRY = 1.0, 30.0


class Answer(Enum):
    """What became of a message that was to be confirmed."""

    ACCEPTED = auto()
    REFUSED = auto()  # worth another try
    TOO_LARGE = auto()


def next_pause(pause: float) -> float:
    """The pause before something that was refused is tried again. The first follows a pause of 0."""
    return Backoff(FIRST_RETRY, MAX_RETRY).after(pause)


class Refusals:
    """The subscriptions and topics that the broker refuses, for the log and the status page."""

    def __init__(self) -> None:
        self.current: dict[tuple[str, str], str] = {}  # a sentence for each action and topic
        self.oversized = 0  # how many messages were skipped as too large
        self.cleared = asyncio.Event()

    def note(self, action: str, topic: str, reason: str) -> None:
        """Records a refusal, and logs it if it is new."""
        what = "the subscription to" if action == SUBSCRIBE else "a message on"
        sentence = f"refuses {what} {topic}: {reason}"
        if (action, topic) not in self.current:
            log.error("the broker %s", sentence)
        self.current[action, topic] = sentence

    def note_too_large(self, topic: str, size: int) -> None:
        self.oversized += 1
        self.note(PUBLISH, topic, f"it is too large ({size} bytes), and is skipped")

    def clear(self, action: str, topic: str) -> None:
        """Ends a refusal because the broker has accepted the same thing, and sets `cleared`."""
        if self.current.pop((action, topic), None):
            log.info("the broker no longer refuses %s", topic)
            self.cleared.set()

    def forget(self, topic: str) -> None:
        """Drops a topic's refusal silently, because no answer will come that could clear it."""
        self.current.pop((PUBLISH, topic), None)

    def has(self, action: str, topic: str) -> bool:
        return (action, topic) in self.current
