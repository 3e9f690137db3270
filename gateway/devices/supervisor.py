"""Finds a device's module, sets it up, and finds it again after every absence."""

import asyncio
import contextlib
import itertools
import logging
import math
from time import monotonic
from typing import TYPE_CHECKING

from gateway.bus.errors import LinkDown, NoReply, NotSent
from gateway.bus.station import Lane
from gateway.devices import context
from gateway.devices.identity import WrongModel
from gateway.errors import Failure
from gateway.runtime import wait_for_event

if TYPE_CHECKING:
    from gateway.devices.device import Device

log = logging.getLogger(__name__)

PROBE_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # the last one repeats
PATIENT_PROBE_EVERY = 3  # the others wait only as long as the module used to take
QUICK_RETRY = 0.25
CHORES_INTERVAL = 3.0
LONGEST_SETTINGS_RETRY = 3600.0


class Supervisor:
    def __init__(self, device: "Device") -> None:
        self.wake = asyncio.Event()
        self._device = device
        self._suspected = False
        self._owes_save = False
        self._settings_retry = CHORES_INTERVAL
        self._settings_due = math.inf

    def suspect(self) -> None:
        """Reads that keep failing may mean another model."""
        self._suspected = True
        self.wake.set()

    async def run(self) -> None:
        for absences in itertools.count():
            await self._find(first_attempt=min(absences, 1))
            while self._device.online:
                with contextlib.suppress(Failure):
                    async with self._device.busy:
                        await self._do_chores()
                await wait_for_event(self.wake, CHORES_INTERVAL)

    async def _find(self, first_attempt: int) -> None:
        """Attempt 0 expects an answer. The later ones are probes, which get a small share of the bus."""
        device, station = self._device, self._device.station
        attempts = itertools.count(first_attempt)
        while True:
            while station.closed:
                await wait_for_event(self.wake, None)
                attempts = itertools.count()
            attempt, began, answered = next(attempts), monotonic(), False
            pause = PROBE_PAUSES[min(attempt, len(PROBE_PAUSES) - 1)]
            try:
                lane = Lane.PROBE if attempt else Lane.SETUP
                await device.identifier.probe(lane, brief=bool(attempt % PATIENT_PROBE_EVERY))
                answered = True
                await self._set_up()
                return
            except WrongModel as error:
                device.disown(error)
            except Failure as error:
                if not isinstance(error, NoReply | NotSent) or station.lost:
                    device.go_offline(station.closed or str(error))
                # Trouble with the port or the line says nothing against the module.
                if isinstance(error, LinkDown) or (answered and isinstance(error, NoReply)):
                    attempts, pause = itertools.count(), QUICK_RETRY
            self.wake.clear()
            await wait_for_event(self.wake, began + pause - monotonic())

    async def _set_up(self) -> None:
        device, poller = self._device, self._device.poller
        async with device.busy:
            await device.learn_afresh()
            await device.identifier.read_firmware(Lane.SETUP)
            await self._keep_settings()
            await poller.start()
        await poller.filled()
        await device.counters.published()
        if not poller.running:
            raise NotSent("lost again during set-up")
        device.go_online()
        if device.setup.config.failsafe.is_on and not context.watchdog_enabled(device.module):
            log.warning("%s: failsafe will do nothing: the module's watchdog is not enabled", device.name)

    async def _keep_settings(self) -> None:
        """A failure here is reported and tried again later, and does not keep the module offline."""
        device = self._device
        try:
            changes = await device.settings.differences(device.setup.settings)
            if changes or self._owes_save:
                self._owes_save = True  # after a failed save, the next try would find nothing different
                await device.apply_settings(changes)
                self._owes_save = False
                log.info("%s: settings saved: %s", device.name, "; ".join(map(str, changes)) or "as written before")
            self._settings_retry, self._settings_due = CHORES_INTERVAL, math.inf
        except Failure as error:
            if device.station.lost or device.station.closed:
                raise
            log.error("%s: its settings could not be applied: %s", device.name, error)
            self._settings_due = monotonic() + self._settings_retry
            self._settings_retry = min(4 * self._settings_retry, LONGEST_SETTINGS_RETRY)

    async def _do_chores(self) -> None:
        """Makes up for whatever a bad line or a restart left undone."""
        device = self._device
        device.require_contact()
        if self._suspected:
            self._suspected = False
            await device.verify_identity(Lane.SETUP)
        for counter in device.counters.all:
            with contextlib.suppress(Failure):
                await counter.start_again()
        with contextlib.suppress(Failure):
            await device.settings.lock()
        if monotonic() >= self._settings_due:
            await self._keep_settings()
        if (undecodable := device.poller.undecodable) or context.watchdog_unknown(device.module):
            await device.learn(undecodable)
            if any(point.decode for point in undecodable):
                await device.resume_polls()
                device.listener.described(device)
