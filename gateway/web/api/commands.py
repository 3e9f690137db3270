"""Switches outputs, moves covers and sets counters, by the same road as a command from the broker."""

import asyncio
import json
from time import monotonic
from typing import Any

from pydantic import FiniteFloat

from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.mqtt.bridge import Outcome
from gateway.mqtt.entities.platforms import platforms
from gateway.profiles.values import format_value
from gateway.web.api.calls import Body, Call, Feature, Route

_KINDS = {"climate": "select", "cover": "cover", "binary_sensor": None}  # the last is a cover's own output


class Command(Body):
    value: bool | int | str | dict[str, Any]
    clock: FiniteFloat | None = None  # the gateway's `clock`, as the page reckoned it when the user clicked

    @property
    def payload(self) -> str:
        if isinstance(self.value, dict):
            return json.dumps(self.value)
        return format_value(self.value)


class Commands(Feature):
    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/devices/{device}/controls", self.describe),
            Route("POST", "/api/devices/{device}/points/{point}", self.command),
        ]

    async def describe(self, call: Call) -> list[dict[str, Any]]:
        device = self.controls.device(call.names["device"])
        commanded = ((device.points[name], platform) for name, platform in platforms(device).items())
        described = (_control(device, point, platform) for point, platform in commanded if point.takes_commands)
        return [control for control in described if control["kind"]]

    async def command(self, call: Call) -> Outcome:
        command, device, point = call.parse(Command), call.names["device"], call.names["point"]
        # A phone that has lost its Wi-Fi can deliver a request long after the click.
        sent_at = call.asked_at if command.clock is None else min(command.clock, call.asked_at)
        answered: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        payload = command.payload.encode(errors="replace")
        self.controls.overview.bridge.command(device, point, payload, monotonic() - sent_at, answered.set_result)
        outcome = await asyncio.shield(answered)
        call.log_change(f"{device}/{point} = {command.payload}: {outcome.get('error', 'done')}")
        return outcome


def _control(device: Device, point: LivePoint, platform: str) -> dict[str, Any]:
    spec, look = point.field.spec, device.look(point)
    plain_kind = "button" if point.is_button else "switch" if point.is_switch else "select" if spec.enum else "number"
    kind = _KINDS.get(platform, plain_kind)
    control = {
        "name": point.name,
        "title": look.title,
        "kind": kind,
        "is_for_counter": device.counters.changed_by(point) is not None,
        "secondary": bool(spec.category or spec.hidden) and point.config.name is None,
    }
    if kind == "cover":
        return control | {
            "choices": ["OPEN", "STOP", "CLOSE"] if point.name in device.setup.config.covers else ["OPEN", "CLOSE"]
        }
    if kind == "select":
        return control | {"choices": list(spec.enum.values())}
    if kind == "number":
        low, high = map(format_value, point.limits())
        return control | {"unit": look.unit, "min": low, "max": high}
    return control
