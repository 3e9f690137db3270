"""Keeps where a cover stands in the state file."""

from typing import Any

from gateway.automation.cover.travel import CLOSED, OPEN
from gateway.config.schema import CoverConfig
from gateway.devices.device import Device
from gateway.store.store import Store

RECORD_KIND = "cover"


def forget_lost_covers(device: Device, store: Store) -> None:
    """Deletes the positions of the covers that a device no longer has, since nothing follows their outputs."""
    for key in store.all(RECORD_KIND):
        owner, _, name = key.rpartition("/")
        if owner == device.identity.key and name not in device.setup.config.covers:
            store.put(RECORD_KIND, key, None)


class StoredPosition:
    """One cover's record. It counts only while the cover is wired as it was."""

    def __init__(self, device: Device, store: Store, name: str, config: CoverConfig) -> None:
        self._store = store
        self._key = f"{device.identity.key}/{name}"
        self._wiring = config.wiring

    def load(self) -> tuple[float | None, float | None]:
        """The position and the tilt, each None if it is unknown."""
        record = self._store.get(RECORD_KIND, self._key) or {}
        if not self._wiring.items() <= record.items():
            return None, None
        return _percent(record.get("position")), _percent(record.get("tilt"))

    def save(self, position: float | None, tilt: float | None = None) -> None:
        record = None
        if position is not None:
            record = {**self._wiring, "position": position}
            record |= {} if tilt is None else {"tilt": tilt}
        if record != self._store.get(RECORD_KIND, self._key):
            self._store.put(RECORD_KIND, self._key, record)
            self._store.hurry()


def _percent(value: Any) -> float | None:
    return value if isinstance(value, int | float) and CLOSED <= value <= OPEN else None
