"""What the doctor asks of the modules, in the service or in its own process. Arguments and results are plain JSON."""

import asyncio
from typing import Any

from gateway.commissioning.operations import Operations
from gateway.devices.device import Device
from gateway.doctor import verdicts
from gateway.doctor.checkup import examine_module
from gateway.doctor.exercise import runner
from gateway.doctor.port import examine_port
from gateway.errors import Failure

TAKE_TURNS = ("examine_port", "examine_module", "exercise_plan")
# An exercise runs on its own, holding the turn, so that its client stays free to stop it.
AT_ONCE = ("start_exercise", "await_exercise", "stop_exercise")
MAX_WAIT = 0.25


class DoctorOperations(Operations):
    _exercise: "asyncio.Task[dict[str, Any]] | None" = None

    async def call(self, operation: str, /, **arguments: Any) -> Any:
        if operation in AT_ONCE:
            return await getattr(self, operation)(**arguments)
        if operation in TAKE_TURNS:
            async with self._turn:
                return await getattr(self, operation)(**arguments)
        return await super().call(operation, **arguments)

    async def examine_port(self, port: str, devices: list[str]) -> list[dict[str, Any]]:
        bus = self._held_bus(port)
        on_bus = [device for device in self._devices.values() if device.module.bus is bus]
        examined = [device for device in on_bus if device.name in devices]
        findings = await examine_port(bus, examined, [device for device in on_bus if device not in examined])
        return [finding.model_dump() for finding in findings]

    async def examine_module(self, device: str, with_registers: bool) -> dict[str, Any]:
        return (await examine_module(self._device(device), with_registers)).model_dump(mode="json")

    async def exercise_plan(self, device: str) -> list[str]:
        async with self._reach(device, None) as found:
            return runner.plan(found)

    async def start_exercise(self, device: str) -> None:
        if self._exercise and not self._exercise.done():
            raise Failure("another exercise is under way")
        self._exercise = asyncio.create_task(self._run_exercise(self._device(device)))

    async def await_exercise(self) -> dict[str, Any] | None:
        """None if it is not over yet."""
        if not (task := self._exercise):
            raise Failure("no exercise has been started")
        await asyncio.wait([task], timeout=MAX_WAIT)
        if task.cancelled():
            raise Failure("it was cut short, because the service stops or reloads")
        return task.result() if task.done() else None

    async def stop_exercise(self) -> None:
        """Returns when everything has been put back, and raises Failure if it could not be."""
        await self.end_exercise()
        if self._exercise and not self._exercise.cancelled():
            self._exercise.result()

    async def end_exercise(self) -> None:
        """Before devices are stopped: an exercise needs its device to put things back."""
        if task := self._exercise:
            if not task.cancelling():
                task.cancel()
            await asyncio.wait([task])

    async def _run_exercise(self, device: Device) -> dict[str, Any]:
        async with self._turn:
            device.require_contact()
            tried = await runner.exercise(device)
        return {
            "doubts": {name: verdict._asdict() for name, verdict in tried.items()},
            "findings": [finding.model_dump() for finding in verdicts.judge(device, tried)],
        }
