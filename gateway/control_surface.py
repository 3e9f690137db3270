"""Everything that a command or the page can ask of the modules, and which of it may run at the same time."""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from gateway.commissioning.caller import LocalCaller
from gateway.commissioning.operations import Operations
from gateway.commissioning.register_reader import RegisterReader
from gateway.doctor.operations import Diagnostics


class ControlSurface:
    """The commissioning operations and the doctor's, as one `Caller`.

    The service offers it to the page and on the control socket. A command that has the port to itself builds its own.
    """

    def __init__(self, commissioning: Operations) -> None:
        self.commissioning = commissioning
        self.diagnostics = diagnostics = Diagnostics(commissioning)
        # These run one at a time, because a change of settings would spoil another's reading.
        self._exclusive = LocalCaller(
            commissioning.holds,
            commissioning.describe,
            commissioning.open_doubts,
            commissioning.read,
            commissioning.write,
            commissioning.read_new,
            commissioning.write_new,
            commissioning.registers,
            commissioning.identify,
            commissioning.spare_wait,
            diagnostics.examine_port,
            diagnostics.examine_module,
            diagnostics.exercise_plan,
        )
        # An exercise holds the lock in a task of its own, so these must work without it.
        self._immediate = LocalCaller(
            diagnostics.start_exercise,
            diagnostics.await_exercise,
            diagnostics.stop_exercise,
            RegisterReader(commissioning).read_range,  # it changes nothing, and its waits must hold up nobody
        )

    def offer(self, operations: Iterable[Callable[..., Awaitable[Any]]]) -> None:
        """Adds operations that reach the modules only through this surface, and so must not hold its lock."""
        self._immediate.add(operations)

    async def call(self, operation: str, /, **arguments: Any) -> Any:
        if operation not in self._exclusive:
            return await self._immediate.call(operation, **arguments)
        if operation == Operations.write.__name__ and self.commissioning.is_interlocked_command(**arguments):
            return await self.commissioning.write(**arguments)  # an interlock's pause must hold up nobody
        async with self.commissioning.lock:
            return await self._exclusive.call(operation, **arguments)
