"""What the doctor asks of the modules, in the service or in its own process. Arguments and results are plain JSON."""

import asyncio
import logging
from typing import Any

from gateway.commissioning.operations import Operations
from gateway.devices.device import Device
from gateway.doctor import verdicts
from gateway.doctor.checkup import examine_module
from gateway.doctor.exercise import runner
from gateway.doctor.port import examine_port
from gateway.errors import Failure

log = logging.getLogger(__name__)

LONG_POLL_TIMEOUT = 0.25


class Diagnostics:
    """The doctor's operations: it examines ports and modules, and runs one exercise at a time."""

    def __init__(self, commissioning: Operations) -> None:
        self._commissioning = commissioning
        self._exercise: asyncio.Task[dict[str, Any]] | None = None

    async def examine_port(self, port: str, devices: list[str]) -> list[dict[str, Any]]:
        """The findings about a port, from its traffic with these devices."""
        bus = self._commissioning.held_bus(port)
        on_bus = self._commissioning.devices_on(bus)
        examined = [device for device in on_bus if device.name in devices]
        findings = await examine_port(bus, examined, [device for device in on_bus if device not in examined])
        return [finding.model_dump() for finding in findings]

    async def examine_module(self, device: str, with_registers: bool) -> dict[str, Any]:
        """A device's `ModuleResult`. With `with_registers`, it also holds the registers and frames for a report."""
        found = self._commissioning.device(device)
        is_alone = sum(not other.released for other in self._commissioning.devices_on(found.module.bus)) == 1
        return (await examine_module(found, with_registers, is_alone)).model_dump(mode="json")

    async def exercise_plan(self, device: str) -> list[str]:
        """What an exercise would do to the device, for the user to confirm."""
        async with self._commissioning.reach(device, None) as found:
            return runner.plan(found)

    async def start_exercise(self, device: str) -> None:
        """Starts an exercise in a task of its own, so that the client stays free to stop it."""
        if self._exercise and not self._exercise.done():
            raise Failure("another exercise is under way")
        self._exercise = asyncio.create_task(self._run_exercise(self._commissioning.device(device)))

    async def await_exercise(self) -> dict[str, Any] | None:
        """Waits a moment for the exercise. Returns its verdicts and findings, or None if it is not over yet."""
        if not (task := self._exercise):
            raise Failure("no exercise has been started")
        await asyncio.wait([task], timeout=LONG_POLL_TIMEOUT)
        if task.cancelled():
            raise Failure("it was cut short, because the service stops or reloads")
        return task.result() if task.done() else None

    async def stop_exercise(self) -> None:
        """Stops the exercise, and waits until everything has been put back. Raises Failure if it could not be."""
        await self.end_exercise()
        if self._exercise and not self._exercise.cancelled():
            self._exercise.result()

    async def end_exercise(self) -> None:
        """Cancels any exercise, and waits for it. Call it before devices stop: putting back needs the device."""
        if task := self._exercise:
            if not task.cancelling():
                task.cancel()
            await asyncio.wait([task])

    async def _run_exercise(self, device: Device) -> dict[str, Any]:
        async with self._commissioning.lock:
            device.require_online()
            log.info("%s: a terminal command exercises it, which may switch its outputs", device.name)
            tried = await runner.exercise(device)
        return {
            "doubts": {name: verdict._asdict() for name, verdict in tried.items()},
            "findings": [finding.model_dump() for finding in verdicts.judge(device, tried)],
        }
