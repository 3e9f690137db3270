"""Copies the state into one file that needs no -wal, whether or not a service is writing it."""

import contextlib
import os
import sqlite3
import tempfile
from pathlib import Path

from gateway.errors import BadInput, Failure
from gateway.store import wal
from gateway.store.database import Damaged, Database, is_damage
from gateway.store.reading import beside, open_alone, open_shared, open_unshared
from gateway.store.reserve import sync

ATTEMPTS = 5


def copy_state(folder: Path, target: Path) -> None:
    """All or nothing. It never takes the folder's lock, which would keep the service from starting."""
    source = Database(folder).path
    try:
        target = Path(os.path.realpath(target))
        _refuse_target(source, target)
        source.open("rb").close()  # SQLite would not say why it cannot
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".rio-gateway-") as scratch:
            draft = Database(Path(scratch))
            if not any(_copy(source, draft.path) for _ in range(ATTEMPTS)):
                raise Failure(f"{source} kept changing while it was copied; try again")
            draft.verify()
            draft.path.chmod(source.stat().st_mode & 0o666)
            sync(draft.path)
            draft.path.replace(target)
        sync(target.parent)
    except (OSError, sqlite3.Error, Damaged) as error:
        if is_damage(error):
            raise Failure(f"{source} is damaged ({error}), so no copy was made") from error
        raise Failure(f"cannot copy {source} to {target}: {getattr(error, 'strerror', None) or error}") from error


def _refuse_target(source: Path, target: Path) -> None:
    source = source.resolve()
    if target in (beside(source, suffix) for suffix in ("", "-wal", "-shm", "-journal", "-reserve", "-new")):
        raise BadInput(f"{target} is one of the gateway's own files; choose another name")
    if target.exists() and not target.is_file():
        raise BadInput(f"{target} is not an ordinary file; name the file that the copy should become")


def _copy(source: Path, draft: Path) -> bool:
    """False if the file was read without a lock, and a service wrote to it meanwhile."""
    draft.unlink(missing_ok=True)
    before, shared = _versions(source), None
    try:
        if wal.is_foreign(source):
            connection = open_alone(source)
        else:
            shared = open_shared(source)
            connection = shared or open_unshared(source)
        with contextlib.closing(connection), contextlib.closing(sqlite3.connect(draft)) as copy:
            connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # marks it as a file that owns no -wal
    except (OSError, sqlite3.Error):
        if _versions(source) == before:
            raise
        return False
    return shared is not None or _versions(source) == before


def _versions(source: Path) -> list[tuple[int, int]]:
    versions = []
    for path in (source, beside(source, "-wal")):
        with contextlib.suppress(FileNotFoundError):
            status = path.stat()
            versions.append((status.st_mtime_ns, status.st_size))
    return versions
