"""Finds the events of buttons and of inputs with actions, and hands them to the actions and the listener."""

import math
from time import monotonic

from gateway.automation.actions import Actions, InputActions
from gateway.automation.gestures import MAX_GAP, Button, Gestures
from gateway.devices.device import Device
from gateway.devices.lifecycle import State, Transition
from gateway.devices.points import LivePoint
from gateway.devices.poll.dependencies import buttons_of, prompt_inputs
from gateway.profiles.fields import Point, Reading


def attach(device: Device, actions: Actions | None = None) -> None:
    counters = buttons_of(device.setup)
    for name in prompt_inputs(device.setup):
        point = device.points[name]
        own = InputActions(actions, device, point) if actions and point.config.actions else None
        if name in counters:
            WiredButton(device, point, counters[name], own)
        elif own:
            PlainInput(device, point, own)


class PlainInput:
    """Gives the actions of an input that is no button their `on` and `off`.

    The first read, and the first after a gap, only shows how things stand.
    """

    def __init__(self, device: Device, point: LivePoint, actions: InputActions) -> None:
        self._device, self._point, self._actions = device, point, actions
        self._longest_gap = device.poller.intervals[point] + MAX_GAP
        self._is_on: bool | None = None
        self._read_at = -math.inf
        point.on_read.subscribe(self._see)
        device.life.on_transition.subscribe(self._follow)

    def _follow(self, move: Transition) -> None:
        if move.after is not State.ONLINE:
            self._is_on = None

    def _see(self, reading: Reading) -> None:
        now = monotonic()
        was_on = self._is_on if now - self._read_at <= self._longest_gap else None
        self._is_on = None if reading.value is None else reading.value != self._point.config.invert
        self._read_at = now
        if {was_on, self._is_on} == {True, False} and self._device.life.state is State.ONLINE:
            self._actions.take("on" if self._is_on else "off", now)


class WiredButton:
    """Connects a button's logic to a device's input and counter."""

    def __init__(
        self, device: Device, point: LivePoint, counter: Point | None, actions: InputActions | None = None
    ) -> None:
        self._device, self._point, self._actions = device, point, actions
        self._counter = device.points[counter.name] if counter else None
        self._count_is_usable = False
        intervals = device.poller.intervals
        self._gestures = Gestures(point.config.double_press, point.config.long_press, self._emit)
        self._button = Button(self._gestures, intervals[point], intervals[self._counter] if self._counter else 0)
        point.on_read.subscribe(self._see)
        device.life.on_transition.subscribe(self._follow)
        if counter:
            device.counters.named(counter.name).on_pulses.subscribe(self._count)

    def _follow(self, move: Transition) -> None:
        """Forgets any gesture when the state changes.

        The reads that come before it is online show how things stand, so the very next press counts.
        """
        if move.after is State.ONLINE:
            self._gestures.forget()
        else:
            self._button.forget()

    def _note_edges(self) -> None:
        if self._counter and (spec := self._counter.field.spec.counter):
            field, module = self._counter.field, self._device.module
            self._count_is_usable = all(field.sibling(name) in module.context for name in spec.both_edges_when or ())
            counts_both = module.profile.meets(spec.both_edges_when, module.context, field)
            self._button.counts_per_press = 2 if counts_both else 1

    def _see(self, reading: Reading) -> None:
        if self._device.life.state is not State.ONLINE:  # only then can the settings have changed
            self._note_edges()
        if reading.value is None:
            self._button.forget()
            return
        self._button.see(reading.value != self._point.config.invert, monotonic())
        self._ask_for_reads()

    def _count(self, counted: float | None, now: float) -> None:
        if self._count_is_usable:
            self._button.count(None if counted is None else round(counted), now)
            self._ask_for_reads()

    def _ask_for_reads(self) -> None:
        if (due := self._button.input_wanted_at) < math.inf:
            self._device.poller.read_by(self._point.span, due)
        if self._counter and (due := self._button.count_wanted_at) < math.inf and due > monotonic():
            self._device.poller.read_by(self._counter.span, due)

    def _emit(self, event: str, at: float) -> None:
        if self._device.life.state is not State.ONLINE:
            return
        if self._actions:
            self._actions.take(event, at)
        self._device.listener.happened(self._device, self._point, event, at)
        if event == "press" and "ring" in self._point.config.events:
            self._emit("ring", at)
