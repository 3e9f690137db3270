"""Follows a cover's two outputs, whoever switches them.

The gateway's own write has an exact time. Any other change happened between two reads, and is put halfway. The position
is lost when those reads are too far apart, when it is unknown what became of a write, and when the module is lost,
enters safe mode or falls silent until the end of a run.
"""

import asyncio
import functools
import math
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from gateway.automation.cover.travel import Direction, Travel
from gateway.bus.planner import Span
from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.profiles.fields import Reading

MAX_READ_GAP = 1.2  # seconds between two reads, beyond which the time of a change is too vague
SAFE_MODE_LAG = 5.0  # safe mode is polled more slowly than the outputs that it switches


class _Change(NamedTuple):
    on: bool
    after: float
    before: float
    direction: Direction


class Tracker:
    """Tells a cover's `Travel` when each of its outputs went on or off."""

    def __init__(
        self, device: Device, outputs: dict[Direction, str], travel: Travel, on_change: Callable[[], None]
    ) -> None:
        self._device = device
        self._travel = travel
        self._on_change = on_change
        self._directions = {name: direction for direction, name in outputs.items()}
        self._seen_at = dict.fromkeys(Direction, -math.inf)
        self._unexplained: dict[Direction, _Change] = {}
        self._timer: asyncio.Handle | None = None
        self._switched_at = -math.inf
        self._safe_modes = device.safe_mode_entries
        self._missed_at = -math.inf  # when a read of the module last went unanswered
        for point in (device.points[name] for name in self._directions):
            point.on_read.subscribe(functools.partial(self._read, point))
        device.commands.outputs.on_switched.subscribe(self._written)
        device.commands.outputs.on_uncertain.subscribe(self._lose_track)
        device.module.on_missed.subscribe(self._missed)
        device.life.on_transition.subscribe(self._follow)

    def settle(self) -> None:
        """Takes in the changes that no write has explained."""
        if self._timer:
            self._timer.cancel()
        changes, self._unexplained, self._timer = sorted(self._unexplained.values()), {}, None
        for on, after, before, direction in changes:  # each OFF first, so that a reversal is no overlap
            is_vague = before - after > MAX_READ_GAP
            self._switch(direction, on, before if is_vague else (after + before) / 2)
            if is_vague:
                self._travel.lose(before)
        if changes:
            self._on_change()

    def _switch(self, direction: Direction, on: bool, at: float) -> None:
        self._travel.switch(direction, on, at)
        self._switched_at = at

    def _written(self, point: LivePoint, on: bool, at: float) -> None:
        if direction := self._directions.get(point.name):
            self._unexplained.pop(direction, None)
            self.settle()
            was_silent = self._seen_at[direction] < min(self._missed_at, at - MAX_READ_GAP)
            self._seen_at[direction] = monotonic()
            if on != (direction in self._travel.driven):
                self._switch(direction, on, at)
                if was_silent and not on:  # it may have been without power, and so stopped the motor long before
                    self._travel.lose(at)
                self._on_change()

    def _missed(self, _: Span) -> None:
        self._missed_at = monotonic()

    def _lose_track(self, point: LivePoint) -> None:
        if point.name in self._directions:
            self._travel.lose(monotonic())
            self._on_change()

    def _read(self, point: LivePoint, reading: Reading) -> None:
        self._notice_safe_mode()
        if reading.value is None or self._device.commands.is_writing(point):
            return
        direction, on, now = self._directions[point.name], bool(point.to_user(reading.value)), monotonic()
        if (change := self._unexplained.get(direction)) and change.on != on:
            self.settle()
        if on != (direction in self._travel.driven):
            self._unexplained.setdefault(direction, _Change(on, self._seen_at[direction], now, direction))
            self._timer = self._timer or asyncio.get_running_loop().call_soon(self.settle)  # after the whole reply
        self._seen_at[direction] = now

    def _notice_safe_mode(self) -> None:
        before, self._safe_modes = self._safe_modes, self._device.safe_mode_entries
        if before != self._safe_modes and (self._travel.driven or monotonic() - self._switched_at < SAFE_MODE_LAG):
            self._travel.lose(monotonic())
            self._on_change()

    def _follow(self, move: Transition) -> None:
        if move.before.is_online and not move.after.is_online:
            self.settle()
            self._seen_at = dict.fromkeys(Direction, -math.inf)
            if self._travel.driven:
                for direction in Direction:
                    self._travel.switch(direction, False, monotonic())
                self._travel.lose(monotonic())
                self._on_change()
