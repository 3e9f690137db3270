"""The modules' settings as the service last read them."""

import contextlib
import json
import sqlite3
from pathlib import Path

from gateway.errors import Failure
from gateway.mqtt.homeassistant.announcer import RECORD_KIND
from gateway.profiles.fields import Value
from gateway.store.database import FILE_NAME
from gateway.store.stamps import open_with_own_wal

Remembered = dict[tuple[str, str], dict[str, Value]]  # by device and model


def remembered_settings(folders: list[Path], base_topic: str) -> Remembered:
    """Reads the settings from the first folder that has a state file. Raises Failure.

    It takes no lock and changes nothing.
    """
    for path in (folder / FILE_NAME for folder in folders):
        try:
            return _read(path, base_topic)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            hint = f"; use sudo or join the group that owns {path.parent}" if isinstance(error, PermissionError) else ""
            raise Failure(f"cannot read {path}: {error.strerror}{hint}") from error
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise Failure(f"cannot read {path}: {error}") from error
    return {}


def _read(path: Path, base_topic: str) -> Remembered:
    path.open("rb").close()  # SQLite would not say why it cannot
    with contextlib.closing(open_with_own_wal(path)) as connection:
        rows = connection.execute("SELECT value FROM records WHERE kind = ?", (RECORD_KIND,)).fetchall()
    return {
        (record["device"], record["model"]): dict(record.get("context", {}))
        for record in (json.loads(value) for (value,) in rows)
        if record["base_topic"] == base_topic
    }
