"""The store: when it commits, what a kill loses, and files that it cannot use."""

import asyncio
import gc
import shutil
import sqlite3
import sys
from pathlib import Path
from unittest import mock

import pytest

from gateway.errors import Failure
from gateway.store.database import Database
from gateway.store.lock import claim
from gateway.store.store import Store
from tests.store.helpers import LIMIT, drain
from tests.support.cabinet import DI16, Cabinet


def counting_commits():
    return mock.patch.object(Database, "commit", autospec=True, side_effect=Database.commit)


async def test_a_kill_loses_under_5_s_and_the_rest_is_replayed_in_order_once(tmp_path):
    async with Store(tmp_path / "live", LIMIT) as store:
        for tenth in range(333):
            store.spool.append("t", str(tenth))
            await asyncio.sleep(0.1)
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    async with Store(tmp_path / "killed", LIMIT) as store:
        store.spool.append("t", "new")
        *replayed, newest = await drain(store)
    assert replayed == [str(tenth) for tenth in range(len(replayed))] and len(replayed) > 333 - 50 and newest == "new"
    async with Store(tmp_path / "killed", LIMIT) as store:
        assert store.spool.count == 0


async def test_a_message_leaves_the_spool_only_when_acknowledged(tmp_path):
    async with Store(tmp_path, LIMIT) as store:
        store.spool.append("t", "one"), store.spool.append("t", "two")
        store.spool.acknowledge((await store.spool.oldest(2))[0])
    async with Store(tmp_path, LIMIT) as store:
        assert await drain(store) == ["two"]


async def test_nothing_is_written_while_nothing_is_new(tmp_path):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16, interval="0s")
    async with cabinet:
        await asyncio.sleep(5)
        with counting_commits() as commit:
            for _ in range(10):
                cabinet.store.spool.append("t", "acknowledged at once")
                await drain(cabinet.store)
                await asyncio.sleep(0.5)
            assert commit.call_count == 0
            for _ in range(50):
                module.pulse(1)
                await asyncio.sleep(0.2)
            assert commit.call_count <= 6


async def test_a_days_outage_keeps_memory_flat_and_drops_the_oldest(tmp_path, monkeypatch):
    warnings = set()  # caplog would keep each one in memory
    monkeypatch.setattr("gateway.store.spool.log.warning", lambda text, *_: warnings.add(text))

    async def spool_hours(first, last):
        for minute in range(60 * first, 60 * last):
            for second in range(0, 60, 10):
                store.spool.append("t", f"{60 * minute + second:0999}")
            await asyncio.sleep(60)
        gc.collect()
        return sys.getallocatedblocks()

    async with Store(tmp_path, 5_000_000) as store:
        store._database._writable().execute("PRAGMA synchronous = OFF")  # 1440 syncs would take a minute
        early, late = await spool_hours(0, 2), await spool_hours(2, 24)
        assert late - early < 1000  # a message that stayed in memory would be several
        assert (store.spool.count, store.spool.size, store.spool.dropped) == (5000, 5_000_000, 3640)
        assert list(map(int, await drain(store))) == list(range(36400, 86400, 10))
    assert any("oldest messages are dropped" in text for text in warnings)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"not a database" * 100, lambda data: data[:4096] + b"\xff" * 8192, lambda data: data[:5000]],
)
async def test_a_damaged_file_is_set_aside(tmp_path, damage, caplog):
    async with Store(tmp_path) as store:
        store.put("total", "a", {"total": "1"})
    damaged = damage((tmp_path / "state.db").read_bytes())
    (tmp_path / "state.db").write_bytes(damaged)
    async with Store(tmp_path) as store:
        assert store.get("total", "a") is None
        store.put("total", "b", {})
    (kept,) = (file for file in tmp_path.glob("state.db.damaged-*") if not file.name.endswith(("-wal", "-shm")))
    assert kept.read_bytes() == damaged and f"set aside as {kept.name}" in caplog.text
    async with Store(tmp_path) as store:
        assert store.all("total") == {"b": {}}


async def test_damage_met_while_running_keeps_the_totals(tmp_path):
    corrupt = sqlite3.DatabaseError("database disk image is malformed")
    corrupt.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    async with Store(tmp_path) as store:
        store.put("total", "a", {"total": "1"})
        await store.flush()
        with mock.patch.object(Database, "commit", side_effect=corrupt):
            store.put("total", "b", {})
            await store.flush()
    async with Store(tmp_path) as store:
        assert store.all("total").keys() == {"a", "b"} and list(tmp_path.glob("*.damaged-*"))


async def test_a_newer_format_is_refused_untouched(tmp_path):
    connection = sqlite3.connect(tmp_path / "state.db")
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 2; CREATE TABLE future (x)")
    connection.close()
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(Failure, match="format 2, written by a newer"):
        await Store(tmp_path).__aenter__()
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


async def test_while_the_disk_takes_nothing_totals_stand_still_and_nothing_is_lost(tmp_path, caplog):
    writable = Database._writable

    def hampered(database):
        connection = writable(database)
        connection.execute("PRAGMA query_only = 1")
        return connection

    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16)
    async with cabinet:
        await cabinet.online()
        cabinet.store.spool.limit = LIMIT
        with mock.patch.object(Database, "_writable", hampered):
            cabinet.store.spool.append("t", "x" * 50_000)
            await asyncio.sleep(3)
            module.pulse(1, 3)
            await asyncio.sleep(10)
            assert cabinet.value("a/counter1_total") == 0 and cabinet.value("a/counter1") == 3
        await asyncio.sleep(3)
        assert cabinet.store.error is None and cabinet.value("a/counter1_total") == 3
        assert caplog.text.count("readonly") == 1
    async with Store(tmp_path, LIMIT) as store:
        assert store.get("total", "a/counter1_total")["total"] == "3" and store.spool.count == 1


async def test_format_1_opens_whole(tmp_path):
    connection = sqlite3.connect(tmp_path / "state.db")
    connection.executescript((Path(__file__).parents[1] / "formats" / "state-1.sql").read_text())
    connection.close()
    cabinet = Cabinet(tmp_path)
    cabinet.add("meters", DI16, address=3).set("counter1", 12)
    async with Store(tmp_path, LIMIT) as store:
        assert store.spool.count == 1 and store.get("announced", "rio/meters")["points"] == {"counter1_total": "sensor"}
    async with cabinet:
        await asyncio.sleep(5)
    assert cabinet.value("meters/counter1_total") == 4294967305


def test_two_gateways_cannot_share_a_folder(tmp_path):
    with claim(tmp_path), pytest.raises(Failure, match="own state_dir"), claim(tmp_path):
        pass


@pytest.mark.parametrize(
    ("reset_mode", "broker_is_there", "commits"), [("bus", True, 4), ("on_read", True, 60), ("bus", False, 60)]
)
async def test_save_interval_slows_only_ordinary_totals(tmp_path, reset_mode, broker_is_there, commits):
    cabinet = Cabinet(tmp_path)
    module = cabinet.add("a", DI16)
    module.set("counter1_reset_mode", reset_mode)
    async with cabinet:
        cabinet.store.save_interval, cabinet.store.spool.limit = 30, LIMIT
        await cabinet.online()
        with counting_commits() as commit:
            for second in range(1, 121):
                module.pulse(1)
                cabinet.store.spool.append("t", "history")
                if broker_is_there:
                    await drain(cabinet.store)
                await asyncio.sleep(1)
                assert second - cabinet.value("a/counter1_total") <= 120 / commits + 2
        assert commit.call_count == pytest.approx(commits, abs=1)
