"""What the store's tests share."""

import shutil

from gateway.store.database import Database, Entry

LIMIT = 10**8


async def drain(store):
    """Acknowledges the whole spool, and returns its payloads."""
    payloads = []
    while store.spool.count:
        entries = await store.spool.oldest(100)
        payloads += [entry.payload for entry in entries]
        store.spool.acknowledge(entries[-1])
    return payloads


def killed(database, folder):
    """Copies the files to `folder` as a kill would leave them."""
    shutil.copytree(database.path.parent, folder, ignore=shutil.ignore_patterns("*.replaced-*"))
    database.close()
    return folder


def work(database, rng, commits, history=True):
    """Makes random commits, and returns what the file then holds."""
    records, _, last = database.load()
    for _ in range(commits):
        changes = {("total", str(rng.randrange(40))): {"total": str(rng.random()) * 12}}
        entries = [Entry(last.id + 1 if last else 1, last.end if last else 0, "t", "x" * 900)] if history else []
        last = entries[-1] if entries else last
        database.commit(changes, entries, 0, last.end - 40_000 if last else 0)
        records |= changes
    return records, last


def found(folder):
    """What a start finds in the folder, in the form that `work` returns."""
    records, _, last = Database(folder).load()
    assert not list(folder.glob("*.damaged-*"))
    return records, last
