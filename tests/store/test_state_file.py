"""A full disk, a backup that is put back, and the copy that is made for it."""

import asyncio
import os
import random
import shutil
import sqlite3
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from gateway.errors import BadInput, Failure
from gateway.store import reserve
from gateway.store.backup import copy_state
from gateway.store.database import _SCHEMA, Database, Entry
from gateway.store.store import Store
from tests.store.test_store import LIMIT, drain


@pytest.fixture(autouse=True)
def no_syncs():
    connect = sqlite3.connect

    class Unsynced(sqlite3.Connection):
        def execute(self, statement, *values):
            return super().execute(statement.replace("synchronous = FULL", "synchronous = OFF"), *values)

    with mock.patch.object(sqlite3, "connect", lambda *words, **more: connect(*words, factory=Unsynced, **more)):
        yield


class Unstamped(Database):
    """Writes as the releases without stamps did."""

    def _prepare(self, connection):
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA wal_autocheckpoint = 60")
        self._wal_needs_stamp = False
        if not connection.execute("PRAGMA user_version").fetchone()[0]:
            connection.executescript(_SCHEMA)

    def _tidy(self, connection):
        pass


def killed(database, folder):
    """The files as a kill would leave them."""
    shutil.copytree(database.path.parent, folder, ignore=shutil.ignore_patterns("*-reserve", "*.replaced-*"))
    database.close()
    return folder


def work(database, rng, commits, history=True):
    """Returns what the file then holds."""
    records, _, last = database.load()
    for _ in range(commits):
        changes = {("total", str(rng.randrange(40))): {"total": str(rng.random()) * 12}}
        entries = [Entry(last.id + 1 if last else 1, last.end if last else 0, "t", "x" * 900)] * history
        last = entries[-1] if entries else last
        database.commit(changes, entries, 0, last.end - 40_000 if last else 0)
        records |= changes
    return records, last


def found(folder):
    records, _, last = Database(folder).load()
    assert not list(folder.glob("*.damaged-*"))
    return records, last


@pytest.mark.parametrize("seed", range(12))
def test_a_file_holds_its_last_commit_and_a_backup_holds_exactly_itself(tmp_path, seed):
    rng, folder, backups = random.Random(seed), tmp_path / "first", []
    for turn in range(12):
        is_old_release = turn < seed % 4
        database = (Unstamped if is_old_release else Database)(folder)
        with mock.patch.object(reserve, "MAX_RESERVE", 200_000):
            state = work(database, rng, rng.choice([1, 3, 70]), history=rng.random() < 0.5)
        backup = tmp_path / f"backup-{turn}"
        if rng.random() < 0.3:
            database.close()
            shutil.copy(database.path, backup)
        else:
            folder = killed(database, tmp_path / str(turn))
            if rng.random() < 0.5:
                (folder / "state.db-shm").unlink()
            copy_state(folder, backup)
        backups.append((backup, state))
        if not is_old_release and rng.random() < 0.5:
            backup, state = rng.choice(backups)
            shutil.copy(backup, folder / "state.db")
        assert found(folder) == state


@pytest.mark.parametrize("kind", [Database, Unstamped])
@pytest.mark.parametrize("seed", range(8))
def test_a_power_cut_in_a_checkpoint_loses_nothing(tmp_path, kind, seed):
    rng, database = random.Random(seed), kind(tmp_path / "live")
    state = work(database, rng, rng.randrange(5, 200), history=seed % 2)
    folder = killed(database, tmp_path / "cut")
    after = database.path.read_bytes()
    with (folder / "state.db").open("r+b") as file:
        for offset in range(0, len(after), 512):
            if rng.random() < 0.5:
                file.seek(offset)
                file.write(after[offset : offset + 512])
    assert found(folder) == state


@pytest.mark.parametrize(("history", "later"), [(True, [30, 30]), (True, [200]), (False, [100])])
def test_an_unstamped_wal_is_not_applied_to_a_backup_that_it_contradicts(tmp_path, history, later, caplog):
    rng, database = random.Random(1), Unstamped(tmp_path / "live")
    state = work(database, rng, 150, history=False)
    database.close()
    shutil.copy(database.path, tmp_path / "backup")
    for commits in later:
        database.close()
        work(database, rng, commits, history)
    folder = killed(database, tmp_path / "cut")
    shutil.copy(tmp_path / "backup", folder / "state.db")
    assert found(folder) == state
    (kept,) = folder.glob("state.db.replaced-*-wal")
    assert kept.name in caplog.text


def test_an_unstamped_wal_that_may_belong_is_kept_but_not_silently(tmp_path, caplog):
    database = Unstamped(tmp_path / "live")
    state = work(database, random.Random(0), 5)
    folder = killed(database, tmp_path / "cut")
    os.utime(folder / "state.db-wal", (0, 0))
    assert found(folder) == state and "put it back once more" in caplog.text


def test_a_copy_leaves_the_folder_alone_and_a_failed_one_keeps_the_last(tmp_path):
    folder, copy = tmp_path / "state", tmp_path / "copy"
    database = Database(folder)
    work(database, random.Random(0), 3)
    database.close()
    before = {file: file.read_bytes() for file in folder.iterdir()}
    copy_state(folder, copy)
    for target in (database.path, folder / "state.db-wal", tmp_path):
        with pytest.raises(BadInput):
            copy_state(folder, target)
    with pytest.raises(Failure, match="No such file"):
        copy_state(folder, tmp_path / "nowhere" / "copy")
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    good = copy.read_bytes()
    database.path.write_bytes(good[:4096] + b"\xff" * 8192)
    with pytest.raises(Failure, match="is damaged"):
        copy_state(folder, copy)
    assert copy.read_bytes() == good and set(tmp_path.iterdir()) == {folder, copy}


def small_disk(size):
    def statvfs(folder):
        used = sum(file.stat().st_size for file in Path(folder).iterdir())
        return SimpleNamespace(f_frsize=1, f_blocks=size, f_bavail=max(0, size - used))

    return mock.patch.object(os, "statvfs", statvfs)


def few_pages(size):
    writable = Database._writable

    def limited(database):
        connection = writable(database)
        connection.execute(f"PRAGMA max_page_count = {size // 4096}")
        return connection

    return mock.patch.object(Database, "_writable", limited)


@pytest.mark.parametrize("disk", [small_disk, few_pages])
async def test_on_a_full_disk_totals_are_saved_and_the_oldest_history_makes_way(tmp_path, disk, caplog):
    sent = 0
    with disk(1_000_000):
        for start in (1, 2):
            async with Store(tmp_path, LIMIT) as store:
                for turn in range(80):
                    for _ in range(20):
                        store.spool.append("t", f"{sent:0999}")
                        sent += 1
                    store.put("total", f"{start}/{turn}", {"total": "1" * 500})
                    await asyncio.sleep(3)
                    assert store.error is None
            assert caplog.text.count("disk is full") == start
        async with Store(tmp_path, LIMIT) as store:
            assert len(store.all("total")) == 160
            kept = list(map(int, await drain(store)))
    assert 300 < len(kept) < 1000 and kept == list(range(sent - len(kept), sent))


def test_the_last_resort_keeps_every_record(tmp_path):
    database = Database(tmp_path / "live")
    records, _ = work(database, random.Random(0), 50)
    folder = killed(database, tmp_path / "full")
    Database(folder).rewrite_without_history()
    assert found(folder) == (records, None)


def test_a_commit_seldom_lengthens_the_wal_and_a_kill_loses_none(tmp_path):
    database, sizes = Database(tmp_path / "live"), set()
    for total in range(200):
        database.commit({("total", "m/c"): {"total": total}}, (), 0, 0)
        sizes.add((tmp_path / "live" / "state.db-wal").stat().st_size)
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    database.close()
    assert len(sizes) <= 4
    assert Database(tmp_path / "killed").load().records == {("total", "m/c"): {"total": 199}}
