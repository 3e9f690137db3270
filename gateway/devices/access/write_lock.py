"""Unlocks a module for writing, and locks it again when the last writer has finished."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Protocol

from gateway.bus.station import Lane
from gateway.errors import Failure
from gateway.profiles.profile import Profile
from gateway.profiles.schema import WriteSpec


class Lockable(Protocol):
    """What the write lock needs of a module."""

    @property
    def profile(self) -> Profile: ...

    async def write_word(self, word: WriteSpec, lane: Lane) -> None: ...

    async def wait_out_save(self) -> bool: ...


class WriteLock:
    """A module's write protection. Settings and commands share it, so that neither locks it under the other."""

    def __init__(self, module: Lockable) -> None:
        self._module = module
        self._maybe_open = False
        self._writers = 0
        self._switching = asyncio.Lock()

    @property
    def owed(self) -> bool:
        """Whether the module may be unlocked although nobody is writing."""
        return self._maybe_open and not self._writers

    @contextlib.asynccontextmanager
    async def opened(self, lane: Lane) -> AsyncIterator[None]:
        """Keeps the module unlocked for the length of the block. If locking again fails, it stays `owed`."""
        self._writers += 1
        try:
            if unlock := self._module.profile.spec.unlock:
                async with self._switching:
                    self._maybe_open = True
                    await self._module.write_word(unlock, lane)
            yield
        finally:
            self._writers -= 1
            with contextlib.suppress(Failure):
                await self.close(lane)

    async def close(self, lane: Lane) -> None:
        if not (self.owed and (lock := self._module.profile.spec.lock)):
            return
        await self._module.wait_out_save()
        async with self._switching:
            if self.owed:
                await self._module.write_word(lock, lane)
                self._maybe_open = False
