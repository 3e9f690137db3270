"""Finds a device's module, sets it up, and finds it again after every absence."""

import asyncio
import contextlib
import itertools
import logging
from time import monotonic

from gateway.bus.errors import LinkDown, NoReply, NotSent
from gateway.bus.station import Lane
from gateway.devices.detect import decode_settings
from gateway.devices.detect.identity import WrongModel
from gateway.devices.lifecycle import Event, State, Transition
from gateway.devices.provisioning.reconciler import MAX_RETRY, Reconciler
from gateway.devices.session import DeviceSession
from gateway.errors import Failure
from gateway.runtime import wait_for_event

log = logging.getLogger(__name__)

PROBE_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # the last one repeats
PATIENT_PROBE_EVERY = 3  # the others wait only as long as the module used to take
QUICK_RETRY = 0.25
SILENT_FAILURES = 2  # this many failed set-ups go unreported, since noise on the line may explain them
CHORES_INTERVAL = 3.0
MAX_SETTINGS_RETRY = MAX_RETRY
LEARNING_SHARE = 0.1  # the share of the time that may go to asking again for settings that could not be read
REREAD_INTERVAL = 30.0
REREAD_SHARE = 0.01  # of the bus, for all its modules together: on a slow or crowded one the interval is longer


class Supervisor:
    def __init__(self, device: DeviceSession, upkeep: Reconciler | None = None) -> None:
        self.wake = asyncio.Event()
        self._contact = device
        self._upkeep = upkeep or Reconciler(device)
        self._life = device.life
        self._suspected = False
        self._order_doubted = asyncio.Event()
        self._reread_at = 0.0
        self._learn_at = 0.0
        self._life.observers.append(self._follow)

    def suspect(self) -> None:
        """Reads that keep failing may mean another model."""
        self._suspected = True
        self.wake.set()

    def doubt_order(self) -> None:
        """A wide value that makes no sense may mean another byte order."""
        self._order_doubted.set()

    async def watch_order(self) -> None:
        """Not one of the chores, because values wait for its answer, also during a long change of settings."""
        contact, module, readings = self._contact, self._contact.module, self._contact.readings
        name = module.profile.spec.byte_order_setting
        while name and await wait_for_event(self._order_doubted, None):
            doubted = dict(readings.doubted)
            try:
                if await contact.changed_elsewhere([name], Lane.SETUP):
                    async with contact.busy:
                        if self._life.state.is_attended:
                            await contact.learn_again()
                        else:  # a set-up that is under way must begin again
                            contact.go_offline("its byte order has been changed")
                else:
                    readings.believe(doubted)
            except Failure:
                readings.invalidate(point for point in doubted if point in readings.doubted)
            await asyncio.sleep(QUICK_RETRY)

    async def run(self) -> None:
        for absences in itertools.count():
            await self._find(first_attempt=min(absences, 1))
            while self._life.state.is_attended:
                with contextlib.suppress(Failure):
                    async with self._upkeep.configuring:
                        await self._do_chores()
                await wait_for_event(self.wake, CHORES_INTERVAL)

    def _follow(self, move: Transition) -> None:
        if move.before is State.RELEASED or (move.before.is_attended and not move.after.is_attended):
            self.wake.set()

    async def _find(self, first_attempt: int) -> None:
        """Attempt 0 expects an answer. The later ones are probes, which get a small share of the bus."""
        contact, station = self._contact, self._contact.module.station
        attempts, failures = itertools.count(first_attempt), itertools.count()
        while True:
            while self._life.state in (State.RELEASED, State.STOPPED):
                await wait_for_event(self.wake, None)
                attempts = itertools.count()
            attempt, began, answered = next(attempts), monotonic(), False
            pause = PROBE_PAUSES[min(attempt, len(PROBE_PAUSES) - 1)]
            try:
                lane = Lane.PROBE if attempt else Lane.SETUP
                await contact.identifier.probe(lane, brief=bool(attempt % PATIENT_PROBE_EVERY), attempt=attempt)
                answered = True
                await self._set_up()
                return
            except WrongModel as error:
                contact.disown(error)
            except Failure as error:
                if not isinstance(error, NoReply | NotSent) or station.lost:
                    contact.go_offline(str(error))
                elif next(failures) == SILENT_FAILURES:
                    contact.go_offline(f"it answers, but its set-up keeps failing: {error}" if answered else str(error))
                # Trouble with the port or the line says nothing against the module.
                if isinstance(error, LinkDown) or (answered and isinstance(error, NoReply)):
                    attempts, pause = itertools.count(), QUICK_RETRY
            self.wake.clear()
            await wait_for_event(self.wake, began + pause - monotonic())

    async def _set_up(self) -> None:
        contact, module = self._contact, self._contact.module
        self._life.fire(Event.ANSWER)
        async with self._upkeep.configuring:
            async with contact.busy:
                await contact.learn_afresh()
            await contact.identifier.read_firmware(Lane.SETUP)
            module.doubts.announce()
            await self._upkeep.keep_settings()
            await contact.poller.start()
        await contact.poller.filled()
        await contact.counters.published()
        if not self._life.fire(Event.READY):
            contact.poller.stop()
            raise NotSent("lost again during set-up")
        self._reread_at = monotonic()
        if module.setup.config.failsafe.is_on and not decode_settings.watchdog_enabled(module):
            log.warning("%s: failsafe will do nothing: the module's watchdog is not enabled", contact.name)

    async def _do_chores(self) -> None:
        """Makes up for whatever a bad line or a restart left undone."""
        contact = self._contact
        contact.require_contact()
        if self._suspected:
            self._suspected = False
            await contact.verify_identity(Lane.SETUP)
        async with contact.busy:
            for counter in contact.counters.all:
                with contextlib.suppress(Failure):
                    await counter.start_again()
        with contextlib.suppress(Failure):
            await self._upkeep.writer.lock()
        await self._upkeep.retry_if_due()
        await self._learn_what_is_missing()
        await self._reread_settings()

    async def _learn_what_is_missing(self) -> None:
        contact = self._contact
        if monotonic() < self._learn_at:
            return
        if (undecodable := contact.poller.undecodable) or decode_settings.watchdog_unknown(contact.module):
            async with contact.busy:
                began = monotonic()
                await contact.learn(undecodable)
                self._learn_at = began + (monotonic() - began) / LEARNING_SHARE
                if any(point.decode for point in undecodable):
                    await contact.resume_polls()
                    contact.on_learnt()

    async def _reread_settings(self) -> None:
        contact, module = self._contact, self._contact.module
        if monotonic() - self._reread_at < self._reread_interval():
            return
        self._reread_at = monotonic()
        if await contact.changed_elsewhere(list(module.context), Lane.SETUP):
            async with contact.busy:
                await contact.learn_again()

    def _reread_interval(self) -> float:
        module = self._contact.module
        if monotonic() - self._reread_at < REREAD_INTERVAL:
            return REREAD_INTERVAL
        requests = module.requests_for([module.profile.settings[name] for name in module.context])
        seconds = sum(module.station.cost(module.dialect.read(request)) for request in requests)
        return seconds * module.bus.station_count / REREAD_SHARE
