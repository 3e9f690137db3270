"""The data behind the status page."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from time import monotonic
from typing import Any

from gateway import __version__
from gateway.bus.bus import Bus
from gateway.devices.device import Device
from gateway.devices.outages import Outage
from gateway.devices.points import LivePoint
from gateway.health import devices_on, error_rate
from gateway.mqtt.bridge import ButtonEvent
from gateway.profiles.values import format_value
from gateway.web.overview import Overview, keep_alive_margin

HOUR_IN_MINUTES = 60
MAX_HEADLINE_NUMBERS = 4
MAX_HEADLINE_LAMPS = 16
_COVER_ROLES = {"open": "opens", "close": "closes", "power": "runs", "direction": "reverses"}


def render(overview: Overview, has_controls: bool = False, watched: str | None = None) -> Iterator[bytes]:
    """One JSON document, a device at a time. If `watched` is given, the other devices have only a few points."""
    summary = {
        "version": __version__,
        "problems": overview.problems(),
        "diagnosis": [asdict(problem) for problem in overview.diagnosis()],
        "spooled": overview.store.spool.count if overview.bridge.error else overview.store.spool.refused.count,
        "buses": [_bus(overview, bus) for bus in overview.buses.values()],
    }
    if has_controls:
        summary["clock"] = monotonic()  # a command names it, to show how long it has been on its way
    yield json.dumps(summary).removesuffix("}").encode() + b', "devices": ['
    for index, device in enumerate(list(overview.devices.values())):
        separator = b"," if index else b""
        yield separator + json.dumps(_device(overview, device, is_brief=watched not in (None, device.name))).encode()
    yield b"]}"


def _bus(overview: Overview, bus: Bus) -> dict[str, Any]:
    return {
        "name": bus.options.name,
        "port": bus.options.shown_port,
        "line": str(bus.options.line),
        "error": bus.error,
        "load": bus.stats.load,
        "requests": bus.stats.requests,
        "errors": bus.stats.errors,
        "error_rate": error_rate(devices_on(bus.options.name, overview.devices), HOUR_IN_MINUTES),
    }


def _device(overview: Overview, device: Device, is_brief: bool) -> dict[str, Any]:
    stats = device.station.stats
    events = overview.bridge.last_events.get(device.name, {})
    roles = _roles(device)
    points = [point for point in device.points.values() if point.shows_value]
    return {
        "name": device.name,
        "title": device.setup.title,
        "bus": device.setup.bus.name,
        "model": device.profile.model,
        "address": device.setup.config.address,
        "online": device.online,
        "trouble": device.trouble,
        "keep_alive_margin": keep_alive_margin(device),
        "last_error": stats.last_error or None,
        "last_error_age": monotonic() - stats.last_error_at if stats.last_error else None,
        "error_rate": error_rate([device], HOUR_IN_MINUTES),
        "outages": [_outage(outage) for outage in device.outages.within(60 * HOUR_IN_MINUTES)],
        "points": [
            _point(device, point) | {"role": roles.get(point.name), "event": _event(events.get(point.name))}
            for point in (_headline(points, roles) if is_brief else points)
        ],
    }


def _headline(points: list[LivePoint], roles: dict[str, str]) -> list[LivePoint]:
    """The few points that stand for a device in the list: those that the user has named, or else the first ones."""
    chosen = [point for point in points if point.config.name or roles.get(point.name) in ("cover", "position")]
    chosen = chosen or [point for point in points if not _is_secondary(point)]
    lamps = [point for point in chosen if point.is_switch]
    positions = [point for point in chosen if roles.get(point.name) == "position"]
    numbers = [point for point in chosen if not point.is_switch and roles.get(point.name) != "position"]
    if lamps and not any(point.config.name or point.name in roles for point in numbers):
        numbers = []  # such as the counters of inputs that count nothing
    return [*numbers[:MAX_HEADLINE_NUMBERS], *positions, *lamps[:MAX_HEADLINE_LAMPS]]


def _is_secondary(point: LivePoint) -> bool:
    spec = point.field.spec
    return bool(spec.category or spec.hidden) and not point.is_total and point.config.name is None


def _outage(outage: Outage) -> dict[str, Any]:
    lasted = None if outage.ended is None else outage.ended - outage.began
    return {"began": monotonic() - outage.began, "lasted": lasted, "reason": outage.reason}


def _roles(device: Device) -> dict[str, str]:
    """What the site has made of a point."""
    config = device.setup.config
    roles: dict[str, str] = {name: point.shown_as for name, point in config.points.items() if point.shown_as}
    roles |= {name: "button" for name, point in config.points.items() if point.button}
    for name, cover in config.covers.items():
        title = cover.name or name
        roles |= dict.fromkeys(cover.topics(name), "position") | {name: "cover"}
        roles |= {output: f"{_COVER_ROLES[key]} {title}" for key, output in cover.wiring.items()}
    return roles


def _event(event: ButtonEvent | None) -> dict[str, Any] | None:
    return {"type": event.kind, "age": monotonic() - event.at} if event else None


def _point(device: Device, point: LivePoint) -> dict[str, Any]:
    appearance = device.look(point)
    value = point.value if device.online else None
    status = device.readings.status_of.get(point)
    return {
        "name": point.name,
        "title": appearance.title,
        "named": point.config.name is not None,
        "unit": appearance.unit,
        "decimals": appearance.decimals,
        "kind": "number" if not point.is_switch else "output" if point.takes_commands else "input",
        "alarm": appearance.device_class == "problem",
        "secondary": _is_secondary(point),
        "value": value,
        "text": None if value is None else format_value(value),  # JavaScript would round a large count
        "status": status.value if status and device.online else None,
    }
