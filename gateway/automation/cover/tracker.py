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
    output: str


class Tracker:
    """Tells a cover's `Travel` when its motor ran, and which way.

    `outputs` has the output that runs the motor in each direction. If one does both, `reverser` is on while it closes.
    """

    def __init__(
        self,
        device: Device,
        outputs: dict[Direction, str],
        travel: Travel,
        on_change: Callable[[], None],
        reverser: str | None = None,
    ) -> None:
        self._device = device
        self._travel = travel
        self._on_change = on_change
        self._motors, self._reverser = outputs, reverser
        self._on: set[str] = set()
        self._seen_at = dict.fromkeys(filter(None, (*outputs.values(), reverser)), -math.inf)
        self._unexplained: dict[str, _Change] = {}
        self._timer: asyncio.Handle | None = None
        self._switched_at = -math.inf
        self._safe_modes = device.safe_mode_entries
        self._missed_at = -math.inf  # when a read of the module last went unanswered
        for point in (device.points[name] for name in self._seen_at):
            point.on_read.subscribe(functools.partial(self._read, point))
        device.commands.outputs.on_switched.subscribe(self._written)
        device.commands.outputs.on_uncertain.subscribe(self._lose_track)
        device.module.on_missed.subscribe(self._missed)
        device.life.on_transition.subscribe(self._follow)

    def settle(self) -> None:
        """Takes in the changes that no write has explained."""
        if self._timer:
            self._timer.cancel()
        changes, self._unexplained, self._timer = list(self._unexplained.values()), {}, None
        for on, after, before, output in sorted(changes, key=self._rank):
            is_vague = before - after > MAX_READ_GAP
            if self._switch(output, on, before if is_vague else (after + before) / 2) and is_vague:
                self._travel.lose(before)
        if changes:
            self._on_change()

    def _rank(self, change: _Change) -> int:
        """Orders changes that were seen together, so that a reversal is no overlap, and no run begins the wrong way."""
        return 1 if change.output == self._reverser else 2 if change.on else 0

    def _switch(self, output: str, on: bool, at: float) -> bool:
        """Takes in the new state of an output, and says whether that changes what the motor does."""
        self._on = self._on | {output} if on else self._on - {output}
        driven = {direction for direction, motor in self._motors.items() if motor in self._on}
        if self._reverser:
            driven &= {Direction.CLOSING if self._reverser in self._on else Direction.OPENING}
        stopped, started = self._travel.driven - driven, driven - self._travel.driven
        for direction in (*stopped, *started):
            self._travel.switch(direction, direction in started, at)
            self._switched_at = at
        return bool(stopped or started)

    def _written(self, point: LivePoint, on: bool, at: float) -> None:
        if (output := point.name) in self._seen_at:
            self._unexplained.pop(output, None)
            self.settle()
            was_silent = self._seen_at[output] < min(self._missed_at, at - MAX_READ_GAP)
            self._seen_at[output] = monotonic()
            if self._switch(output, on, at):
                if was_silent and not on:  # it may have been without power, and so stopped the motor long before
                    self._travel.lose(at)
                self._on_change()

    def _missed(self, _: Span) -> None:
        self._missed_at = monotonic()

    def _lose_track(self, point: LivePoint) -> None:
        if point.name in self._motors.values() or (point.name == self._reverser and self._travel.driven):
            self._travel.lose(monotonic())
            self._on_change()

    def _read(self, point: LivePoint, reading: Reading) -> None:
        self._notice_safe_mode()
        if reading.value is None or self._device.commands.is_writing(point):
            return
        output, on, now = point.name, bool(point.to_user(reading.value)), monotonic()
        if (change := self._unexplained.get(output)) and change.on != on:
            self.settle()
        if on != (output in self._on):
            self._unexplained.setdefault(output, _Change(on, self._seen_at[output], now, output))
            self._timer = self._timer or asyncio.get_running_loop().call_soon(self.settle)  # after the whole reply
        self._seen_at[output] = now

    def _notice_safe_mode(self) -> None:
        before, self._safe_modes = self._safe_modes, self._device.safe_mode_entries
        if before != self._safe_modes and (self._travel.driven or monotonic() - self._switched_at < SAFE_MODE_LAG):
            self._travel.lose(monotonic())
            self._on_change()

    def _follow(self, move: Transition) -> None:
        if move.before.is_online and not move.after.is_online:
            self.settle()
            self._seen_at, self._on = dict.fromkeys(self._seen_at, -math.inf), set()
            if self._travel.driven:
                for direction in Direction:
                    self._travel.switch(direction, False, monotonic())
                self._travel.lose(monotonic())
                self._on_change()
