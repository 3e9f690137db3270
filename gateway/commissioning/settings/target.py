from collections.abc import Iterable
from typing import Protocol

from gateway.commissioning.operations import Caller
from gateway.config.site import DeviceSetup
from gateway.profiles.fields import Value


class Target(Protocol):
    """A device, and the operations that reach it."""

    @property
    def setup(self) -> DeviceSetup: ...

    @property
    def caller(self) -> Caller: ...

    async def read(self, names: Iterable[str]) -> dict[str, Value]: ...
