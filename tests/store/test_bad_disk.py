"""A disk that is full, read-only or frozen: it is noticed, and no published total falls."""

import asyncio
import contextlib
import errno
import os
import random
import shutil
from unittest import mock

import pytest

from gateway.store.backup import copy_state
from gateway.store.database import Database
from gateway.store.store import PROBE_INTERVAL, STALL_TIMEOUT, Store
from tests.store.helpers import LIMIT, found, work
from tests.support.cabinet import DI16, Cabinet
from tests.support.disks import small_disk


@contextlib.contextmanager
def read_only():
    with mock.patch.object(Database, "_writable", side_effect=OSError(errno.EROFS, os.strerror(errno.EROFS))):
        yield


@contextlib.contextmanager
def frozen():
    thawed, in_thread = asyncio.Event(), Store._in_thread

    async def held_up(store, work):
        await thawed.wait()
        return await in_thread(store, work)

    with mock.patch.object(Store, "_in_thread", held_up):
        yield
    thawed.set()


def full():
    return small_disk(1)


@pytest.mark.parametrize(("fault", "reason"), [(read_only, "Read-only"), (frozen, "does not answer")])
async def test_a_bad_disk_is_noticed_while_nothing_is_counted(tmp_path, fault, reason, caplog):
    caplog.set_level("INFO")
    async with Store(tmp_path) as store:
        store.put("total", "a", {})
        await asyncio.sleep(60)
        with fault():
            await asyncio.sleep(PROBE_INTERVAL + STALL_TIMEOUT + 1)
            for _ in range(60):
                assert reason in store.error and "dmesg" in store.error
                await asyncio.sleep(1)
        await asyncio.sleep(3)
        assert store.error is None
    assert caplog.text.count("cannot write") == caplog.text.count("can be written again") == 1


async def test_watching_an_idle_disk_writes_nothing(tmp_path):
    async with Store(tmp_path) as store:
        store.put("total", "a", {})
        await store.flush()
        before = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
        await asyncio.sleep(10 * PROBE_INTERVAL)
        assert {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()} == before


async def test_a_folder_that_is_emptied_gets_every_record_back(tmp_path):
    async with Store(tmp_path / "state") as store:
        store.put("total", "a", {})
        await store.flush()
        shutil.rmtree(tmp_path / "state")
        await asyncio.sleep(2 * PROBE_INTERVAL)
    assert found(tmp_path / "state")[0] == {("total", "a"): {}}


async def test_on_a_full_disk_the_files_keep_their_blocks_and_need_no_others(tmp_path):
    def files():
        return {file.name: file.stat().st_size for file in tmp_path.iterdir()}

    (tmp_path / "state.db-reserve").touch()
    async with Store(tmp_path, LIMIT) as store:
        store.put("total", "a", {})
    before = files()
    assert before.keys() == {"state.db", "state.db-wal"}
    with full(), (tmp_path / "state.db-wal").open("rb") as wal:
        for start in range(2):
            async with Store(tmp_path, LIMIT) as store:
                for step in range(20):
                    store.spool.append("t", "x" * 20_000)
                    store.put("total", f"{start}/{step}", {"total": "1" * 500})
                    assert await store.is_flushed()
                    await asyncio.sleep(1)
                    assert files()["state.db"] == before["state.db"] and files().keys() == before.keys()
        assert os.fstat(wal.fileno()).st_nlink == 1 and files()["state.db-wal"] >= before["state.db-wal"]
    assert len(found(tmp_path)[0]) == 41 and store.spool.dropped


@pytest.mark.parametrize("seed", range(3))
async def test_a_published_total_never_falls(tmp_path, seed):
    """Each run ends in a power cut, which takes the module's count too."""
    rng, shown = random.Random(seed), []
    (tmp_path / "0").mkdir()
    for run in range(4):
        cabinet = Cabinet(tmp_path / str(run))
        module = cabinet.add("a", DI16, interval="1s")
        with contextlib.ExitStack() as fault:
            fault.enter_context(rng.choice([contextlib.nullcontext, read_only, full])())
            async with cabinet:
                for _ in range(3):
                    for _ in range(rng.randrange(4, 9)):
                        module.pulse(1, 3)
                        await asyncio.sleep(1)
                    heard = [total for total in cabinet.heard.values["a/counter1_total"] if total is not None]
                    shutil.rmtree(after_cut := tmp_path / str(run + 1), ignore_errors=True)
                    shutil.copytree(tmp_path / str(run), after_cut)
                    fault.close()
                    fault.enter_context(rng.choice([contextlib.nullcontext, read_only, frozen, full])())
                fault.close()
        shown += heard
    assert shown == sorted(shown) and shown[-1] > shown[0]


@pytest.mark.parametrize("fault", [read_only, frozen])
async def test_a_count_is_not_changed_while_its_total_cannot_be_saved(tmp_path, fault):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16, interval="1s")
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(3)
        with fault():
            module.pulse(1, 20)
            await asyncio.sleep(3)
            assert "could not be saved" in (await cabinet.submit("a/counter1", "0")).error
            assert module.get("counter1") == 20
        await asyncio.sleep(5)
        assert cabinet.value("a/counter1_total") == 20
        assert not (await cabinet.submit("a/counter1", "0")).error


@pytest.mark.parametrize("step", [1, 2])
def test_a_checkpoint_during_a_backup_does_not_spoil_the_copy(tmp_path, step):
    database, rng, copyfile, calls = Database(tmp_path / "live"), random.Random(0), shutil.copyfile, []
    work(database, rng, 20)

    def copy_while_it_runs(source, target):
        copyfile(source, target)
        calls.append(source)
        database.commit({("total", "late"): {"total": len(calls)}}, (), 0, 0)
        if len(calls) == step:
            database.checkpoint()

    (tmp_path / "copy").mkdir()
    with mock.patch.object(shutil, "copyfile", copy_while_it_runs):
        copy_state(tmp_path / "live", tmp_path / "copy" / "state.db")
    database.close()
    assert len(calls) > 2 and found(tmp_path / "copy")[0]["total", "late"] == {"total": len(calls) - 1}


async def test_a_file_system_that_turns_read_only_under_the_open_file_is_noticed(tmp_path):
    async with Store(tmp_path) as store:
        store.put("total", "a", {})
        await asyncio.sleep(3)
        with mock.patch("os.open", side_effect=OSError(errno.EROFS, os.strerror(errno.EROFS))):
            store.put("total", "a", {"value": 1})
            await asyncio.sleep(3)
            assert "Read-only" in store.error
