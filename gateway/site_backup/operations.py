"""What the page and the commands ask of the service about a site's backup.

A service seldom needs the rest of this package, so each operation imports its part when it is called.
"""

import asyncio
import importlib
import logging
import os
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.settings.backups import take_backup
from gateway.config.loader import Loader
from gateway.config.site import DeviceSetup
from gateway.devices.device import Device
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value
from gateway.runtime import in_thread
from gateway.store.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Module:
    """A running device, as `take_backup` reaches it."""

    setup: DeviceSetup
    caller: Caller

    async def read(self, names: Iterable[str]) -> dict[str, Value]:
        return await invoke(self.caller, Operations.read, device=self.setup.name, names=list(names))


class SiteOperations:
    """Backs up and restores one installation. `contents` is a backup's file in base64, packed with gzip or not."""

    def __init__(
        self,
        path: Path,
        load: Loader,
        store: Store,
        devices: Mapping[str, Device],
        modules: Caller,
        reload: Callable[[], Awaitable[None]] | None,
    ) -> None:
        """Without `reload`, no service is running."""
        self._path, self._load, self._store = path, load, store
        self._devices, self._modules, self._reload = devices, modules, reload
        self._lock = asyncio.Lock()  # one backup in memory at a time

    @property
    def all(self) -> list[Callable[..., Awaitable[Any]]]:
        return [self.runs_file, self.back_up_site, self.review_site_backup, self.restore_site]

    async def runs_file(self, config: str) -> bool:
        """Whether this is the installation of that configuration file."""
        return await in_thread(lambda: os.path.realpath(config) == os.path.realpath(self._path))

    async def back_up_site(self) -> dict[str, Any]:
        await _import_in_thread("making")
        from gateway.site_backup.making import make_backup
        from gateway.site_backup.records import records_of

        async with self._lock:
            return await make_backup(self._path, self._load, self._read_settings, lambda: records_of(self._store))

    async def review_site_backup(self, contents: str) -> dict[str, Any]:
        await _import_in_thread("review")
        from gateway.site_backup.file import unpack
        from gateway.site_backup.review import review

        async with self._lock:
            return await in_thread(lambda: review(unpack(contents), self._path, self._load, bool(self._devices)))

    async def restore_site(
        self, contents: str, answers: dict[str, str], keep_broker: bool = False, modbus_server: bool = False
    ) -> list[str]:
        """Restores a backup and puts it in force. Returns the names of its devices."""
        await _import_in_thread("restoring")
        from gateway.site_backup.configuration import Choices
        from gateway.site_backup.file import unpack
        from gateway.site_backup.restoring import restore

        async with self._lock:
            backup, choices = await in_thread(lambda: unpack(contents)), Choices(answers, keep_broker, modbus_server)
            names = await restore(backup, choices, self._path, self._load, self._store, lambda: bool(self._devices))
            log.info("the site is restored from its backup of %s", backup.created)
            try:
                if self._reload:
                    await self._reload()
            except BadInput:
                raise Failure("The backup is restored, but is not in force yet. The log tells why.") from None
            return names

    async def _read_settings(self, setup: DeviceSetup) -> str:
        device = self._devices.get(setup.name)
        if not device or _identity(device.setup) != _identity(setup):
            raise Failure("the file has been edited, and is not in force yet")
        return await take_backup(_Module(device.setup, self._modules))


def _identity(setup: DeviceSetup) -> tuple[str, str, int]:
    return setup.profile.model, setup.bus.port, setup.config.address


async def _import_in_thread(name: str) -> None:
    """Reading a module from an SD card would hold up the bus."""
    await in_thread(lambda: importlib.import_module(f"{__package__}.{name}"))
