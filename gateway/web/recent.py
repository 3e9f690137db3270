"""Keeps a table that clients fill from growing without end."""

from typing import TypeVar

K = TypeVar("K")
T = TypeVar("T")


def remember(entries: dict[K, T], key: K, value: T, most: int) -> None:
    """Stores the value as the newest entry, and drops the oldest if there are then more than `most`."""
    entries.pop(key, None)
    entries[key] = value
    if len(entries) > most:
        del entries[next(iter(entries))]
