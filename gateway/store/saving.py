"""What is saved first when the disk is full: the records, and then the newest history that fits."""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gateway.store.database import Database, Entry, Key, Record
from gateway.store.reserve import is_full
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
    return Saved(
        len(entries), delivered, oldest, disk_has_recovered=not (oldest or refused) and database.reserve.spare > 0
    )


def _save_in_steps(
    database: Database,
    records: Mapping[Key, Record | None],
    entries: Sequence[Entry],
    delivered: int,
    keep_from: int,
    refused: Changes | None,
) -> Saved:
    _save_records(database, records)
    if refused:
        _save_refused(database, refused, delivered)
    written = _save_history(database, entries, delivered, keep_from)
    first = database.oldest_kept(0, 0)
    cleaned_id = min(delivered, first.id - 1) if first else delivered
    return Saved(written, cleaned_id, database.oldest_kept(delivered, 0), disk_is_full=True)


def _save_records(database: Database, records: Mapping[Key, Record | None]) -> None:
    def commit() -> None:
        database.commit(records, (), 0, 0)

    while not _fits_with_reserve(database, commit):
        if not _drop_oldest(database):
            database.rewrite_without_history()
            commit()
            return


def _save_refused(database: Database, changes: Changes, delivered: int) -> None:
    """Saves refused messages on a full disk. What does not fit is lost.

    To make space, it first deletes the rows that they still have in the main queue, and then older refused messages.
    """
    first_kept = database.oldest_kept(delivered, 0)
    while not _fits_after_checkpoint(database, lambda: database.commit({}, (), 0, 0, changes)):
        has_copies = database.oldest_kept(0, 0) != first_kept
        if not (_drop_from_queue(database, before=first_kept) if has_copies else _drop_refused(database)):
            _fits_with_reserve(database, lambda: database.commit({}, (), 0, 0, changes._replace(added=())))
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
            has_room = database.has_room_for(step)
            if progress := has_room and _append(database, step):
                written += len(step)
            elif not (progress := _drop_oldest(database)) and has_room:
                database.close()  # the disk has room and SQLite denies it, so the next try starts afresh
        else:
            break
        if not progress:
            break
    return written


def _append(database: Database, entries: Sequence[Entry]) -> bool:
    return _fits_after_checkpoint(database, lambda: database.commit({}, entries, 0, 0))


def _drop_oldest(database: Database) -> bool:
    return _drop_refused(database) or _drop_from_queue(database)


def _drop_refused(database: Database) -> bool:
    changes = Changes(added=(), released={}, excess=STEP)
    return database.has_refused() and _fits_with_reserve(database, lambda: database.commit({}, (), 0, 0, changes))


def _drop_from_queue(database: Database, before: Entry | None = None) -> bool:
    if not (first := database.oldest_kept(0, 0)):
        return False
    keep_from = min(first.position + STEP, before.position) if before else first.position + STEP
    return _fits_with_reserve(database, lambda: database.commit({}, (), first.id, keep_from))


def _fits_with_reserve(database: Database, write: Callable[[], object]) -> bool:
    """Tries the write, and frees more of the reserve until it succeeds or none is left."""
    if _fits_after_checkpoint(database, write):
        return True
    try:
        while database.reserve.draw():
            if _fits_after_checkpoint(database, write):
                return True
        return False
    finally:
        database.reserve.fill()  # what was not needed, before something else takes it


def _fits_after_checkpoint(database: Database, write: Callable[[], object]) -> bool:
    """Tries the write, and once more after a checkpoint, which lets the -wal use its space again."""
    return _fits(write) or (_fits(database.checkpoint) and _fits(write))


def _fits(write: Callable[[], object]) -> bool:
    try:
        write()
    except (OSError, sqlite3.Error) as error:
        if not is_full(error):
            raise
        return False
    return True
