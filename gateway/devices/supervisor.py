"""Finds a device's module, sets it up, and finds it again after every absence."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable
from time import monotonic

from gateway.bus.errors import LinkDown, NoReply, NotSent
from gateway.bus.station import Lane
from gateway.devices.detect import decode_settings
from gateway.devices.detect.identity import WrongModel
from gateway.devices.lifecycle import Event, State, Transition
from gateway.devices.provisioning.reconciler import Reconciler
from gateway.devices.session import DeviceSession
from gateway.errors import Failure
from gateway.runtime import wait_for_event

log = logging.getLogger(__name__)

PROBE_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # the last one repeats
FULL_TIMEOUT_EVERY = 3  # probes; the others wait only as long as the module used to take
QUICK_RETRY = 0.25
SILENT_FAILURES = 2  # this many failed set-ups go unreported, since noise on the line may explain them
CHORES_INTERVAL = 3.0
LEARNING_SHARE = 0.1  # the share of the time that may go to asking again for settings that could not be read
REREAD_INTERVAL = 30.0
REREAD_SHARE = 0.01  # the share of a bus that may go to rereading its modules' settings; it lengthens the interval


class Supervisor:
    """A device's background work: probes for its module, sets it up, and does the periodic chores while it is there."""

    def __init__(
        self, device: DeviceSession, upkeep: Reconciler | None = None, is_urgent: Callable[[], bool] = lambda: False
    ) -> None:
        self.wake = asyncio.Event()
        self._is_urgent = is_urgent  # whether a stop is waiting for the module's return
        self._session = device
        self._reconciler = upkeep or Reconciler(device)
        self._life = device.life
        self._identity_check_due = False
        self._order_check_due = asyncio.Event()
        self._reread_at = 0.0
        self._learn_at = 0.0
        self._life.on_transition.subscribe(self._follow)

    def recheck_identity(self) -> None:
        """Has the module's identity checked soon, because reads that keep failing may mean another model."""
        self._identity_check_due = True
        self.wake.set()

    def recheck_order(self) -> None:
        """Has the byte order read again, because a wide value that makes no sense may mean another one."""
        self._order_check_due.set()

    async def watch_order(self) -> None:
        """Reads the byte order whenever that is asked for, and releases the values that were held back for it.

        This is not one of the chores, because values wait for its answer, also during a long change of settings.
        """
        session, module, readings = self._session, self._session.module, self._session.readings
        name = module.profile.spec.byte_order_setting
        while name and await wait_for_event(self._order_check_due, None):
            unverified = dict(readings.unverified)
            try:
                if await session.changed_elsewhere([name], Lane.SETUP):
                    async with session.busy:
                        if self._life.state.is_attended:
                            await session.learn_again()
                        else:  # a set-up that is under way must begin again
                            session.go_offline("its byte order has been changed")
                else:
                    readings.believe(unverified)
            except Failure:
                readings.invalidate(point for point in unverified if point in readings.unverified)
            await asyncio.sleep(QUICK_RETRY)

    async def run(self) -> None:
        for absences in itertools.count():
            await self._find(first_attempt=min(absences, 1))
            while self._life.state.is_attended:
                with contextlib.suppress(Failure):
                    async with self._reconciler.configuring:
                        await self._do_chores()
                await wait_for_event(self.wake, CHORES_INTERVAL)

    def _follow(self, move: Transition) -> None:
        if move.before is State.RELEASED or (move.before.is_attended and not move.after.is_attended):
            self.wake.set()

    async def _find(self, first_attempt: int) -> None:
        """Probes until the module answers, and sets it up.

        Attempt 0 expects an answer. The later ones are probes, which get a small share of the bus.
        """
        session, station = self._session, self._session.module.station
        attempts, failures = itertools.count(first_attempt), itertools.count()
        while True:
            while self._life.state in (State.RELEASED, State.STOPPED):
                await wait_for_event(self.wake, None)
                attempts = itertools.count()
            attempt, began, answered = next(attempts), monotonic(), False
            pause = QUICK_RETRY if self._is_urgent() else PROBE_PAUSES[min(attempt, len(PROBE_PAUSES) - 1)]
            pause = min(pause, station.keep_alive_period)  # a probe starts its watchdog, even if the reply is lost
            try:
                lane = Lane.PROBE if attempt else Lane.SETUP
                await session.identifier.probe(lane, brief=bool(attempt % FULL_TIMEOUT_EVERY), attempt=attempt)
                answered = True
                await self._set_up()
                return
            except WrongModel as error:
                session.disown(error)
            except Failure as error:
                if not isinstance(error, NoReply | NotSent) or station.lost:
                    session.go_offline(str(error))
                elif next(failures) == SILENT_FAILURES:
                    session.go_offline(f"it answers, but its set-up keeps failing: {error}" if answered else str(error))
                # Trouble with the port or the line says nothing against the module.
                if isinstance(error, LinkDown) or (answered and isinstance(error, NoReply)):
                    attempts, pause = itertools.count(), QUICK_RETRY
            self.wake.clear()
            await wait_for_event(self.wake, began + pause - monotonic())

    async def _set_up(self) -> None:
        session, module = self._session, self._session.module
        self._life.fire(Event.ANSWER)
        async with self._reconciler.configuring:
            async with session.busy:
                await session.learn_afresh()
            await session.identifier.read_firmware(Lane.SETUP)
            module.doubts.announce()
            await self._reconciler.keep_settings()
            await session.poller.start()
        await session.poller.filled()
        await session.counters.published()
        if not self._life.fire(Event.READY):
            session.poller.stop()
            raise NotSent("lost again during set-up")
        self._reread_at = monotonic()
        if module.setup.config.failsafe.is_on and not decode_settings.watchdog_enabled(module):
            log.warning("%s: failsafe will do nothing: the module's watchdog is not enabled", session.name)

    async def _do_chores(self) -> None:
        """Makes up for whatever a bad line or a restart left undone."""
        session = self._session
        session.require_online()
        if self._identity_check_due:
            self._identity_check_due = False
            await session.verify_identity(Lane.SETUP)
        async with session.busy:
            for counter in session.counters.all:
                with contextlib.suppress(Failure):
                    await counter.start_again()
        with contextlib.suppress(Failure):
            await self._reconciler.writer.lock()
        await self._reconciler.retry_if_due()
        await self._learn_what_is_missing()
        await self._reread_settings()

    async def _learn_what_is_missing(self) -> None:
        session = self._session
        if monotonic() < self._learn_at:
            return
        if (undecodable := session.poller.undecodable) or decode_settings.watchdog_unknown(session.module):
            async with session.busy:
                began = monotonic()
                await session.learn(undecodable)
                self._learn_at = began + (monotonic() - began) / LEARNING_SHARE
                if any(point.decode for point in undecodable):
                    await session.resume_polls()
                    session.on_learnt()

    async def _reread_settings(self) -> None:
        session, module = self._session, self._session.module
        if monotonic() - self._reread_at < self._reread_interval():
            return
        self._reread_at = monotonic()
        if await session.changed_elsewhere(list(module.context), Lane.SETUP):
            async with session.busy:
                await session.learn_again()

    def _reread_interval(self) -> float:
        module = self._session.module
        if monotonic() - self._reread_at < REREAD_INTERVAL:
            return REREAD_INTERVAL
        requests = module.requests_for([module.profile.settings[name] for name in module.context])
        seconds = sum(module.station.cost(module.dialect.read(request)) for request in requests)
        return seconds * module.bus.station_count / REREAD_SHARE
