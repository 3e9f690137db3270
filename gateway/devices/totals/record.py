"""A total's record in the state file, which holds all of a totalizer that must outlive the process. No I/O."""

from decimal import Decimal
from typing import Any

from gateway.devices.timestamps import Timestamp, between
from gateway.devices.totals.plausibility import SPARE_PULSES, Count, Pace
from gateway.devices.totals.totalizer import CountLevel, Totalizer
from gateway.store.database import Record


class TotalRecord:
    """A totalizer, restored from its record and written to one.

    Every key of the record is optional, since earlier releases wrote fewer.
    """

    def __init__(self, record: Record) -> None:
        self.source: str | None = record.get("source")  # the module and its step
        self.port: str | None = record.get("port")
        self.epoch: int = record.get("epoch", 0)  # of the device's identity
        self.shown_as: list[str] | None = record.get("shown_as")  # the scale and offset it was published with
        self.owes_start = bool(record.get("owes_start"))
        self.intended: tuple[Count, ...] = ()  # stored before a command, in case we die during it
        self._read_at = Timestamp(**record["read_at"]) if record.get("read_at") else None
        self._awaits_clock = False
        presets = tuple(map(_count, record.get("presets", ())))
        self.totalizer = totalizer = Totalizer(_optional(record, "total"), _optional(record, "last"), presets)
        totalizer.ahead = _optional(record, "ahead") or 0
        totalizer.held = _optional(record, "held") or 0
        totalizer.previous = _optional(record, "previous")
        totalizer.spare = record.get("spare", SPARE_PULSES)
        totalizer.pace = Pace(*record.get("pace", ()))
        totalizer.levels = [_level(stored) for stored in record.get("levels", ())]

    def reckon_absence(self, now: float, moment: Timestamp) -> None:
        """Tells a resumed totalizer when its count was last read. `now` and `moment` are one instant on two clocks."""
        if self.totalizer.resumed:
            seconds, final = between(self._read_at, moment)
            self.totalizer.read_at = None if seconds is None else now - seconds
            self._awaits_clock = not final

    @property
    def awaits_clock(self) -> bool:
        """Whether to leave a candidate count unconfirmed, since the length of the absence will be known soon."""
        return self._awaits_clock and self.totalizer.resumed and self.totalizer.last is not None

    def record(self, now: float, moment: Timestamp) -> Record:
        """The record to store. `now` and `moment` are one instant on two clocks."""
        totalizer = self.totalizer
        read_at = (
            self._read_at
            if totalizer.resumed or totalizer.read_at is None
            else moment.earlier_by(now - totalizer.read_at)
        )
        record: Record = {
            "source": self.source,
            "total": _text(totalizer.total),
            "last": _text(totalizer.last),
            "spare": totalizer.spare,
            "pace": [_in_thousandths(totalizer.pace.pulses), _in_thousandths(totalizer.pace.seconds)],
        }
        if self.port:
            record["port"] = self.port
        if self.epoch:
            record["epoch"] = self.epoch
        if self.shown_as:
            record["shown_as"] = self.shown_as
        if self.owes_start:
            record["owes_start"] = True
        if presets := self.intended or totalizer.presets:
            record["presets"] = [str(preset) for preset in presets]
        if read_at:
            boot, uptime, wall, synchronised = read_at
            record["read_at"] = {"boot": boot, "uptime": uptime, "wall": wall, "synchronised": synchronised}
        if totalizer.ahead:
            record["ahead"] = str(totalizer.ahead)
        if totalizer.held:
            record["held"] = str(totalizer.held)
        if totalizer.previous is not None:
            record["previous"] = str(totalizer.previous)
        if totalizer.levels:
            record["levels"] = [_stored_level(level) for level in totalizer.levels]
        return record


def _in_thousandths(number: float) -> float:
    return round(number * 1000) / 1000  # several times quicker than round(number, 3)


def _text(count: Count | None) -> str | None:
    return None if count is None else str(count)


def _count(text: str) -> Count:
    return int(text) if text.lstrip("-").isdigit() else Decimal(text)


def _optional(record: Record, key: str) -> Count | None:
    return _count(record[key]) if record.get(key) else None


def _stored_level(level: CountLevel) -> dict[str, Any]:
    return {
        "count": str(level.count),
        "age": level.age,
        "spare": level.spare,
        "counted": [str(level.counted_before), str(level.counted_after)],
        "restarted": level.restarted,
        "refuted": level.refuted,
    }


def _level(stored: dict[str, Any]) -> CountLevel:
    before, after = map(_count, stored["counted"])
    count = _count(stored["count"])
    return CountLevel(count, stored["age"], stored["spare"], before, after, stored["restarted"], stored["refuted"])
