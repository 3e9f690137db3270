"""The modules' settings as the service last read them."""

import sqlite3
from collections.abc import Collection
from pathlib import Path

from gateway.config.site import DeviceSetup
from gateway.devices.registry import detected, registry
from gateway.errors import Failure
from gateway.mqtt.homeassistant import announcer
from gateway.profiles.fields import Value
from gateway.store.database import FILE_NAME, read_records
from gateway.store.store import Store

Remembered = dict[tuple[str, str], dict[str, Value]]  # by device and model


def remembered_settings(folders: list[Path], base_topic: str, setups: Collection[DeviceSetup] = ()) -> Remembered:
    """Reads the settings from the first folder that has a state file. Raises Failure.

    They are for the site's devices, or without `setups` for those that the service ran last. It takes no lock and
    changes nothing.
    """
    for path in (folder / FILE_NAME for folder in folders):
        try:
            return _settings(_copy_of(path, base_topic), setups)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            hint = f"; use sudo or join the group that owns {path.parent}" if isinstance(error, PermissionError) else ""
            raise Failure(f"cannot read {path}: {error.strerror}{hint}") from error
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise Failure(f"cannot read {path}: {error}") from error
    return {}


def _copy_of(path: Path, base_topic: str) -> Store:
    """The file's records in a store that is never saved, without what was announced under other base topics."""
    path.open("rb").close()  # SQLite would not say why it cannot
    store = Store(None)
    for (kind, key), record in read_records(path).items():
        if kind != announcer.RECORD_KIND or record["base_topic"] == base_topic:
            store.put(kind, key, record)
    return store


def _settings(store: Store, setups: Collection[DeviceSetup]) -> Remembered:
    entries = registry.register(store, setups, whole=bool(setups)).entries
    return {
        (entry.name, entry.model): detected.recall(store, key).context
        for key, entry in entries.items()
        if entry.model and not entry.left
    }
