"""The data behind the status page."""

import json
from collections.abc import Iterator
from time import monotonic
from typing import Any

from gateway import __version__
from gateway.bus.bus import Bus
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.mqtt.bridge import ButtonEvent
from gateway.profiles.values import format_value
from gateway.web.overview import Overview, keep_alive_margin

_COVER_ROLES = {"open": "opens", "close": "closes", "power": "runs", "direction": "reverses"}


def render(overview: Overview, has_controls: bool = False) -> Iterator[bytes]:
    """One JSON document, a device at a time."""
    summary = {
        "version": __version__,
        "problems": overview.problems(),
        "spooled": overview.store.spool.count if overview.bridge.error else overview.store.spool.refused.count,
        "buses": [_bus(bus) for bus in overview.buses.values()],
    }
    if has_controls:
        summary["clock"] = monotonic()  # a command names it, to show how long it has been on its way
    yield json.dumps(summary).removesuffix("}").encode() + b', "devices": ['
    for index, device in enumerate(list(overview.devices.values())):
        separator = b"," if index else b""
        yield separator + json.dumps(_device(overview, device)).encode()
    yield b"]}"


def _bus(bus: Bus) -> dict[str, Any]:
    return {
        "name": bus.options.name,
        "port": bus.options.shown_port,
        "line": str(bus.options.line),
        "error": bus.error,
        "load": bus.stats.load,
        "requests": bus.stats.requests,
        "errors": bus.stats.errors,
    }


def _device(overview: Overview, device: Device) -> dict[str, Any]:
    stats = device.station.stats
    events = overview.bridge.last_events.get(device.name, {})
    roles = _roles(device)
    return {
        "name": device.name,
        "title": device.setup.config.name or device.name,
        "bus": device.setup.bus.name,
        "model": device.profile.model,
        "address": device.setup.config.address,
        "online": device.online,
        "trouble": device.trouble,
        "keep_alive_margin": keep_alive_margin(device),
        "last_error": stats.last_error or None,
        "last_error_age": monotonic() - stats.last_error_at if stats.last_error else None,
        "points": [
            _point(device, point) | {"role": roles.get(name), "event": _event(events.get(name))}
            for name, point in device.points.items()
            if point.shows_value
        ],
    }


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
    appearance, spec = device.look(point), point.field.spec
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
        "secondary": bool(spec.category or spec.hidden) and not point.is_total and point.config.name is None,
        "value": value,
        "text": None if value is None else format_value(value),  # JavaScript would round a large count
        "status": status.value if status and device.online else None,
    }
