"""Remembers a module's settings and firmware as they were last read, so that one that is away keeps its units."""

from typing import NamedTuple

from gateway.profiles.fields import Value
from gateway.store.store import Store

RECORD_KIND = "detected"


class Detected(NamedTuple):
    """What has been read from a module."""

    context: dict[str, Value]
    firmware: str | None


def recall(store: Store, key: str) -> Detected:
    """What is remembered under the key of an identity."""
    record = store.get(RECORD_KIND, key) or {}
    return Detected(record.get("context", {}), record.get("firmware"))


def remember(store: Store, key: str, detected: Detected) -> None:
    """Adds to what is remembered. A setting that has not been read this time keeps its last value."""
    record = {"context": recall(store, key).context | detected.context, "firmware": detected.firmware}
    if record != store.get(RECORD_KIND, key):
        store.put(RECORD_KIND, key, record)
