"""A whole site's examination, from the first port to the broker. It prints nothing."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gateway.bus.line import BusOptions
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations
from gateway.config.loader import load_site
from gateway.config.schema import Config
from gateway.config.site import DeviceSetup, Site
from gateway.doctor.blame import blame_the_bus
from gateway.doctor.broker import examine_broker
from gateway.doctor.checkup import blank_result
from gateway.doctor.findings import Finding, ModuleResult, PortResult, SiteResult, note, wrong
from gateway.doctor.operations import Diagnostics
from gateway.doctor.report_file import DoubtRecord
from gateway.doctor.wear import examine_wear
from gateway.errors import BadInput, Failure, UserError
from gateway.runtime import in_thread

Reach = Callable[[BusOptions], contextlib.AbstractAsyncContextManager[Caller]]
Confirm = Callable[[str, list[str]], Awaitable[bool]]  # given a device's name, and what will be done to it


def load_leniently(path: Path) -> tuple[Site, str | None]:
    """The site, and what is wrong with its broker's section, which the modules can do without."""
    try:
        return load_site(path), None
    except BadInput as error:
        return load_site(path, with_broker=False), str(error)


@dataclass
class Examination:
    """One run of the doctor over a site: each port, its modules, the exercises if wanted, and the broker."""

    site: Site
    reach: Reach
    device: str | None = None  # only this one
    broker_problem: str | None = None
    with_registers: bool = False
    confirm: Confirm | None = None  # without it, nothing is exercised
    on_step: Callable[[str], None] = lambda subject: None  # told of each bus, each device and the broker in turn
    state_dir: Path | None = None  # the service's, if that is not the one that this process would use

    @property
    def steps(self) -> int:
        return sum(1 + len(setups) for _, setups in self._chosen()) + 1

    async def run(self) -> SiteResult:
        result = SiteResult()
        for options, setups in self._chosen():
            await self._examine_bus(options, setups, result)
        self.on_step("the broker")
        result.broker = await self._examine_broker(self.site.config)
        folder = self.state_dir or self.site.state_dir
        result.state = await in_thread(lambda: examine_wear(folder, self.site.config.save_interval))
        return result

    def _chosen(self) -> Iterator[tuple[BusOptions, list[DeviceSetup]]]:
        chosen = [setup for name, setup in self.site.devices.items() if self.device in (None, name)]
        for options in self.site.buses.values():
            setups = [setup for setup in chosen if setup.bus == options]
            if setups or not self.device:
                yield options, setups

    async def _examine_broker(self, config: Config) -> list[Finding]:
        if not self.broker_problem:
            return await examine_broker(config)
        hint = "If the service gets a variable or a file that this shell lacks, set it here too, or use sudo."
        return [wrong(f"The broker was not tried ({self.broker_problem}). {hint}")]

    async def _examine_bus(self, options: BusOptions, setups: list[DeviceSetup], result: SiteResult) -> None:
        self.on_step(f"bus {options.name}")
        port = result.ports[options.name] = PortResult(port=options.shown_port)
        try:
            async with self.reach(options) as caller:
                found = await invoke(
                    caller, Diagnostics.examine_port, port=options.port, devices=[setup.name for setup in setups]
                )
                port.findings += map(Finding.model_validate, found)
                for setup in setups:
                    self.on_step(setup.config.name or setup.name)
                    result.modules[setup.name] = await self._examine_module(caller, setup)
                is_whole_bus = len(setups) == sum(setup.bus == options for setup in self.site.devices.values())
                blame_the_bus(port, [result.modules[setup.name] for setup in setups], is_whole_bus)
                for setup in setups:
                    if self.confirm and not result.modules[setup.name].record.trouble:
                        await _exercise(caller, setup.name, result.modules[setup.name], self.confirm)
        except UserError as error:
            _let_interruption_pass(error)
            port.findings.append(wrong(str(error).replace(options.port, options.shown_port)))
            for setup in setups:
                result.modules.setdefault(setup.name, _unexamined(setup, "its port could not be used"))

    async def _examine_module(self, caller: Caller, setup: DeviceSetup) -> ModuleResult:
        described = await invoke(caller, Operations.describe, device=setup.name) or {}
        if (described.get("model"), described.get("address")) != (setup.profile.model, setup.config.address):
            return _unexamined(setup, "the service knows it differently or not at all; reload the service first")
        found = await invoke(caller, Diagnostics.examine_module, device=setup.name, with_registers=self.with_registers)
        return ModuleResult.model_validate(found)


def _unexamined(setup: DeviceSetup, reason: str) -> ModuleResult:
    result = blank_result(setup)
    result.record.trouble = reason
    result.findings.append(wrong(f"It was not examined: {reason}."))
    return result


async def _exercise(caller: Caller, name: str, result: ModuleResult, confirm: Confirm) -> None:
    """Exercises a module once the user has confirmed it, and puts the verdicts into `result`."""
    try:
        if not (steps := await invoke(caller, Diagnostics.exercise_plan, device=name)):
            result.findings.append(note("There is nothing to settle by an exercise."))
            return
        if not await confirm(name, steps):
            result.findings.append(note("It was not exercised, because that was not confirmed."))
            return
        tried = await _run_exercise(caller, name)
    except Failure as error:
        _let_interruption_pass(error)
        result.findings.append(wrong(f"The exercise failed: {error}."))
        return
    doubts = result.record.doubts
    for doubt, verdict in tried["doubts"].items():
        if verdict["answer"] or not (doubt in doubts and doubts[doubt].answer):
            doubts[doubt] = DoubtRecord.model_validate(verdict)
            result.findings = [finding for finding in result.findings if finding.doubt != doubt]
            result.findings += (Finding.model_validate(one) for one in tried["findings"] if one["doubt"] == doubt)


async def _run_exercise(caller: Caller, name: str) -> dict[str, Any]:
    """Starts an exercise and waits for its result. A cancellation stops the exercise first."""
    tried: dict[str, Any] | None = None
    try:
        await invoke(caller, Diagnostics.start_exercise, device=name)
        while tried is None:
            tried = await invoke(caller, Diagnostics.await_exercise)
    except asyncio.CancelledError:
        await invoke(caller, Diagnostics.stop_exercise)
        raise
    return tried


def _let_interruption_pass(error: UserError) -> None:
    """Raises the error again if the task is being cancelled.

    A failure to put things back after Ctrl-C must reach the user, and nothing more may be tried.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise error
