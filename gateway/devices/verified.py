"""A write that counts only when the module reports it."""

import asyncio
import math

from gateway.bus.errors import NoReply
from gateway.bus.station import Lane
from gateway.devices.module import Module
from gateway.errors import Failure
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import format_value

READ_BACKS = 3
SETTLING_TIME = 0.05  # an output may follow its register a moment later


class NotTaken(Failure):
    def __init__(self, field: AnyField, reported: Value) -> None:
        hint = field.spec.hint if isinstance(field.spec, PointSpec) else ""
        super().__init__(
            f"the module did not take it, and reports {format_value(reported)}"
            + (f"; {field.sibling(hint)}" if hint else "")
        )
        self.field = field


class Unconfirmed(Failure):
    def __init__(self, cause: NoReply) -> None:
        super().__init__(f"{cause}, so it is unknown whether the module took it")


async def write_verified(
    module: Module, field: AnyField, value: Value, lane: Lane, *, deadline: float = math.inf, once: bool = False
) -> None:
    try:
        await module.write(field, value, lane, deadline=deadline, once=once)
    except NoReply as error:
        if not error.sent:
            raise
        # Perhaps only the acknowledgement was lost.
    reported = None
    for attempt in range(READ_BACKS):
        if attempt:
            await asyncio.sleep(SETTLING_TIME)
        try:
            reported = await module.read_one(field, lane)
        except NoReply as error:
            raise Unconfirmed(error) from error
        if reported == value:
            return
    raise NotTaken(field, reported)
