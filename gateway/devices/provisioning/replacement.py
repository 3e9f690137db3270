"""Prepares a device for another module of its model, and notices one that has come unannounced.

Modules have no serial number, so only the user can say that one is being replaced.

1. While a replacement is expected, the count that follows an absence is only a new baseline. A total therefore neither
   falls nor takes in what another module has counted.
2. That outlives a reload and a restart, since the gateway may lose its power along with the module.
3. It costs the pulses of every absence. So it ends when the user says so, or once a module has stayed for a day.
"""

import asyncio
import logging

from gateway.devices.lifecycle import State, Transition
from gateway.devices.provisioning.writer import Change
from gateway.devices.registry import detected
from gateway.devices.session import DeviceSession
from gateway.profiles.fields import Value
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = "replacement"
SETTLED_AFTER = 86400.0


class ModuleReplacement:
    """Whether a device's module is being replaced, and how the one that answers differs from the one before."""

    def __init__(self, session: DeviceSession, key: str, store: Store) -> None:
        """`key` is that of the device's identity."""
        self._session = session
        self._key = key
        self._store = store
        self._earlier: dict[str, Value] = {}  # the settings that were different before an absence
        self._expiry: asyncio.TimerHandle | None = None
        session.life.on_transition.subscribe(self._follow)
        session.on_learnt.subscribe(self._forget_restored)

    @property
    def is_expected(self) -> bool:
        return self._store.get(RECORD_KIND, self._key) is not None

    @property
    def remembered(self) -> dict[str, Value]:
        """The module's settings as they were last read. These are only the few that decoding and timing need."""
        return detected.recall(self._store, self._key).context | self._session.module.context

    @property
    def differences(self) -> list[Change]:
        """The settings behind its values that the module came back without, each as the change that would undo that."""
        present = self._session.module.context
        return [Change(name, present[name], value) for name, value in self._earlier.items() if name in present]

    async def expect(self) -> None:
        """Notes that the module is about to be replaced, and waits until that is on the disk."""
        self._store.put(RECORD_KIND, self._key, {"expected": True})
        if self._session.life.state.is_attended:
            self._expire_later()
        else:
            self._forget_counts()
        await self._store.flush()

    def end(self) -> None:
        """Takes the module that answers for the device's own, as it is."""
        self._earlier = {}
        self._cancel_expiry()
        if self.is_expected:
            self._store.put(RECORD_KIND, self._key, None)

    def _follow(self, move: Transition) -> None:
        if not move.after.is_attended:
            self._cancel_expiry()
            if self.is_expected and move.after in (State.SEEKING, State.SETTING_UP):
                self._forget_counts()
        elif move.before is State.SETTING_UP:
            self._compare()
            if self.is_expected:
                self._expire_later()

    def _forget_counts(self) -> None:
        for counter in self._session.counters.all:
            counter.totalizer.forget_count()

    def _compare(self) -> None:
        module, behind_values = self._session.module, set[str]()
        for point in module.profile.points.values():
            behind_values.update(module.profile.needed_by(point), [point.sibling(point.spec.decimals_setting or "")])
        watched = behind_values - module.setup.config.settings.keys()
        before = detected.recall(self._store, self._key).context
        known = self._earlier
        self._earlier = {name: value for name, value in before.items() if name in watched} | known
        self._forget_restored()
        if news := [Change(name, then, now) for name, now, then in self.differences if name not in known]:
            log.warning("%s has come back with other settings: %s", self._session.name, "; ".join(map(str, news)))

    def _forget_restored(self) -> None:
        present = self._session.module.context
        self._earlier = {name: value for name, value in self._earlier.items() if present.get(name, value) != value}

    def _expire_later(self) -> None:
        self._cancel_expiry()
        self._expiry = asyncio.get_running_loop().call_later(SETTLED_AFTER, self.end)

    def _cancel_expiry(self) -> None:
        if self._expiry:
            self._expiry.cancel()
            self._expiry = None
