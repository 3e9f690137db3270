"""Keeps a module's owed OFFs in the state file."""

from gateway.config.site import DeviceSetup
from gateway.devices import timestamps
from gateway.devices.command.timers import Owed
from gateway.devices.registry.registry import identity_of
from gateway.store.store import Store

RECORD_KIND = "owed_off"


class OwedOffs:
    """The stored OFFs that one module's timers owe."""

    def __init__(self, setup: DeviceSetup, store: Store) -> None:
        self._store = store
        self._key = identity_of(setup, store).key
        self._owner = [setup.name, setup.profile.model]  # release 1.0 cannot read a record without it

    def load(self, now: float) -> dict[str, Owed]:
        if not (record := self._store.get(RECORD_KIND, self._key)):
            return {}
        absence = timestamps.between(timestamps.Timestamp(*record["saved"]), timestamps.present())
        if absence.seconds is None or not absence.final:
            owed = {name: Owed(timed=now) for name in record["left"]}
        else:
            owed = {name: Owed(*left).shifted(now - absence.seconds) for name, left in record["left"].items()}
        self.save(owed, now)
        return owed

    def save(self, owed: dict[str, Owed], now: float) -> None:
        left = {name: list(times.shifted(-now)) for name, times in owed.items()}
        record = {"owner": self._owner, "saved": list(timestamps.present()), "left": left}
        self._store.put(RECORD_KIND, self._key, record if left else None)
        self._store.hurry()
