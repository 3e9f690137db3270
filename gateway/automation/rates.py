"""Gives a counter the point `NAME_rate`, and shows it when it has changed enough to matter."""

import asyncio
import math
from time import monotonic

from gateway.automation.rate_meter import RateMeter
from gateway.config.checks.automation import default_unit
from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.poll.dependencies import rates_of
from gateway.profiles.fields import UNREAD, Point, Reading
from gateway.profiles.labels import in_words
from gateway.profiles.schema import PointSpec
from gateway.runtime import cancel, spawn

NOTABLE_CHANGE = 0.02
SMALL_CHANGE_INTERVAL = 60.0
DIGITS = 4
STALE_TIMEOUT = 10.0  # a rate becomes unknown when its count has not been usable for three polls and this long
CHECK_INTERVAL = 1.0


def attach(device: Device) -> None:
    device.attachments += [Rate(device, name, counter) for name, counter in rates_of(device.setup).items()]


class Rate:
    """The point that shows a counter's pulses a second."""

    def __init__(self, device: Device, name: str, counter: Point) -> None:
        config, source = device.setup.config.points[name], device.points[counter.name]
        title = counter.sibling(counter.spec.title or in_words(counter.name))
        unit = default_unit(config)
        spec = PointSpec.model_validate({"register": 0, "type": "float64", "title": f"{title} rate", "unit": unit})
        self._device = device
        self._point = device.add_point(name, spec, config)
        self._meter = RateMeter()
        self._timeout = STALE_TIMEOUT + 3 * device.poller.intervals[source]
        self._shown_at = -math.inf
        self._tasks: list[asyncio.Task[None]] = []
        self._counter = device.counters.named(counter.name)
        self._counter.on_pulses.subscribe(self._count)
        device.life.on_transition.subscribe(self._follow)

    def start(self) -> None:
        self._tasks = [spawn(self._watch(), f"{self._device.name}/{self._point.name}")]

    async def stop(self) -> None:
        await cancel(*self._tasks)

    async def _watch(self) -> None:
        """Makes the rate unknown when its count has not been usable for too long."""
        while True:
            await asyncio.sleep(CHECK_INTERVAL)
            if self._meter.rate is not None and monotonic() - self._meter.followed_at > self._timeout:
                self._forget()

    def _follow(self, move: Transition) -> None:
        if move.before.is_attended and not move.after.is_attended:
            self._forget()

    def _forget(self) -> None:
        self._meter.forget()
        self._device.readings.show(self._point, UNREAD)

    def _count(self, counted: float | None, now: float) -> None:
        # The rate is in whole steps of the register, however finely it counts.
        self._meter.resolution = resolution = self._counter.totalizer.rules.resolution
        self._meter.count(None if counted is None else counted * resolution, now)
        rate, shown = self._meter.rate, self._point.reading.value
        if rate is None:
            self._device.readings.show(self._point, UNREAD)
            return
        is_small = isinstance(shown, float) and abs(rate - shown) <= NOTABLE_CHANGE * shown
        if not is_small or now - self._shown_at >= SMALL_CHANGE_INTERVAL:
            self._shown_at = now
            self._device.readings.show(self._point, Reading(float(f"{rate:.{DIGITS}g}")), ignore_deadband=not rate)
