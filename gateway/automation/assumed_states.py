"""The states that Home Assistant's modbus integration assumes, for a profile with `like_home_assistant`.

An output that is never read, or reads a code that is not listed, keeps its last state, also through a restart. It is
off before it has one, and unknown after a write that was not acknowledged. A fan mode keeps its last state too. With an
unlisted code, a cover is open and a climate is on.

They change only what is shown and toggled. Timers, interlocks and read-backs go by what the module reports.
"""

from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.profiles.fields import INVALID, Reading, Value
from gateway.store.store import Store

RECORD_KIND = "last_state"


def attach(device: Device, store: Store) -> None:
    spec, points = device.profile.spec, device.points
    if not spec.like_home_assistant:
        return
    parts = {part.point for composite in spec.composites.values() for part in composite.parts()}
    parts |= {output for cover in device.setup.config.covers.values() for output in cover.outputs}
    for name, point in points.items():
        own = point.field.spec
        if own.is_output and (own.on_values or not own.readable) and name not in parts:
            _LastState(device, point, store, first=point.config.invert)
    for climate in spec.climates.values():
        if fan_mode := points.get(climate.fan_mode or ""):
            _LastState(device, fan_mode, store, first=None)
        if power := points.get(climate.power or ""):
            _assume(power, not power.config.invert)
    for cover in spec.covers.values():
        if status := points.get(cover.status or ""):
            _assume(status, "open")


def _assume(point: LivePoint, value: Value) -> None:
    point.screen = lambda reading: Reading(value) if reading is INVALID else reading


class _LastState:
    """Shows a point's last state wherever the module gives none."""

    def __init__(self, device: Device, point: LivePoint, store: Store, first: Value) -> None:
        self._device, self._point, self._store = device, point, store
        self._key = f"{device.identity.key}/{point.name}"
        saved = (store.get(RECORD_KIND, self._key) or {"value": first}).get("value")
        fits = isinstance(saved, bool) if point.is_switch else saved in point.field.spec.enum.values()
        self._last: Value = saved if fits or saved is None else first
        point.screen = self._screen
        if not point.field.spec.readable:
            device.before_report.subscribe(self._follow)
            device.commands.outputs.on_uncertain.subscribe(self._forget)

    def _screen(self, reading: Reading) -> Reading:
        if reading.value is not None:
            self._keep(reading.value)
            return reading
        is_assumed = reading is INVALID or not self._point.field.spec.readable
        return Reading(self._last) if is_assumed and self._last is not None else reading

    def _keep(self, value: Value) -> None:
        if value != self._last:
            self._last = value
            # After a kill, no read would put an unread output's state right.
            self._store.put(RECORD_KIND, self._key, {"value": value}, unhurried=self._point.field.spec.readable)

    def _forget(self, point: LivePoint) -> None:
        if point is self._point:
            self._keep(None)
            self._device.readings.invalidate([point])

    def _follow(self, move: Transition) -> None:
        if move.after.is_online:
            self._device.readings.show(self._point, self._point.reading)
