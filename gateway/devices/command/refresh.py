"""Repeats the commanded values that a module forgets unless they are written every so often.

1. Only a value that was commanded and confirmed since the module last came online is repeated.
2. Any later command for its register ends that, whatever becomes of the command.
3. A repeat switches nothing: it ends once the module is in safe mode, or an output has changed by other means.
"""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic

from gateway.devices.access.destination import overwrites
from gateway.devices.command.request import WriteRequest
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.devices.session import DeviceSession
from gateway.profiles.fields import Value
from gateway.profiles.profile import SAFE_MODE_POINT

log = logging.getLogger(__name__)

# Takes the order, whether it is still wanted, and whom to tell its error, or None.
Send = Callable[[WriteRequest, Callable[[], bool], Callable[[str | None], None]], None]


class Refresher:
    def __init__(self, contact: DeviceSession, send: Send, rivals: Callable[[LivePoint], list[LivePoint]]) -> None:
        self._contact, self._send, self._rivals = contact, send, rivals
        self._alarms: dict[WriteRequest, asyncio.TimerHandle] = {}
        self._failing: set[LivePoint] = set()
        contact.life.observers.append(self._follow)

    def start(self, point: LivePoint, value: Value, written_at: float) -> None:
        state = self._contact.life.state
        is_value = not point.is_button and not point.field.spec.counter
        if point.field.spec.rewrite_every and is_value and state.is_online and state.is_attended:
            self.stop(point)
            self._set_alarm(WriteRequest(point, value, is_repeat=True), written_at)

    def stop(self, point: LivePoint) -> None:
        for order in [order for order in self._alarms if overwrites(point.field, order.point.field)]:
            self._alarms.pop(order).cancel()

    def stop_all(self) -> None:
        while self._alarms:
            self._alarms.popitem()[1].cancel()

    def _set_alarm(self, order: WriteRequest, last: float) -> None:
        every = order.point.field.spec.rewrite_every
        assert every
        self._alarms[order] = asyncio.get_running_loop().call_at(last + every, self._ring, order)

    def _ring(self, order: WriteRequest) -> None:
        began, point = monotonic(), order.point

        def answered(error: str | None) -> None:
            if order not in self._alarms:
                return
            if not error:
                self._failing.discard(point)
            elif point not in self._failing:
                self._failing.add(point)
                log.warning("%s: %s could not be written again: %s", self._contact.name, point.name, error)
            self._set_alarm(order, began)

        self._send(order, lambda: self._is_wanted(order), answered)

    def _is_wanted(self, order: WriteRequest) -> bool:
        point, safe_mode = order.point, self._contact.readings.points.get(SAFE_MODE_POINT)
        has_changed = point.is_switch and point.reading.value not in (None, order.value)
        is_excluded = order.switches_on and any(rival.value for rival in self._rivals(point))
        if order in self._alarms and (has_changed or is_excluded or (safe_mode and safe_mode.reading.value)):
            log.warning(
                "%s: %s was overruled at the module, and is no longer rewritten", self._contact.name, point.name
            )
            self.stop(point)
        return order in self._alarms

    def _follow(self, move: Transition) -> None:
        if not move.after.is_online:
            self.stop_all()
