"""The rows of messages that the broker has refused. Everything here runs in the store's thread.

They stay in the spool's table, with their ids moved below zero. So the rest of the spool remains a queue without
holes, and to any reader of format 1 they are simply its oldest messages.
"""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

SHIFT = 2**61  # is subtracted from the id of a refused message
_SIZE = "length(topic) + length(payload)"

Row = tuple[int, int, str, str]  # id, position, topic, payload


class Backlog(NamedTuple):
    """The refused messages of one topic that are in the file, in figures."""

    topic: str
    messages: int
    size: int
    last_id: int


class Dropped(NamedTuple):
    """A refused message that was deleted to make space."""

    id: int
    topic: str
    size: int


class Changes(NamedTuple):
    """What one commit changes among the refused messages."""

    added: Sequence[Row]
    released: Mapping[str, tuple[int, int]]  # by topic, the first and the last id that may be deleted
    excess: int  # bytes of the oldest that must make way


def backlogs(connection: sqlite3.Connection) -> list[Backlog]:
    query = f"SELECT topic, count(*), sum({_SIZE}), max(id) + {SHIFT} FROM spool WHERE id < 0 GROUP BY topic"
    return [Backlog(*row) for row in connection.execute(query)]


def apply(connection: sqlite3.Connection, changes: Changes) -> list[Dropped]:
    """Writes the changes within the caller's transaction, and returns the messages that had to make way."""
    connection.executemany(f"REPLACE INTO spool VALUES (? - {SHIFT}, ?, ?, ?)", changes.added)
    for topic, (first, last) in changes.released.items():
        values = (topic, first - SHIFT, last - SHIFT)
        connection.execute("DELETE FROM spool WHERE topic = ? AND id BETWEEN ? AND ?", values)
    if changes.excess <= 0:
        return []
    oldest = connection.execute(f"SELECT id + {SHIFT}, topic, {_SIZE} FROM spool WHERE id < 0 ORDER BY id")
    dropped = _enough(map(Dropped._make, oldest), changes.excess)
    oldest.close()
    if dropped:
        connection.execute("DELETE FROM spool WHERE id <= ?", (dropped[-1].id - SHIFT,))
    return dropped


def _enough(rows: Iterable[Dropped], size: int) -> list[Dropped]:
    """The first rows that together have at least this size."""
    taken = []
    for row in rows:
        taken.append(row)
        if (size := size - row.size) <= 0:
            break
    return taken
