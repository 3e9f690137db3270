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

MAX_WAIT = 0.25


class Diagnostics:
    """The doctor's operations: it examines ports and modules, and runs one exercise at a time."""

    def __init__(self, commissioning: Operations) -> None:
        self._commissioning = commissioning
        self._exercise: asyncio.Task[dict[str, Any]] | None = None

    async def examine_port(self, port: str, devices: list[str]) -> list[dict[str, Any]]:
        bus = self._commissioning.held_bus(port)
        on_bus = self._commissioning.devices_on(bus)
        examined = [device for device in on_bus if device.name in devices]
        findings = await examine_port(bus, examined, [device for device in on_bus if device not in examined])
        return [finding.model_dump() for finding in findings]

    async def examine_module(self, device: str, with_registers: bool) -> dict[str, Any]:
        return (await examine_module(self._commissioning.device(device), with_registers)).model_dump(mode="json")

    async def exercise_plan(self, device: str) -> list[str]:
        async with self._commissioning.reach(device, None) as found:
            return runner.plan(found)

    async def start_exercise(self, device: str) -> None:
        if self._exercise and not self._exercise.done():
            raise Failure("another exercise is under way")
        self._exercise = asyncio.create_task(self._run_exercise(self._commissioning.device(device)))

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
        async with self._commissioning.lock:
            device.require_online()
            tried = await runner.exercise(device)
        return {
            "doubts": {name: verdict._asdict() for name, verdict in tried.items()},
            "findings": [finding.model_dump() for finding in verdicts.judge(device, tried)],
        }
