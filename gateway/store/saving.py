"""What is saved first when the disk is full: the records, and then the newest history that fits."""

import errno
import sqlite3
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.store.database import Database, Entry, Key, Record
from gateway.store.reserve import MIN_WAL_SIZE, is_full, spare_space
from gateway.store.retry_rows import Changes

STEP = 32_000  # bytes of history in one transaction: deleting, too, needs room in the -wal
MAX_STEPS = 32  # in one go, because totals are published only afterwards


class Saved(NamedTuple):
    """The outcome of a save: the records are on the disk, and so are the first `entries` of the messages."""

    entries: int
    cleaned_id: int
    oldest: Entry | None
    disk_is_full: bool = False
    disk_has_recovered: bool = False


def save(
    database: Database,
    records: Mapping[Key, Record | None],
    entries: Sequence[Entry],
    delivered: int,
    keep_from: int,
    refused: Changes | None = None,
) -> Saved:
    """Commits everything at once, or on a full disk as much as fits, in order of importance."""
    try:
        oldest = database.commit(records, entries, delivered, keep_from, refused)
    except (OSError, sqlite3.Error) as error:
        if not is_full(error):
            raise
        return _save_in_steps(database, records, entries, delivered, keep_from, refused)
    # While history waits, a commit may have fitted only because older history made way.
    has_recovered = not (oldest or refused) and spare_space(database.path.parent) > 2 * MIN_WAL_SIZE
    return Saved(len(entries), delivered, oldest, disk_has_recovered=has_recovered)


def _save_in_steps(
    database: Database,
    records: Mapping[Key, Record | None],
    entries: Sequence[Entry],
    delivered: int,
    keep_from: int,
    refused: Changes | None,
) -> Saved:
    if not _fits(database, records=records):
        raise OSError(errno.ENOSPC, "the disk is full")
    if refused:
        _save_refused(database, refused, delivered)
    written = _save_history(database, entries, delivered, keep_from)
    first = database.oldest_kept(0, 0)
    cleaned_id = min(delivered, first.id - 1) if first else delivered
    return Saved(written, cleaned_id, database.oldest_kept(delivered, 0), disk_is_full=True)


def _save_refused(database: Database, changes: Changes, delivered: int) -> None:
    """Saves refused messages on a full disk. What does not fit is lost.

    To make space, it first deletes the rows that they still have in the main queue, and then older refused messages.
    """
    first_kept = database.oldest_kept(delivered, 0)
    while not _fits(database, refused=changes):
        has_copies = database.oldest_kept(0, 0) != first_kept
        if not (_drop_from_queue(database, before=first_kept) if has_copies else _drop_refused(database)):
            _fits(database, refused=changes._replace(added=()))
            return


def _save_history(database: Database, entries: Sequence[Entry], delivered: int, keep_from: int) -> int:
    """Appends messages in small steps, for which the oldest make way. Returns how many it wrote."""
    written = 0
    for _ in range(MAX_STEPS):
        first, kept = database.oldest_kept(0, 0), database.oldest_kept(delivered, keep_from)
        if first and first != kept:
            progress = _drop_from_queue(database, before=kept)
        elif written < len(entries):
            step = [entry for entry in entries[written:] if entry.position < entries[written].position + STEP]
            if progress := _fits(database, entries=step):
                written += len(step)
            else:
                progress = _drop_oldest(database)
        else:
            break
        if not progress:
            break
    return written


def _drop_oldest(database: Database) -> bool:
    return _drop_refused(database) or _drop_from_queue(database)


def _drop_refused(database: Database) -> bool:
    changes = Changes(added=(), released={}, excess=STEP)
    return database.has_refused() and _fits(database, refused=changes)


def _drop_from_queue(database: Database, before: Entry | None = None) -> bool:
    if not (first := database.oldest_kept(0, 0)):
        return False
    keep_from = min(first.position + STEP, before.position) if before else first.position + STEP
    return _fits(database, delivered=first.id, keep_from=keep_from)


def _fits(
    database: Database,
    records: Mapping[Key, Record | None] | None = None,
    entries: Sequence[Entry] = (),
    delivered: int = 0,
    keep_from: int = 0,
    refused: Changes | None = None,
) -> bool:
    """Tries a commit, and once more after a checkpoint, which lets the -wal use its blocks again."""
    for is_retry in (False, True):
        try:
            if is_retry:
                database.checkpoint()
            database.commit(records or {}, entries, delivered, keep_from, refused)
        except (OSError, sqlite3.Error) as error:
            if not is_full(error):
                raise
        else:
            return True
    return False
