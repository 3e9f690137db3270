"""Home Assistant's backups hold a snapshot instead of the state file, which changes while it is copied.

A restore empties the folder first. So the snapshot is used only if the state file is missing, or is damaged.
"""

import contextlib
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from gateway.errors import Failure
from gateway.files import replacing
from gateway.store.backup import copy_state
from gateway.store.database import FILE_NAME, Database
from gateway.store.lock import claim

log = logging.getLogger(__name__)

SNAPSHOT = "snapshot.db"


@contextlib.contextmanager
def kept_for_backups(folder: Path) -> Iterator[None]:
    """Surrounds a run: restores the state from the snapshot if need be, and takes a snapshot afterwards.

    The Supervisor asks a stopped app for no snapshot, so one is left behind however the run ends.
    """
    with claim(folder):
        _restore(folder)
    try:
        yield
    finally:
        try:
            take_snapshot(folder)
        except Failure as error:
            log.error("a backup made while the app is stopped will lack the latest totals: %s", error)


def take_snapshot(folder: Path) -> None:
    if (folder / FILE_NAME).exists():
        copy_state(folder, folder / SNAPSHOT)


def _restore(folder: Path) -> None:
    snapshot, state = folder / SNAPSHOT, folder / FILE_NAME
    if not snapshot.exists():
        return
    Database(folder).load()  # sets a damaged file aside; the service would then begin every total again
    if os.path.lexists(state):
        return
    try:
        with replacing(state, draft=folder / f"{FILE_NAME}-new") as draft:
            shutil.copy(snapshot, draft)
    except OSError as error:
        # Going on would restart every total, which Home Assistant would count twice.
        raise Failure(f"cannot copy {snapshot} to {state}: {error.strerror}") from error
    log.info("the totals are restored from %s", SNAPSHOT)
