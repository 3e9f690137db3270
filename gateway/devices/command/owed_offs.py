"""Keeps a module's owed OFFs in the state file."""

from gateway.config.site import DeviceSetup
from gateway.devices import timestamps
from gateway.devices.command.timers import Owed
from gateway.store.store import Store

RECORD_KIND = "owed_off"


def place_of(setup: DeviceSetup) -> str:
    """What identifies a module whatever its name: its port, address and model."""
    return f"{setup.bus.port} {setup.config.address} {setup.profile.model}"


def is_heir(new: DeviceSetup, old: DeviceSetup) -> bool:
    """Whether `new` will find the OFFs that `old` owed."""
    return place_of(new) == place_of(old) or (new.name, new.profile.model) == (old.name, old.profile.model)


class OwedOffs:
    """The stored OFFs that one module's timers owe.

    They are filed under the module's place, so they outlast a new name. One that has moved is found by its name.
    """

    def __init__(self, setup: DeviceSetup, store: Store) -> None:
        self._store = store
        self._key = place_of(setup)
        self._owner = [setup.name, setup.profile.model]

    def load(self, now: float) -> dict[str, Owed]:
        return self._claim(self._key, now)

    def load_moved(self, now: float) -> dict[str, Owed]:
        """Claims the OFFs that are filed under the device's name at another place.

        Only after every device has loaded its own, since the name may have passed to another module.
        """
        by_name = (key for key, record in self._store.all(RECORD_KIND).items() if record["owner"] == self._owner)
        return self._claim(next(by_name, self._key), now)

    def _claim(self, key: str, now: float) -> dict[str, Owed]:
        if not (record := self._store.get(RECORD_KIND, key)):
            return {}
        absence = timestamps.between(timestamps.Timestamp(*record["saved"]), timestamps.present())
        if absence.seconds is None or not absence.final:
            owed = {name: Owed(timed=now) for name in record["left"]}
        else:
            owed = {name: Owed(*left).shifted(now - absence.seconds) for name, left in record["left"].items()}
        self._store.put(RECORD_KIND, key, None)
        self.save(owed, now)
        return owed

    def save(self, owed: dict[str, Owed], now: float) -> None:
        left = {name: list(times.shifted(-now)) for name, times in owed.items()}
        record = {"owner": self._owner, "saved": list(timestamps.present()), "left": left}
        self._store.put(RECORD_KIND, self._key, record if left else None)
        self._store.hurry()
