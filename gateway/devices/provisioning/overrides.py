"""Remembers where a command has overruled the configuration's `settings`."""

from collections.abc import Iterable

from gateway.profiles.fields import Value
from gateway.store.store import Store

RECORD_KIND = "commanded"


class Overrides:
    """The configured settings that a command has since set, such as a PWM duty.

    Writing the configured value again would be an unasked switch. So it is left alone, also after a restart, until the
    configuration gives another.
    """

    def __init__(self, device: str, configured: dict[str, Value], store: Store) -> None:
        """`device` is the key of the device's identity."""
        self._device = device
        self._configured = configured
        self._store = store
        self._keep({name: value for name, value in self._overruled.items() if configured.get(name) == value})

    @property
    def still_wanted(self) -> dict[str, Value]:
        """The configured settings that no command has overruled."""
        return {name: value for name, value in self._configured.items() if name not in self._overruled}

    async def note(self, name: str) -> None:
        """Saves that a command is about to overrule this setting."""
        if name in self.still_wanted:
            self.overrule(name)
            await self._store.flush()

    def overrule(self, name: str) -> None:
        """Like `note`, without waiting for the disk."""
        if name in self.still_wanted:
            self._keep(self._overruled | {name: self._configured[name]})

    def forget(self, names: Iterable[str]) -> None:
        self._keep({name: self._overruled[name] for name in self._overruled.keys() - set(names)})

    @property
    def _overruled(self) -> dict[str, Value]:
        return self._store.get(RECORD_KIND, self._device) or {}

    def _keep(self, overruled: dict[str, Value]) -> None:
        if overruled != self._overruled:
            self._store.put(RECORD_KIND, self._device, overruled or None)
