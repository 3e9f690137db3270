"""Refreshes the commanded values that a module forgets unless they are written every so often.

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
from gateway.log_limits import LogOnce
from gateway.profiles.fields import Value
from gateway.profiles.profile import SAFE_MODE_POINT

log = logging.getLogger(__name__)

# Takes the request, whether it is still wanted, and whom to tell its error, or None.
Send = Callable[[WriteRequest, Callable[[], bool], Callable[[str | None], None]], None]


class Refresher:
    """Writes a device's commanded values again at their `rewrite_every`, by the rules above."""

    def __init__(self, contact: DeviceSession, send: Send, rivals: Callable[[LivePoint], list[LivePoint]]) -> None:
        self._session, self._send, self._peers_of = contact, send, rivals
        self._alarms: dict[WriteRequest, asyncio.TimerHandle] = {}
        self._failure_warnings = LogOnce()
        contact.life.on_transition.subscribe(self._follow)

    def start(self, point: LivePoint, value: Value, written_at: float) -> None:
        state = self._session.life.state
        is_value = not point.is_button and not point.field.spec.counter
        if point.field.spec.rewrite_every and is_value and state.is_online and state.is_attended:
            self.stop(point)
            self._set_alarm(WriteRequest(point, value), written_at)

    def stop(self, point: LivePoint) -> None:
        for request in [request for request in self._alarms if overwrites(point.field, request.point.field)]:
            self._alarms.pop(request).cancel()

    def stop_all(self) -> None:
        while self._alarms:
            self._alarms.popitem()[1].cancel()

    def _set_alarm(self, request: WriteRequest, last: float) -> None:
        every = request.point.field.spec.rewrite_every
        assert every
        self._alarms[request] = asyncio.get_running_loop().call_at(last + every, self._ring, request)

    def _ring(self, request: WriteRequest) -> None:
        began, point = monotonic(), request.point

        def answered(error: str | None) -> None:
            if request not in self._alarms:
                return
            if not error:
                self._failure_warnings.reset(point)
            elif self._failure_warnings.is_due(point):
                log.warning("%s: %s could not be written again: %s", self._session.name, point.name, error)
            self._set_alarm(request, began)

        self._send(request, lambda: self._is_wanted(request), answered)

    def _is_wanted(self, request: WriteRequest) -> bool:
        point, safe_mode = request.point, self._session.readings.points.get(SAFE_MODE_POINT)
        has_changed = point.is_switch and point.reading.value not in (None, request.value)
        is_excluded = request.switches_on and any(peer.value for peer in self._peers_of(point))
        if request in self._alarms and (has_changed or is_excluded or (safe_mode and safe_mode.reading.value)):
            log.warning(
                "%s: %s was overruled at the module, and is no longer rewritten", self._session.name, point.name
            )
            self.stop(point)
        return request in self._alarms

    def _follow(self, move: Transition) -> None:
        if not move.after.is_online:
            self.stop_all()
