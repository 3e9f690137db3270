"""A tally with all that must outlive the process: its record in the state file. No I/O."""

from decimal import Decimal
from typing import Any

from gateway.devices.timestamps import Timestamp, between
from gateway.devices.totals.plausibility import SPARE_PULSES, Count, Pace
from gateway.devices.totals.totalizer import CountLevel, Totalizer
from gateway.store.database import Record


class TotalRecord:
    """Every key of the record is optional, since earlier releases wrote fewer."""

    def __init__(self, record: Record) -> None:
        self.source: str | None = record.get("source")  # the module and its step
        self.port: str | None = record.get("port")
        self.shown_as: list[str] | None = record.get("shown_as")  # the scale and offset it was published with
        self.owes_start = bool(record.get("owes_start"))
        self.intended: tuple[Count, ...] = ()  # stored before a command, in case we die during it
        self._read_at = Timestamp(**record["read_at"]) if record.get("read_at") else None
        self._awaits_clock = False
        presets = tuple(map(_count, record.get("presets", ())))
        self.tally = tally = Totalizer(_optional(record, "total"), _optional(record, "last"), presets)
        tally.ahead = _optional(record, "ahead") or 0
        tally.held = _optional(record, "held") or 0
        tally.previous = _optional(record, "previous")
        tally.spare = record.get("spare", SPARE_PULSES)
        tally.pace = Pace(*record.get("pace", ()))
        tally.levels = [_level(stored) for stored in record.get("levels", ())]

    def reckon_absence(self, now: float, moment: Timestamp) -> None:
        """Tells a resumed tally when its count was last read. `now` and `moment` are one instant on two clocks."""
        if self.tally.resumed:
            seconds, final = between(self._read_at, moment)
            self.tally.read_at = None if seconds is None else now - seconds
            self._awaits_clock = not final

    @property
    def awaits_clock(self) -> bool:
        """A doubt is best left open: how long the gateway was off will be known soon."""
        return self._awaits_clock and self.tally.resumed and self.tally.last is not None

    def record(self, now: float, moment: Timestamp) -> Record:
        tally = self.tally
        read_at = self._read_at if tally.resumed or tally.read_at is None else moment.earlier_by(now - tally.read_at)
        record: Record = {
            "source": self.source,
            "total": _text(tally.total),
            "last": _text(tally.last),
            "spare": tally.spare,
            "pace": [_in_thousandths(tally.pace.pulses), _in_thousandths(tally.pace.seconds)],
        }
        if self.port:
            record["port"] = self.port
        if self.shown_as:
            record["shown_as"] = self.shown_as
        if self.owes_start:
            record["owes_start"] = True
        if presets := self.intended or tally.presets:
            record["presets"] = [str(preset) for preset in presets]
        if read_at:
            boot, uptime, wall, synchronised = read_at
            record["read_at"] = {"boot": boot, "uptime": uptime, "wall": wall, "synchronised": synchronised}
        if tally.ahead:
            record["ahead"] = str(tally.ahead)
        if tally.held:
            record["held"] = str(tally.held)
        if tally.previous is not None:
            record["previous"] = str(tally.previous)
        if tally.levels:
            record["levels"] = [_stored_level(level) for level in tally.levels]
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
