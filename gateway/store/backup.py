"""Copies the state into one file that needs no -wal, and puts such a copy back."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

from gateway.errors import BadInput, Failure
from gateway.files import replacing
from gateway.store.database import FILE_NAME, Damaged, Database, is_damage, unused_name
from gateway.store.lock import FolderInUse, claim
from gateway.store.reading import beside
from gateway.store.reserve import give_to_owner
from gateway.store.stamps import has_foreign_wal, open_with_own_wal

ATTEMPTS = 5
_WAL_HEADER_SIZE = 32
_STATE_MODE = 0o640
_OWN_SUFFIXES = ("", "-wal", "-shm", "-journal", "-reserve", "-new")


def copy_state(folder: Path, target: Path) -> None:
    """Copies the folder's state to `target`, all or nothing, whether or not a service is writing it.

    It never takes the folder's lock, which would keep the service from starting.
    """
    source = folder / FILE_NAME
    try:
        target = Path(os.path.realpath(target))
        _refuse_target(source, target)
        source.open("rb").close()  # SQLite would not say why it cannot
        with replacing(target, mode=0o600) as draft:
            _copy_and_verify(source, draft)
            draft.chmod(source.stat().st_mode & 0o666)
    except (OSError, sqlite3.Error, Damaged) as error:
        if is_damage(error):
            raise Failure(f"{source} is damaged ({error}), so no copy was made") from error
        raise Failure(f"cannot copy {source} to {target}: {_reason(error)}") from error


def restore_state(copy: Path, folder: Path) -> Path | None:
    """Makes `copy` the folder's state, and returns where the state that it replaces is kept, if there was one.

    Wherever it is interrupted, the folder holds the old state or the new one, and whole.
    """
    state = folder / FILE_NAME
    copy = Path(os.path.realpath(copy))
    _refuse_copy(copy, state)
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        with claim(folder):
            with replacing(state, draft=beside(state, "-new"), mode=0o600) as draft:
                _copy_and_verify(copy, draft)
                draft.chmod(_STATE_MODE)
                give_to_owner(draft, of=folder)
                kept = _keep(state)
                beside(state, "-journal").unlink(missing_ok=True)  # SQLite would roll it back into the copy
            for suffix in ("-wal", "-shm"):  # one that a power cut leaves is foreign to a copy
                beside(state, suffix).unlink(missing_ok=True)
    except FolderInUse:
        raise Failure(f"a rio-gateway is using {folder}, so nothing was changed; stop the service first") from None
    except (OSError, sqlite3.Error, Damaged) as error:
        hint = f"; run the command as the user who owns {folder}" if isinstance(error, PermissionError) else ""
        raise Failure(f"cannot copy {copy} to {state}: {_reason(error)}{hint}") from error
    return kept


def _refuse_target(source: Path, target: Path) -> None:
    if _is_part_of(source, target):
        raise BadInput(f"{target} is one of the gateway's own files; choose another name")
    if target.exists() and not target.is_file():
        raise BadInput(f"{target} is not an ordinary file; name the file that the copy should become")


def _refuse_copy(copy: Path, state: Path) -> None:
    if _is_part_of(state, copy):
        raise BadInput(f"{copy} is one of the gateway's own files; name a copy that backup-state made")
    try:
        if copy.exists() and not copy.is_file():
            raise Damaged("it is not an ordinary file")
        copy.open("rb").close()  # SQLite would not say why it cannot
        Database(copy.parent, copy.name).verify()
        with contextlib.closing(open_with_own_wal(copy)) as connection:
            if not connection.execute("PRAGMA user_version").fetchone()[0]:
                raise Damaged("it is empty")
    except OSError as error:
        raise BadInput(f"cannot read {copy}: {_reason(error)}") from error
    except (sqlite3.Error, Damaged) as error:
        raise BadInput(f"{copy} is not a sound state file ({error}), so nothing was changed") from error


def _is_part_of(state: Path, file: Path) -> bool:
    return file in (beside(Path(os.path.realpath(state)), suffix) for suffix in _OWN_SUFFIXES)


def _keep(state: Path) -> Path | None:
    """Copies the file and its -wal byte for byte, so that a damaged or newer one is kept too."""
    kept = state.with_name(unused_name(state, "replaced"))
    for suffix in ("-wal", ""):  # the file comes last, so that it is never there without its newest commits
        part = beside(state, suffix)
        if part.is_symlink():
            raise Failure(f"{part} is a link, so nothing was changed; let state_dir name the folder of the real file")
        if part.exists():
            with replacing(beside(kept, suffix), mode=_STATE_MODE) as draft:
                shutil.copyfile(part, draft)
                give_to_owner(draft, of=state.parent)
    return kept if kept.exists() else None


def _copy_and_verify(source: Path, draft: Path) -> None:
    if not any(_try_to_copy(source, draft) for _ in range(ATTEMPTS)):
        raise Failure(f"{source} kept changing while it was copied; try again")
    Database(draft.parent, draft.name).verify()


def _try_to_copy(source: Path, draft: Path) -> bool:
    """Copies the file and its -wal, and joins the two copies. Returns False if a checkpoint came in between.

    A running service locks SQLite's readers out, so the files are copied as bytes, as if it had been killed.
    """
    wal = beside(draft, "-wal")
    wal.unlink(missing_ok=True)
    before = _version(source)
    try:
        shutil.copyfile(source, draft)
        wal.touch(mode=0o600, exist_ok=False)
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(beside(source, "-wal"), wal)
        if _version(source) != before:
            return False
        if has_foreign_wal(draft):
            wal.unlink(missing_ok=True)
        with contextlib.closing(sqlite3.connect(draft)) as copy:
            copy.execute("PRAGMA locking_mode = EXCLUSIVE")  # needs no -shm
            copy.execute("PRAGMA journal_mode = DELETE")  # takes the -wal in, and marks it as a file that owns none
        return True
    finally:
        wal.unlink(missing_ok=True)


def _version(source: Path) -> tuple[int, int, bytes]:
    """What a checkpoint changes and a commit does not: the file, and then the header of the -wal."""
    status, header = source.stat(), b""
    with contextlib.suppress(FileNotFoundError), beside(source, "-wal").open("rb") as wal:
        header = wal.read(_WAL_HEADER_SIZE)
    return status.st_mtime_ns, status.st_size, header


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
