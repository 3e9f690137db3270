"""Writes settings for the form and for a restore. The service may reload or stop before that is done."""

import asyncio
import contextlib
import logging
from time import monotonic
from typing import Any

from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.settings import cautions
from gateway.config.site import DeviceSetup
from gateway.devices.lifecycle import State
from gateway.devices.provisioning.writer import Change, Saving
from gateway.errors import Failure, UserError
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value
from gateway.web.calls import ApiCall, Feature
from gateway.web.controls import Controls
from gateway.web.settings.served_device import ServedDevice

log = logging.getLogger(__name__)

TIME_TO_FINISH = 4.0  # when the service stops; Docker kills it after 10 s
TIME_TO_LOCK = 1.0
WAIT_FOR_RELOAD = 15.0
WAIT_FOR_SET_UP = 45.0  # a proxy commonly gives up after a minute
CUT_SHORT = "the gateway stopped meanwhile, so some settings may be changed and not saved; write them again"
LEFT_UNLOCKED = "The module may still be unlocked for programming."


class WritingFeature(Feature):
    """A feature that writes settings to a module, and sees the write through a reload or a stop."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._writes: set[asyncio.Task[bool]] = set()
        self._is_stopping = False

    async def finish(self) -> None:
        """Waits for the writes, and cancels the slow ones while their devices still run and can lock the modules."""
        self._is_stopping = True
        for seconds in (TIME_TO_FINISH, TIME_TO_LOCK):
            if self._writes:
                await asyncio.wait(self._writes, timeout=seconds)
            for write in self._writes:
                write.cancel()

    async def write_settings(
        self, call: ApiCall, served: ServedDevice, wanted: dict[str, Value], save_anyway: bool, what: str
    ) -> dict[str, Any]:
        """A failure is part of the answer, because some of the settings may have been written before it."""
        if self._is_stopping:
            raise Failure("Nothing was written, because the gateway is stopping.")
        if not self._is_still_configured(served.setup):
            raise Failure("Nothing was written, because the device's configuration changed meanwhile.")
        name, error, is_saved = served.setup.name, None, False
        write = asyncio.create_task(self._write_across_reload(served, wanted, save_anyway))
        self._writes.add(write)
        write.add_done_callback(self._writes.discard)
        try:
            is_saved = await write
        except UserError as failure:
            error = str(failure)
        except asyncio.CancelledError:
            if not self._is_stopping:
                raise
            error = CUT_SHORT
        if error and served.device.settings.owes_lock:
            error = f"{error}. {LEFT_UNLOCKED}"
        assignments = ", ".join(f"{setting}={format_value(value)}" for setting, value in wanted.items())
        call.log_change(f"{name}: {what} {'failed' if error else 'done'}: {assignments}")
        if error:  # whoever asked for it may have closed the page
            log.warning("%s: %s from the page failed: %s", name, what, error)
        return await self.report(served, wanted, error) | {"is_saved": is_saved}

    async def report(self, served: ServedDevice, wanted: dict[str, Value], error: str | None) -> dict[str, Any]:
        """What the module holds of the wanted settings, and the error of the attempt to write them."""
        said = {"error": error and served.words.message(error), "is_saved": False}
        return said | await self._read_back(served, wanted, has_failed=bool(error))

    async def served_once_set_up(self, call: ApiCall) -> ServedDevice:
        """The device that a call names. A save of the configuration restarts it, and it then writes what is kept."""
        give_up = monotonic() + WAIT_FOR_SET_UP
        while True:
            served = ServedDevice(self.controls, call)
            device = served.device
            is_starting = device.life.state is State.SETTING_UP or not (device.online or device.trouble)
            if not is_starting or self._is_stopping or monotonic() >= give_up:
                return served
            await asyncio.sleep(0.1)

    async def _write_across_reload(self, served: ServedDevice, wanted: dict[str, Value], save_anyway: bool) -> bool:
        """Writes, and carries on if a reload replaces the device meanwhile. Returns whether the module has saved."""
        name = served.setup.name
        save: Saving = "always" if save_anyway else "if_changed"
        try:
            return (
                bool(await invoke(served.caller, Operations.write, device=name, values=wanted, save=save))
                or save_anyway
            )
        except Failure:
            if self.controls.site().devices.get(name) == served.setup or not await self._is_taken_over(served):
                raise
        await invoke(served.caller, Operations.write, device=name, values=wanted, save="always")
        return True

    async def _is_taken_over(self, served: ServedDevice) -> bool:
        """Waits until a new device has reached the same module."""
        give_up = monotonic() + WAIT_FOR_RELOAD
        while self._is_still_configured(served.setup) and monotonic() < give_up:
            device = self.controls.overview.devices.get(served.setup.name)
            if device and device is not served.device and device.online:
                served.device = device
                return True
            await asyncio.sleep(0.1)
        return False

    def _is_still_configured(self, setup: DeviceSetup) -> bool:
        present = self.controls.site().devices.get(setup.name)
        return present is not None and _meaning_of(present) == _meaning_of(setup)

    async def _read_back(self, served: ServedDevice, wanted: dict[str, Value], has_failed: bool) -> dict[str, Any]:
        wanted, present, notes = served.device.profile.resolved(wanted), dict[str, Value](), list[str]()
        if self._is_still_configured(served.setup) and not self._is_stopping:
            with contextlib.suppress(UserError):
                present = await served.read(wanted)
                if not has_failed:
                    fixed = await cautions.left_to_the_module(served, wanted)
                    notes = [f"The module sets “{served.words.title(name)}” itself." for name in fixed]
        # In these rows, `before` is what the module reports now.
        rows = [served.row(Change(name, present.get(name), value)) for name, value in wanted.items()]
        return {"notes": notes, "rows": rows}


def _meaning_of(setup: DeviceSetup) -> tuple[object, ...]:
    """What decides which module a write reaches, and how its values are encoded."""
    config = setup.config
    return setup.bus.port, setup.line, config.address, setup.profile.spec, config.byte_order, config.assume
