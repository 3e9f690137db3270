"""What the broker refuses at present. Each refusal is logged once, and is listed until it clears."""

import asyncio
import logging
from enum import Enum, auto

log = logging.getLogger(__name__)

PUBLISH, SUBSCRIBE = "publish", "subscribe"
FIRST_RETRY, MAX_RETRY = 1.0, 30.0


class Answer(Enum):
    ACCEPTED = auto()
    REFUSED = auto()  # worth another try
    TOO_LARGE = auto()


def next_pause(pause: float) -> float:
    """Before the next try of something that was refused; the first follows a pause of 0."""
    return min(max(2 * pause, FIRST_RETRY), MAX_RETRY)


class Refusals:
    def __init__(self) -> None:
        self.current: dict[tuple[str, str], str] = {}  # a sentence for each action and topic
        self.oversized = 0
        self.cleared = asyncio.Event()

    def note(self, action: str, topic: str, reason: str) -> None:
        what = "the subscription to" if action == SUBSCRIBE else "a message on"
        sentence = f"refuses {what} {topic}: {reason}"
        if (action, topic) not in self.current:
            log.error("the broker %s", sentence)
        self.current[action, topic] = sentence

    def note_too_large(self, topic: str, size: int) -> None:
        self.oversized += 1
        self.note(PUBLISH, topic, f"it is too large ({size} bytes), and is skipped")

    def clear(self, action: str, topic: str) -> None:
        if self.current.pop((action, topic), None):
            log.info("the broker no longer refuses %s", topic)
            self.cleared.set()

    def forget(self, topic: str) -> None:
        """Nothing more is to be published there."""
        self.current.pop((PUBLISH, topic), None)

    def has(self, action: str, topic: str) -> bool:
        return (action, topic) in self.current
