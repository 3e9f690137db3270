"""Two ways in which a disk can be full."""

import os
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from gateway.store.database import Database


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
