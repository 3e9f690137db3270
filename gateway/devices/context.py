"""Reads the settings that decoding and timing depend on."""

import contextlib
import logging
import math
import struct
from collections.abc import Iterable

from gateway.bus.errors import Refused
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices.dialects import span_of
from gateway.devices.module import Module
from gateway.profiles.codecs import unpack
from gateway.profiles.fields import Point
from gateway.profiles.profile import expand
from gateway.profiles.schema import BYTE_ORDERS, ByteOrder, OrderCheckSpec

log = logging.getLogger(__name__)

SHORTEST_WATCHDOG = 1.0


async def learn(module: Module, names: Iterable[str], lane: Lane) -> None:
    """Reads those not known yet. One that the module refuses stays unknown, and costs only the points that need it."""
    if module.setup.config.protocol == "dcon":
        return
    fields = [module.profile.settings[name] for name in dict.fromkeys(names) if name not in module.context]
    for request in module.requests_for(fields):
        with contextlib.suppress(Refused):
            data = await module.fetch(request, lane)
            for field in fields:
                if request.covers(span := span_of(field)):
                    module.context[field.name] = module.decoder(field)(data[module.slice_of(span, request)]).value


async def learn_watchdog(module: Module) -> None:
    """Urgent, because the module's timeout is already running."""
    rules = module.profile.spec.safe_mode
    if not rules:
        return
    names = module.profile.safe_mode_settings
    await learn(module, names[:1], Lane.COMMAND)
    await learn(module, names[1:], Lane.COMMAND)
    timeout = module.context.get(rules.timeout_setting)
    seconds = max(SHORTEST_WATCHDOG, timeout) if isinstance(timeout, int | float) else SHORTEST_WATCHDOG
    needed = rules.always_keep_alive or watchdog_enabled(module) is not False
    module.bus.set_watchdog(module.station, seconds if needed else None)


def watchdog_enabled(module: Module) -> bool | None:
    rules = module.profile.spec.safe_mode
    if not rules:
        return False
    known = all(name in module.context for name in rules.enabled_when)
    return module.profile.meets(rules.enabled_when, module.context) if known else None


def watchdog_unknown(module: Module) -> bool:
    return any(name not in module.context for name in module.profile.safe_mode_settings)


async def learn_byte_order(module: Module, lane: Lane) -> None:
    spec = module.profile.spec
    if module.setup.config.byte_order or module.setup.config.protocol == "dcon":
        return
    if spec.byte_order_setting:
        await learn(module, [spec.byte_order_setting], lane)
    elif spec.order_check and not module.detected_order:
        with contextlib.suppress(Refused):
            module.detected_order = await _detect_order(module, spec.order_check, lane)
            if module.detected_order != spec.byte_order:
                log.info("%s: its floats are in %s order", module.setup.name, module.detected_order)


def order_known(module: Module) -> bool:
    spec = module.profile.spec
    if module.setup.config.byte_order or module.setup.config.protocol == "dcon":
        return True
    if spec.byte_order_setting:
        return module.context.get(spec.byte_order_setting) in BYTE_ORDERS
    return not spec.order_check or module.detected_order is not None


def can_decode(module: Module, point: Point) -> bool:
    if module.setup.config.protocol == "dcon":
        return True
    wide = point.count > point.spec.merge
    needs_met = all(name in module.context for name in module.profile.needed_by(point))
    return needs_met and (not wide or order_known(module))


async def _detect_order(module: Module, check: OrderCheckSpec, lane: Lane) -> ByteOrder:
    """The order in which most floats equal their integers. If all inputs are 0, the one that gives sane numbers."""
    profile = module.profile
    channels = list(expand(check.point, profile.spec.points[check.point]))
    witnesses = [(profile.settings | profile.points)[name] for name in check.plausible]
    raw = await module.read_raw([*witnesses, *channels], lane)
    data = await module.fetch(Span(channels[0].table, check.integer_register, len(channels)), lane)
    integers = struct.unpack(f">{len(channels)}h", data)

    def score(order: ByteOrder) -> tuple[int, int, bool]:
        floats = {name: unpack("float32", value, order) for name, value in raw.items()}
        agreeing = sum(
            floats[point.name] in point.spec.invalid
            if integer == check.invalid_integer
            else _same(floats[point.name], integer)
            for point, integer in zip(channels, integers, strict=True)
        )
        sane = sum(number == 0 or 1e-4 < abs(number) < 1e5 for number in floats.values())
        return agreeing, sane, order == profile.spec.byte_order

    orders: tuple[ByteOrder, ...] = BYTE_ORDERS
    return max(orders, key=score)


def _same(number: float, integer: int) -> bool:
    """With any number of decimals, and allowing for movement between the two reads. A wrong order often gives ~0."""
    return abs(integer) > 1 and any(
        math.isclose(number * 10**power, integer, rel_tol=0.02, abs_tol=1) for power in range(5)
    )
