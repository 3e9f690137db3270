"""Reads the settings that decoding and timing depend on."""

from collections.abc import Iterable

from gateway.bus.errors import NoReply, Refused
from gateway.bus.station import Lane
from gateway.devices.access.dialects import span_of
from gateway.devices.access.module import Module
from gateway.devices.detect.witnesses import hear_witnesses
from gateway.profiles.fields import AnyField, Point

MIN_WATCHDOG = 1.0


async def learn(module: Module, points: list[Point]) -> None:
    """Reads what is not known yet. A setting that cannot be read stays unknown, and costs only its points."""
    if not module.dialect.has_registers:
        return
    await _learn_watchdog(module)
    before = module.profile
    await hear_witnesses(module)
    if renamed := [name for name in module.context if module.profile.settings[name] != before.settings[name]]:
        module.context = {name: value for name, value in module.context.items() if name not in renamed}
        await _learn_watchdog(module)
    names = [name for point in points for name in module.profile.needed_by(point)]
    names += [point.sibling(point.spec.decimals_setting) for point in points if point.spec.decimals_setting]
    await _read(module, names, Lane.SETUP)


def can_decode(module: Module, point: Point) -> bool:
    needs = module.profile.needed_by(point) if module.dialect.has_registers else []
    return all(name in module.context for name in needs) and module.knows_order_of(point)


def behind(module: Module, fields: Iterable[AnyField]) -> list[str]:
    """The settings that decide how these fields are written."""
    profile, names = module.profile, []
    for field in fields:
        if field.is_wide and profile.spec.byte_order_setting:
            names.append(profile.spec.byte_order_setting)
        if (point := profile.points.get(field.name)) and point.spec.counter:
            names += profile.needed_by(point)
    return list(dict.fromkeys(names))


async def _read(module: Module, names: Iterable[str], lane: Lane) -> None:
    unknown = (module.profile.settings[name] for name in dict.fromkeys(names) if name not in module.context)
    fields = [field for field in unknown if module.knows_order_of(field)]
    for request in module.requests_for(fields):
        try:
            module.context |= await module.read([field for field in fields if request.covers(span_of(field))], lane)
        except Refused:
            continue
        except NoReply as error:
            # With a single failure in a row, the module has answered its fences between the tries.
            if not (error.sent and module.station.failures == 1 and lane is Lane.SETUP):
                raise


async def _learn_watchdog(module: Module) -> None:
    """Reads the watchdog's settings, and has the bus feed it. That is urgent: its timeout is already running."""
    rules = module.profile.spec.safe_mode
    if not rules:
        return
    names = module.profile.safe_mode_settings
    await _read(module, names[:1], Lane.COMMAND)
    await _read(module, names[1:], Lane.COMMAND)
    timeout = module.context.get(rules.timeout_setting)
    seconds = max(MIN_WATCHDOG, timeout) if isinstance(timeout, int | float) else MIN_WATCHDOG
    needed = rules.always_keep_alive or watchdog_enabled(module) is not False
    module.bus.set_watchdog(module.station, seconds if needed else None)


def watchdog_enabled(module: Module) -> bool | None:
    """Whether the module's watchdog is on, or None while its settings are unknown."""
    rules = module.profile.spec.safe_mode
    if not rules:
        return False
    known = all(name in module.context for name in rules.enabled_when)
    return module.profile.meets(rules.enabled_when, module.context) if known else None


def watchdog_unknown(module: Module) -> bool:
    return any(name not in module.context for name in module.profile.safe_mode_settings)
