"""A write that counts only when the module reports it."""

import asyncio
import itertools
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
        super().__init__(
            f"the module did not take it, and reports {format_value(reported)}"
            + (f"; {field.sibling(hint)}" if hint else "")
        )
        self.field = field
        self.reported = reported
        self.acknowledged = acknowledged


class Adjusted(NotTaken):
    """The module has rounded or clamped the number."""


class Unconfirmed(Failure):
    """The write may have arrived, but it could not be read back."""

    def __init__(self, cause: BusError) -> None:
        super().__init__(f"{cause}, so it is unknown whether the module took it")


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
    written_at = steady_since = monotonic()
    give_up = min(deadline, written_at + (MAX_LAG if deadline == math.inf and not in_progress else BUSY_TIMEOUT))
    if is_urgent and not acknowledged:
        give_up = written_at
    last = before
    for attempt in itertools.count(1):
        asked_at = monotonic()
        try:
            reported = await module.read_one(field, lane)
            took = monotonic() - asked_at
            if reported == value:
                return
            if attempt == READ_BACKS and not in_progress and await is_final():
                module.pending_writes.forget(field.name)
                raise NotTaken(field, reported, acknowledged)
        except BusError as error:
            raise Unconfirmed(error) from error
        now = monotonic()
        if reported != last:
            last, steady_since = reported, now
        has_moved = before is not None and reported not in (None, before)
        if has_moved and not in_progress and now - steady_since >= STEADY_FOR:
            module.pending_writes.forget(field.name)
            is_adjusted = acknowledged and _is_towards(value, before, reported)
            raise (Adjusted if is_adjusted else NotTaken)(field, reported, acknowledged)
        time_left = give_up - now - took
        if attempt >= READ_BACKS and time_left < SETTLING_TIME:
            break
        if not in_progress or now - written_at > MAX_HOLD_UP:
            on_written()
        is_early = attempt < READ_BACKS or (in_progress and now - written_at <= MAX_HOLD_UP)
        pause = max(min((now - written_at) / 2, MAX_READ_BACK_PAUSE), took / BUS_SHARE - took)
        await asyncio.sleep(SETTLING_TIME if is_early else min(pause, time_left))
    if in_progress:
        raise Failure("the module said that it was working on it (exception 5), but has not shown it yet")
    raise NotTaken(field, reported, acknowledged)


def _is_towards(wanted: Value, before: Value, held: Value) -> bool:
    """Whether the number has gone the way that it was sent, and not wildly beyond, as a garbled one would."""
    if not (isinstance(wanted, int | float) and isinstance(before, int | float) and isinstance(held, int | float)):
        return False
    return (held - before) * (wanted - before) > 0 and abs(held - wanted) <= max(abs(wanted - before), abs(wanted))
