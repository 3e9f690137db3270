"""`confirm_fall`: keeps a lower reading from the user until it has lasted.

1. A reading below the last one shown is shown only once every read for that long has been below it too.
2. The time begins again after a gap in the readings, and at a further fall that Home Assistant would take for a reset.
3. The last reading shown is in the state file. It need only be about right to expose a false 0, so it is saved seldom.
"""

import logging
import math
from time import monotonic

from gateway.devices.device import Device
from gateway.devices.lifecycle import Transition
from gateway.devices.points import LivePoint
from gateway.profiles.fields import UNCONFIRMED, Reading
from gateway.store.store import Store

log = logging.getLogger(__name__)

RECORD_KIND = "reading"
STEEP_FALL = 0.1  # Home Assistant takes a fall by more than this share for a new meter
SAVE_INTERVAL = 3600.0
NOTABLE_RISE = 0.05  # a reading that is this share above the saved one is saved sooner


def attach(device: Device, store: Store) -> None:
    for point in device.points.values():
        seconds = point.field.spec.confirm_fall if point.config.confirm_fall is None else point.config.confirm_fall
        if seconds and point.shows_value and not point.is_total:
            device.attachments.append(FallGuard(device, point, seconds, store))


class FallGuard:
    """Screens the readings of one point, by the rules above."""

    def __init__(self, device: Device, point: LivePoint, seconds: float, store: Store) -> None:
        self._device, self._point, self._seconds, self._store = device, point, seconds, store
        self._key = f"{device.identity.key}/{point.name}"
        record = store.get(RECORD_KIND, self._key) or {}
        # These three are in the module's terms, so that a new scale in the configuration is no fall.
        self._shown: float | None = record.get("value") if record.get("epoch") == device.identity.epoch else None
        self._saved = self._shown
        self._lower: float | None = None  # the latest reading, while it waits
        self._lower_since = 0.0
        self._saved_at = -math.inf
        point.screen = self._screen
        point.on_read.subscribe(self._look_again)
        device.life.on_transition.subscribe(self._follow)

    def start(self) -> None:
        """It has no task: only a read can confirm a fall."""

    async def stop(self) -> None:
        if self._shown != self._saved:
            self._save(unhurried=True)

    def _screen(self, reading: Reading) -> Reading:
        number = reading.value
        if not isinstance(number, int | float):
            self._lower = None
            return reading
        has_fallen = self._shown is not None and self._is_below(number, self._shown)
        if has_fallen and not self._has_lasted(number):
            return UNCONFIRMED
        self._shown, self._lower = number, None
        if number != self._saved and (has_fallen or self._is_worth_saving(number)):
            self._save(unhurried=bool(self._saved))  # until then, the file would not expose a 0
        return reading

    def _has_lasted(self, number: float) -> bool:
        before, self._lower, now = self._lower, number, monotonic()
        if before is None:
            names = self._device.name, self._point.name
            log.info("%s: %s reads lower than before, and is unknown until that has lasted %g s", *names, self._seconds)
        if before is None or (self._is_below(number, before) and abs(before - number) > STEEP_FALL * abs(before)):
            self._lower_since = now
        return now - self._lower_since >= self._seconds

    def _is_below(self, number: float, other: float) -> bool:
        """Whether the user would see it as lower, after the scale and the rounding."""
        first, second = self._point.to_user(number), self._point.to_user(other)
        return isinstance(first, int | float) and isinstance(second, int | float) and first < second

    def _look_again(self, reading: Reading) -> None:
        """Screens a waiting reading at each read, since one that has not changed is not shown again."""
        if self._point.value is None and reading is self._point.reading:
            self._device.readings.show(self._point, reading)

    def _follow(self, move: Transition) -> None:
        if move.before.is_attended and not move.after.is_attended:
            self._lower = None

    def _is_worth_saving(self, number: float) -> bool:
        if (saved := self._saved) is None:
            return True
        return abs(number - saved) > NOTABLE_RISE * abs(saved) or monotonic() - self._saved_at >= SAVE_INTERVAL

    def _save(self, unhurried: bool) -> None:
        self._saved, self._saved_at = self._shown, monotonic()
        record = {"value": self._shown, "epoch": self._device.identity.epoch}
        self._store.put(RECORD_KIND, self._key, record, unhurried=unhurried)
