"""Putting a copy of the state back."""

import errno
import itertools
import os
import random
import shutil
import sqlite3
from contextlib import closing, suppress
from unittest import mock

import pytest

from gateway.errors import BadInput, Failure
from gateway.store.backup import copy_state, restore_state
from gateway.store.database import Database
from gateway.store.lock import claim
from tests.store.helpers import found, killed, work


class Cut:
    """A state folder after a kill, which holds `new`, and an earlier copy of it, which holds `old`."""

    def __init__(self, base):
        rng, database = random.Random(0), Database(base / "live")
        self.copy = base / "copy.db"
        self.old = work(database, rng, 5)
        database.close()
        copy_state(base / "live", self.copy)
        self.new = work(database, rng, 5)
        self.folder = killed(database, base / "state")

    def files(self):
        return {file.name: file.read_bytes() for file in self.folder.iterdir()}


@pytest.fixture
def cut(tmp_path):
    return Cut(tmp_path)


def test_the_copy_is_used_and_what_it_replaces_can_be_put_back_with_its_last_commits(cut):
    before = cut.copy.read_bytes()
    kept = restore_state(cut.copy, cut.folder)
    assert not (cut.folder / "state.db-wal").exists()
    assert found(cut.folder) == cut.old and cut.copy.read_bytes() == before
    assert restore_state(kept, cut.folder) != kept
    assert found(cut.folder) == cut.new


def test_a_missing_folder_is_made(cut, tmp_path):
    assert restore_state(cut.copy, tmp_path / "new" / "state") is None
    assert found(tmp_path / "new" / "state") == cut.old


def test_a_damaged_state_is_kept_too(cut):
    (cut.folder / "state.db").write_bytes(b"damaged")
    assert restore_state(cut.copy, cut.folder).read_bytes() == b"damaged"
    assert found(cut.folder) == cut.old


def test_a_folder_in_use_is_refused(cut):
    before = cut.files()
    with claim(cut.folder), pytest.raises(Failure, match="stop the service first"):
        restore_state(cut.copy, cut.folder)
    assert cut.files() == before


def run_sql(script):
    def change(file):
        with closing(sqlite3.connect(file)) as connection:
            connection.executescript(script)

    return change


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.unlink(), "cannot read .*No such file"),
        (lambda file: (file.unlink(), file.mkdir()), "not an ordinary file"),
        (lambda file: file.write_bytes(b""), "not a sound state file .it is empty"),
        (lambda file: file.write_text("devices: []\n" * 50), "not a sound state file"),
        (lambda file: os.truncate(file, 8192), "not a sound state file"),
        (lambda file: file.write_bytes(file.read_bytes()[:-4096] + b"\xff" * 4096), "not a sound state file"),
        (run_sql("DROP TABLE records"), "tables are not the gateway's"),
        (run_sql("UPDATE records SET value = '{'"), "a record is unreadable"),
        (run_sql("PRAGMA user_version = 2"), "copy.db has format 2"),
    ],
)
def test_a_file_that_is_no_sound_state_is_refused(cut, spoil, message):
    before = cut.files()
    spoil(cut.copy)
    with pytest.raises((BadInput, Failure), match=message):
        restore_state(cut.copy, cut.folder)
    assert cut.files() == before


def test_the_state_itself_is_refused(cut):
    with pytest.raises(BadInput, match="own files"):
        restore_state(cut.folder / "state.db", cut.folder)


def test_a_failure_at_any_sync_leaves_the_old_state_or_the_new(cut, tmp_path):
    outcomes = []
    for syncs in itertools.count():
        folder = shutil.copytree(cut.folder, tmp_path / str(syncs))
        failing = mock.patch.object(os, "fsync", side_effect=[None] * syncs + [OSError(errno.EIO, "I/O error")])
        with failing as fsync, suppress(Failure):
            restore_state(cut.copy, folder)
        outcomes.append(found(folder))
        if fsync.call_count <= syncs:
            break
    assert outcomes == [cut.new] * (len(outcomes) - 2) + [cut.old] * 2
