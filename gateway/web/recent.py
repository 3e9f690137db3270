"""Keeps a table that clients fill from growing without end."""

from typing import TypeVar

K = TypeVar("K")
T = TypeVar("T")


def remember(entries: dict[K, T], key: K, value: T, most: int) -> None:
    """The oldest entry makes way."""
    entries.pop(key, None)
    entries[key] = value
    if len(entries) > most:
        del entries[next(iter(entries))]
