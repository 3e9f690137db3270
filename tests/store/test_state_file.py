"""A full disk, a backup that is put back, and the copy that is made for it."""

import asyncio
import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

from gateway._compat.retired import wal as retired_wal
from gateway.errors import BadInput, Failure
from gateway.store import stamps
from gateway.store.backup import copy_state, restore_state
from gateway.store.database import Database
from gateway.store.store import Store
from tests.store.helpers import LIMIT, drain, found, killed, work
from tests.support.disks import few_pages, small_disk


@pytest.fixture(autouse=True)
def no_syncs():
    connect = sqlite3.connect

    class Unsynced(sqlite3.Connection):
        def execute(self, statement, *values):
            return super().execute(statement.replace("synchronous = FULL", "synchronous = OFF"), *values)

    with mock.patch.object(sqlite3, "connect", lambda *words, **more: connect(*words, factory=Unsynced, **more)):
        yield


class Release1(Database):
    """Stamps its -wal as release 1.0 did."""

    def _stamp_wal(self, connection):
        with mock.patch.object(stamps, "stamp", retired_wal.stamp):
            super()._stamp_wal(connection)


@pytest.mark.parametrize("seed", range(12))
def test_a_file_holds_its_last_commit_and_a_backup_holds_exactly_itself(tmp_path, seed):
    rng, folder, backups = random.Random(seed), tmp_path / "first", []
    for run in range(12):
        is_old_release = run < seed % 4
        database = (Release1 if is_old_release else Database)(folder)
        state = work(database, rng, rng.choice([1, 3, 70]), history=rng.random() < 0.5)
        backup = tmp_path / f"backup-{run}"
        if rng.random() < 0.3:
            database.close()
            shutil.copy(database.path, backup)
        else:
            folder = killed(database, tmp_path / str(run))
            copy_state(folder, backup)
        backups.append((backup, state))
        if not is_old_release and rng.random() < 0.5:
            backup, state = rng.choice(backups)
            if rng.random() < 0.5:
                restore_state(backup, folder)
            else:
                shutil.copy(backup, folder / "state.db")
        assert found(folder) == state


@pytest.mark.parametrize("kind", [Database, Release1])
@pytest.mark.parametrize("seed", range(8))
def test_a_power_cut_in_a_checkpoint_loses_nothing(tmp_path, kind, seed):
    rng, database = random.Random(seed), kind(tmp_path / "live")
    state = work(database, rng, rng.randrange(5, 200), history=seed % 2)
    folder = shutil.copytree(tmp_path / "live", tmp_path / "cut")
    database.checkpoint()
    after = database.path.read_bytes()
    database.close()
    with (folder / "state.db").open("r+b") as file:
        for offset in range(0, len(after), 512):
            if rng.random() < 0.5:
                file.seek(offset)
                file.write(after[offset : offset + 512])
    assert found(folder) == state


@pytest.mark.parametrize("kind", [Database, Release1])
@pytest.mark.parametrize("seed", range(4))
def test_a_kill_before_any_statement_of_a_start_loses_nothing(tmp_path, kind, seed):
    database = kind(tmp_path / "live")
    state = work(database, random.Random(seed), 5 + 40 * seed)
    folder, images, connect = killed(database, tmp_path / "killed"), [], sqlite3.connect

    def take_image(_statement):
        images.append(shutil.copytree(folder, tmp_path / str(len(images))))

    def traced(*words, **more):
        connection = connect(*words, **more)
        connection.set_trace_callback(take_image)
        return connection

    with mock.patch.object(sqlite3, "connect", traced), closing(Database(folder)) as database:
        database.checkpoint()
    assert len(images) > 8 and all(found(image) == state for image in images)


@pytest.mark.parametrize("commits", [3, 1500])
def test_what_release_1_left_after_a_kill_opens_whole(tmp_path, commits):
    """Release 1.0 wrote each folder of the archive, with totals from 1 to the folder's name, and was killed."""
    shutil.unpack_archive(Path(__file__).with_name("killed-1.0.zip"), tmp_path)
    database = Database(tmp_path / str(commits))
    assert database.load().records == {("total", "m/c"): {"total": commits}}
    database.commit({("total", "m/d"): {"total": 1}}, (), 0, 0)
    records, _ = found(killed(database, tmp_path / "again"))
    assert records == {("total", "m/c"): {"total": commits}, ("total", "m/d"): {"total": 1}}


def test_release_1_takes_the_wal_for_the_files_own_after_a_downgrade(tmp_path):
    database = Database(tmp_path / "live")
    work(database, random.Random(0), 100)
    assert not retired_wal.is_foreign(killed(database, tmp_path / "cut") / "state.db")


def test_a_wal_of_release_1_is_not_applied_to_a_copy_that_backup_state_made(tmp_path, caplog):
    rng, database = random.Random(1), Release1(tmp_path / "live")
    state = work(database, rng, 30)
    database.close()
    copy_state(tmp_path / "live", tmp_path / "backup")
    work(database, rng, 30)
    folder = killed(database, tmp_path / "cut")
    shutil.copy(tmp_path / "backup", folder / "state.db")
    assert found(folder) == state
    (kept,) = folder.glob("state.db.replaced-*-wal")
    assert kept.name in caplog.text


def test_a_wal_of_release_1_that_may_belong_is_kept_but_not_silently(tmp_path, caplog):
    database = Release1(tmp_path / "live")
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


@pytest.mark.parametrize("disk", [small_disk, few_pages])
async def test_on_a_full_disk_totals_are_saved_and_the_oldest_history_makes_way(tmp_path, disk, caplog):
    sent = 0
    with disk(3_000_000 if disk is small_disk else 1_200_000):
        for start in (1, 2):
            async with Store(tmp_path, LIMIT) as store:
                for step in range(80):
                    for _ in range(20):
                        store.spool.append("t", f"{sent:0999}")
                        sent += 1
                    store.put("total", f"{start}/{step}", {"total": "1" * 500})
                    await asyncio.sleep(3)
                    assert store.error is None
            assert caplog.text.count("disk is full") == start
        async with Store(tmp_path, LIMIT) as store:
            assert len(store.all("total")) == 160
            kept = list(map(int, await drain(store)))
    assert 300 < len(kept) < 1000 and kept == list(range(sent - len(kept), sent))


def test_release_1s_rewrite_without_history_keeps_every_record(tmp_path):
    database = Database(tmp_path / "live")
    records, _ = work(database, random.Random(0), 50)
    folder = killed(database, tmp_path / "full")
    Database(folder).rewrite_without_history()
    assert found(folder) == (records, None)


def test_no_ordinary_commit_lengthens_the_wal_and_a_kill_loses_none(tmp_path):
    database, sizes = Database(tmp_path / "live"), []
    for total in range(400):
        database.commit({("total", "m/c"): {"total": total}}, (), 0, 0)
        sizes.append((tmp_path / "live" / "state.db-wal").stat().st_size)
    assert len(set(sizes)) == 1 and sizes[0] < 600_000
    assert found(killed(database, tmp_path / "killed")) == ({("total", "m/c"): {"total": 399}}, None)
