"""A write that counts only when the module reports it."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from time import monotonic

from gateway.bus.errors import BusError, NoReply
from gateway.bus.station import Lane
from gateway.devices.access.module import BUSY_TIMEOUT, MAX_HOLD_UP, Module
from gateway.errors import Failure
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import format_value

READ_BACKS = 3
SETTLING_TIME = 0.05  # an output may follow its register a moment later
MAX_READ_BACK_PAUSE = 0.4  # the longest pause between read-backs, unless they would take more than BUS_SHARE
BUS_SHARE = 0.2
MAX_LAG = 3.0  # how long a module may take to show a write that has no deadline
STEADY_FOR = 0.5  # a value that has moved, and then stood for so long, is what the module has made of the write


class NotTaken(Failure):
    """The module reports another value than the one that was written."""

    def __init__(self, field: AnyField, reported: Value, acknowledged: bool = True) -> None:
        hint = field.spec.hint if isinstance(field.spec, PointSpec) else ""
        if not acknowledged:
            super().__init__(f"no reply came to the write, and the module still reports {format_value(reported)}")
        else:
            advice = f"; {field.sibling(hint)}" if hint else ""
            super().__init__(f"the module did not take it, and reports {format_value(reported)}{advice}")
        self.field = field
        self.reported = reported
        self.acknowledged = acknowledged


class Adjusted(NotTaken):
    """The module has rounded or clamped the number."""


class StillInProgress(Failure):
    """The module has accepted a write with exception 5, and has not shown it in time."""

    def __init__(self) -> None:
        super().__init__("the module said that it was working on it (exception 5), but has not shown it yet")


class Unconfirmed(Failure):
    """The write may have arrived, but it could not be read back."""

    def __init__(self, cause: Failure) -> None:
        super().__init__(f"{cause}, so it is unknown whether the module took it")


class ReadBack:
    """Judges the reads that follow one write. No I/O, and it is handed the time.

    `before` is what the field held, if that is known. `in_progress` is the module's word that it is working on it.
    """

    def __init__(
        self,
        field: AnyField,
        value: Value,
        before: Value,
        acknowledged: bool,
        in_progress: bool,
        deadline: float,
        now: float,
    ) -> None:
        self.acknowledged = acknowledged
        self.in_progress = in_progress
        self.is_tried = False  # a read has been tried, whatever became of it
        self.give_up_at = min(deadline, now + (MAX_LAG if deadline == math.inf and not in_progress else BUSY_TIMEOUT))
        self._field, self._value = field, value
        self._before = self._last = before
        self.written_at = self._steady_since = now
        self._reads = 0

    @property
    def is_overdue(self) -> bool:
        """Whether a prompt module would just now have shown it, so that it is time to look for a reason."""
        return self._reads == READ_BACKS and not self.in_progress

    @property
    def has_lagged(self) -> bool:
        """Whether a read has shown something other than the write."""
        return self._reads > 0

    def judge(self, reported: Value, took: float, now: float) -> float | None:
        """None if the write shows, or else the pause before the next read. Raises NotTaken if there is no hope."""
        if reported == self._value:
            return None
        self._reads += 1
        if reported != self._last:
            self._last, self._steady_since = reported, now
        has_moved = self._before is not None and reported not in (None, self._before)
        if has_moved and not self.in_progress and now - self._steady_since >= STEADY_FOR:
            is_adjusted = self.acknowledged and _is_towards(self._value, self._before, reported)
            raise (Adjusted if is_adjusted else NotTaken)(self._field, reported, self.acknowledged)
        time_left, waited = self.give_up_at - now - took, now - self.written_at
        if self._reads >= READ_BACKS and time_left < SETTLING_TIME:
            raise StillInProgress() if self.in_progress else NotTaken(self._field, reported, self.acknowledged)
        if self._reads < READ_BACKS or (self.in_progress and waited <= MAX_HOLD_UP):
            return SETTLING_TIME
        return min(max(min(waited / 2, MAX_READ_BACK_PAUSE), took / BUS_SHARE - took), time_left)


async def _may_yet_show() -> bool:
    return False


async def write_verified(
    module: Module,
    field: AnyField,
    value: Value,
    lane: Lane,
    *,
    deadline: float = math.inf,
    once: bool = False,
    on_written: Callable[[], None] = lambda: None,
    before: Value = None,
    is_urgent: bool = False,
    is_final: Callable[[], Awaitable[bool]] = _may_yet_show,
) -> None:
    """Reads back until the value shows or the deadline comes. For a write-only field the acknowledgement must do.

    `on_written` is called if the confirmation takes a while, so that others need not wait for it. `before` is what the
    field held, if that is known. If the value does not show at first, `is_final` says whether to give up.
    An urgent write that was not acknowledged is not waited for, so that the caller can send it again.
    """
    if module.pending_writes.has(field.name, monotonic()):
        before = None  # the next change may be an earlier write's
    in_progress, acknowledged = False, True
    try:
        in_progress = await module.write(field, value, lane, deadline=deadline, once=once)
    except NoReply as error:
        if not error.sent:
            raise
        if not field.spec.readable:
            raise Unconfirmed(error) from error
        acknowledged = False
        on_written()  # perhaps only the acknowledgement was lost
    if not field.spec.readable:
        return
    written_at = monotonic()
    give_up_at = written_at if is_urgent and not acknowledged else deadline
    read_back = ReadBack(field, value, before, acknowledged, in_progress, give_up_at, written_at)
    try:
        while True:
            asked_at = monotonic()
            reported = await module.read_one(field, lane)
            if (pause := read_back.judge(reported, monotonic() - asked_at, monotonic())) is None:
                return
            if read_back.is_overdue and await is_final():
                raise NotTaken(field, reported, acknowledged)
            if not in_progress or monotonic() - written_at > MAX_HOLD_UP:
                on_written()
            await asyncio.sleep(pause)
    except BusError as error:
        raise Unconfirmed(error) from error
    except NotTaken:
        module.pending_writes.forget(field.name)
        raise


def _is_towards(wanted: Value, before: Value, held: Value) -> bool:
    """Whether the number has gone the way that it was sent, and not wildly beyond, as a garbled one would."""
    if not (isinstance(wanted, int | float) and isinstance(before, int | float) and isinstance(held, int | float)):
        return False
    return (held - before) * (wanted - before) > 0 and abs(held - wanted) <= max(abs(wanted - before), abs(wanted))
