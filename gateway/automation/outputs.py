"""Holds a device's commands to its interlocks, and switches its outputs off when their time is up."""

import asyncio
import contextlib
import functools
import logging
from collections.abc import Awaitable, Callable, Iterable
from time import monotonic

from gateway.automation.interlocks import Interlocks, groups_of
from gateway.automation.owed_offs import OwedOffs, is_heir
from gateway.automation.timers import Owed, Timer
from gateway.backoff import Backoff
from gateway.bus.station import Lane
from gateway.config.site import DeviceSetup
from gateway.devices.command.queue import Result
from gateway.devices.command.request import Guard, Outcome, WriteRequest
from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.errors import Failure
from gateway.profiles.fields import Reading
from gateway.store.store import Store

log = logging.getLogger(__name__)

FIRST_RETRY = 0.25
MAX_RETRY = 2.0
_RETRY_PAUSES = Backoff(FIRST_RETRY, MAX_RETRY)


def attach(device: Device, store: Store) -> None:
    device.commands.guard = guard = TimingGuard(device, store)
    device.attachments.append(guard)


def keep_interlocks(device: Device) -> None:
    """Enforces the interlocks without timers, for a process that does not stay long enough to keep time."""
    device.commands.guard = InterlockGuard(device)


def warn_of_abandoned_offs(device: Device, remaining: Iterable[DeviceSetup]) -> None:
    """Warns of outputs that stay on because a reload has removed their device."""
    guard = device.commands.guard
    if isinstance(guard, TimingGuard) and not any(is_heir(setup, device.setup) for setup in remaining):
        for name in guard.owing:
            log.warning("%s: %s stays on, since the device was removed before its timed OFF", device.name, name)


class InterlockGuard(Guard):
    """Switches an output's interlocked peers off, and waits out their pause, before the output goes on."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._interlocks = Interlocks(groups_of(device.setup.config))
        for name in self._interlocks.pauses.keys() & device.points.keys():
            self._watch(device.points[name])
        device.life.on_transition.subscribe(self._follow)

    def rivals(self, point: LivePoint) -> list[LivePoint]:
        points = self._device.points
        return [points[name] for name in self._interlocks.pauses.get(point.name, ()) if name in points]

    async def clear_way(self, order: WriteRequest, switch_off: Callable[[LivePoint], Awaitable[None]]) -> float | None:
        if not (order.switches_on and (peers := self.rivals(order.point))):
            return None
        for peer in peers:
            try:
                if not self._interlocks.needs_off(peer.name):
                    await self._read_afresh(peer)
                if self._interlocks.needs_off(peer.name):
                    await switch_off(peer)
            except Failure as error:
                raise Failure(f"it is interlocked with {peer.name}, which is not confirmed off: {error}") from error
        if not all(self._interlocks.seems_off(peer.name) for peer in peers):
            raise Failure("an output that it is interlocked with has come on again")
        return self._interlocks.free_at(order.point.name)

    async def before_write(self, order: WriteRequest) -> None:
        name = order.point.name
        if name not in self._interlocks.pauses:
            return
        if order.switches_on:
            self._interlocks.switching_on(name)
        elif self._interlocks.seems_off(name):
            with contextlib.suppress(Failure):  # if it came on since the last poll, this OFF starts a pause
                await self._read_afresh(order.point)

    def after_write(self, order: WriteRequest, at: float) -> None:
        if order.outcome is Outcome.CONFIRMED and order.point.name in self._interlocks.pauses:
            self._interlocks.confirmed(order.point.name, order.switches_on, monotonic())

    async def _read_afresh(self, point: LivePoint) -> None:
        if not point.field.spec.readable:
            return  # the acknowledgement of its last OFF is all that can be known
        try:
            await self._device.make_readable([point])
            await self._device.module.read_one(point.field, Lane.COMMAND)  # which reaches `_seen`, as any read does
        except Failure:
            self._seen(point, None)
            raise

    def _watch(self, point: LivePoint) -> None:
        def observe(reading: Reading) -> None:
            self._seen(point, None if reading.value is None else bool(point.to_user(reading.value)))

        point.on_read.subscribe(observe)

    def _seen(self, point: LivePoint, on: bool | None) -> None:
        self._interlocks.seen(point.name, on, monotonic())

    def _follow(self, move: Transition) -> None:
        if move.before.is_online and not move.after.is_online:
            self._interlocks.module_lost()


class TimingGuard(InterlockGuard):
    """An interlock guard that also switches outputs off after `for` and `max_on`, even across a restart."""

    keeps_time = True

    def __init__(self, device: Device, store: Store) -> None:
        super().__init__(device)
        self._store = store
        self._file = OwedOffs(device.setup, store)
        outputs = [point for point in device.points.values() if point.is_switch and point.takes_commands]
        self._timers = {point.name: Timer(point.config.max_on) for point in outputs}
        self._take_over(self._file.load(monotonic()))
        self._alarms: dict[str, asyncio.TimerHandle] = {}
        self._retries: dict[str, float] = {}
        self._under_way: set[str] = set()
        self._postponing: WriteRequest | None = None
        self._is_running = False
        for point in outputs:
            if point.config.max_on and point.name not in self._interlocks.pauses:  # those are watched already
                self._watch(point)

    @property
    def owing(self) -> list[str]:
        """The outputs that are owed an OFF."""
        return sorted(self._saved)

    def start(self) -> None:
        self._is_running = True
        asyncio.get_running_loop().call_soon(self._look_for_moved)  # by then the other devices have loaded theirs

    def _look_for_moved(self) -> None:
        if self._is_running and not self._saved:
            self._take_over(self._file.load_moved(monotonic()))

    def _take_over(self, saved: dict[str, Owed]) -> None:
        self._saved = saved
        for name in saved.keys() & self._timers.keys():
            self._timers[name].owed = saved[name]

    async def stop(self) -> None:
        self._is_running = False
        for alarm in self._alarms.values():
            alarm.cancel()

    async def before_write(self, order: WriteRequest) -> None:
        if order.switches_on and (timer := self._timers.get(order.point.name)):
            earlier = timer.owed.due
            timer.switching_on(order.seconds, monotonic())
            self._postponing = None if earlier is None else order
            self._update(order.point.name)
            if timer.owed.due is not None and not await self._store.is_flushed() and order.seconds:
                reason = self._store.error or "the disk does not answer"
                raise Failure(f"its OFF could not be saved, so it was not switched on: {reason}")
        await super().before_write(order)

    def after_write(self, order: WriteRequest, at: float) -> None:
        super().after_write(order, at)
        if not (timer := self._timers.get(order.point.name)):
            return
        if not order.switches_on:
            if order.outcome is Outcome.CONFIRMED:
                timer.switched_off()
        elif order.outcome is Outcome.NOT_WRITTEN:
            timer.not_switched_on()
        elif order.outcome is not Outcome.UNKNOWN:
            timer.switched_on(order.seconds, at, pending=order.outcome is Outcome.PENDING)
        self._update(order.point.name)

    async def before_answer(self, order: WriteRequest) -> None:
        """Saves a postponed OFF, or a kill just after the answer would bring back the earlier one."""
        if order is self._postponing:
            await self._store.flush()

    def _seen(self, point: LivePoint, on: bool | None) -> None:
        super()._seen(point, on)
        if on is not None and (timer := self._timers.get(point.name)):
            timer.seen(on, monotonic())
            self._update(point.name)

    def _follow(self, move: Transition) -> None:
        super()._follow(move)
        if move.after.is_online and not move.before.is_online:
            for name in self._saved.keys() & self._timers.keys():
                self._set_alarm(name, self._timers[name].owed.due)

    def _update(self, name: str) -> None:
        owed = self._timers[name].owed
        if owed == self._saved.get(name, Owed()):
            return
        self._saved = {name: timer.owed for name, timer in self._timers.items() if timer.owed.due is not None}
        self._file.save(self._saved, monotonic())
        self._retries.pop(name, None)
        self._set_alarm(name, owed.due)

    def _set_alarm(self, name: str, at: float | None) -> None:
        if alarm := self._alarms.pop(name, None):
            alarm.cancel()
        if at is not None and self._is_running:
            self._alarms[name] = asyncio.get_running_loop().call_at(at, self._ring, name)

    def _ring(self, name: str) -> None:
        if name not in self._under_way and self._device.online:  # its return sets the alarm again
            self._under_way.add(name)
            timer, answer = self._timers[name], functools.partial(self._answered, name)
            self._device.commands.switch_off(self._device.points[name], lambda: timer.is_due(monotonic()), answer)

    def _answered(self, name: str, result: Result) -> None:
        self._under_way.discard(name)
        timer, now = self._timers[name], monotonic()
        if not timer.is_due(now):
            self._set_alarm(name, timer.owed.due)
            return
        if result.error and name not in self._retries and self._is_running:
            log.warning("%s: %s is due to go off, which is tried again: %s", self._device.name, name, result.error)
        self._retries[name] = wait = _RETRY_PAUSES.after(self._retries.get(name, 0))
        self._set_alarm(name, now + wait)
