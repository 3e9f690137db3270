"""Settles a module's open doubts by trying them.

1. Nothing is saved, and no line, master or calibration setting is written.
2. Each trial is undone before the next, also when it fails or is cancelled. What cannot be undone is named.
3. The device is offline meanwhile, so a command is refused instead of being carried out and then undone.
"""

import asyncio
import contextlib
import logging

from gateway.bus.station import Lane
from gateway.devices.access.doubts import Verdict
from gateway.devices.device import Device
from gateway.devices.lifecycle import Event
from gateway.doctor.exercise.bench import Bench
from gateway.doctor.exercise.trials import TRIALS, Trial
from gateway.errors import Failure

log = logging.getLogger(__name__)

NO_TRIAL = "no harmless trial can show it on this module"


class NotPutBack(Failure, code="not_put_back"):
    """The module is not as it was found."""


def plan(device: Device) -> list[str]:
    """What `exercise` will do, for the user to confirm. Empty if it will write nothing."""
    intents = [trial.intent for trial in _trials_for(device).values() if trial.intent]
    closing = "Refuse commands meanwhile, save nothing, and put the settings and outputs back afterwards."
    return [*intents, closing] if intents else []


async def exercise(device: Device) -> dict[str, Verdict]:
    """Runs the trials, and returns a verdict for each doubt that was open.

    Raises NotPutBack if something could not be undone, also in place of a cancellation.
    """
    async with device.reconciler.configuring:
        device.require_online()
        current = _Exercise(device)
        if current.trials:
            await device.verify_identity(Lane.SETUP)
            await current.run()
    return current.verdicts


def _open_doubts(device: Device) -> list[str]:
    return [name for name, verdict in device.module.doubts.verdicts.items() if verdict.answer is None]


def _trials_for(device: Device) -> dict[str, Trial]:
    doubts = _open_doubts(device) if device.module.dialect.has_registers else []
    return {name: trial for name, trial in TRIALS.items() if name in doubts and trial.fits(device.profile)}


class _Exercise:
    """One run of the trials that fit a module."""

    def __init__(self, device: Device) -> None:
        self.trials = _trials_for(device)
        self.verdicts = {name: Verdict(None, evidence=NO_TRIAL) for name in _open_doubts(device)}
        self._device = device
        self._bench = Bench(device)
        self._trying: asyncio.Task[None] | None = None
        self._is_cancelled = False

    async def run(self) -> None:
        """Runs every trial. A cancellation reaches only the trial under way, and never the clean-up."""
        if not any(trial.intent for trial in self.trials.values()):
            for name, trial in self.trials.items():
                await self._try(name, trial)
            return
        work = asyncio.create_task(self._try_all())
        while not work.done():
            try:
                await asyncio.wait([work])
            except asyncio.CancelledError:
                self._is_cancelled = True
                if self._trying:
                    self._trying.cancel()
        work.result()
        if self._is_cancelled:
            raise asyncio.CancelledError

    async def _try_all(self) -> None:
        device = self._device
        await device.commands.finished()
        async with device.busy, device.polls_paused():
            device.life.fire(Event.OVERDUE, "it is being exercised")
            try:
                for name, trial in self.trials.items():
                    if not self._is_cancelled:
                        await self._try_and_undo(name, trial)
            finally:
                with contextlib.suppress(Failure):
                    await device.learn_again()

    async def _try_and_undo(self, name: str, trial: Trial) -> None:
        self._trying = asyncio.create_task(self._try(name, trial))
        await asyncio.wait([self._trying])
        if left := await self._bench.put_back():
            message = f"{self._device.name}: could not put back: {'; '.join(left)}. Nothing was saved"
            log.error("%s", message)  # whoever asked may have gone
            raise NotPutBack(f"{message}, so switching the module off and on restores its saved settings")
        if not self._trying.cancelled():
            self._trying.result()

    async def _try(self, name: str, trial: Trial) -> None:
        try:
            if trial.intent:
                await self._bench.note_outputs()
            result = await trial.run(self._bench)
            self.verdicts[name] = Verdict(result.answer, "exercise", result.evidence)
            self._device.module.doubts.settle(name, self.verdicts[name])
        except Failure as error:
            self.verdicts[name] = Verdict(None, evidence=str(error))
