"""Release 1.0's operations that dispatch by name themselves. `ControlSurface` does that for the product."""

from collections.abc import Callable, Mapping
from typing import Any

from gateway.bus.bus import Bus
from gateway.commissioning.caller import LocalCaller
from gateway.commissioning.operations import Operations
from gateway.devices.device import Device
from gateway.doctor.operations import Diagnostics
from gateway.profiles.catalog import Catalog
from gateway.store.store import Store

NAMES = ("holds", "describe", "open_doubts", "read", "write", "registers", "identify", "spare_wait")
TAKE_TURNS = ("examine_port", "examine_module", "exercise_plan")
AT_ONCE = ("start_exercise", "await_exercise", "stop_exercise")


async def call(self: Operations, operation: str, /, **arguments: Any) -> Any:
    """`Operations.call`: runs a commissioning operation by its name."""
    if operation not in NAMES:
        return await LocalCaller().call(operation)  # refuses it
    if operation == "write" and self.is_interlocked_command(**arguments):
        return await self.write(**arguments)
    async with self.lock:
        return await getattr(self, operation)(**arguments)


class DoctorOperations(Operations, Diagnostics):
    """The commissioning operations and the doctor's, as methods of one object."""

    def __init__(
        self, buses: Mapping[str, Bus], devices: Mapping[str, Device], store: Store, catalog: Callable[[], Catalog]
    ) -> None:
        Operations.__init__(self, buses, devices, store, catalog)
        Diagnostics.__init__(self, self)

    async def call(self, operation: str, /, **arguments: Any) -> Any:
        if operation in AT_ONCE:
            return await getattr(self, operation)(**arguments)
        if operation in TAKE_TURNS:
            async with self.lock:
                return await getattr(self, operation)(**arguments)
        return await call(self, operation, **arguments)
