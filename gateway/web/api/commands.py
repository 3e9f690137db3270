"""Switches outputs, moves covers and sets counters, in the same way as a command from the broker."""

import asyncio
import json
from time import monotonic
from typing import Annotated, Any

from pydantic import Field, FiniteFloat, field_validator

from gateway.devices.command.request import SUPERSEDED, AnsweredCommand, Result
from gateway.devices.device import Device
from gateway.devices.points import LivePoint
from gateway.devices.router import Outcome
from gateway.mqtt.homeassistant.platforms import platforms
from gateway.profiles.values import format_value
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.controls import Controls
from gateway.web.recent import remember
from gateway.web.wording import with_titles

MAX_CLICKS_KEPT = 256
_KINDS = {"climate": "select", "cover": "cover", "binary_sensor": None}  # a cover's own output gets no control


class CommandBody(Body):
    """A command for one point, with what tells a late or overtaken click."""

    value: bool | int | str | dict[str, Any]
    clock: FiniteFloat | None = None  # the gateway's `clock`, as the page reckoned it when the user clicked
    page: Annotated[str, Field(max_length=64)] | None = None  # tells one open page from another
    click: int = 0  # counts that page's commands

    @field_validator("value", mode="before")
    @classmethod
    def _is_a_payload(cls, value: object) -> object:
        if value is None or isinstance(value, list):
            raise ValueError('it must be a text such as "ON", a number, true, false or an object')
        return value

    @property
    def payload(self) -> str:
        if isinstance(self.value, dict):
            return json.dumps(self.value)
        return format_value(self.value)


class CommandsFeature(Feature):
    """The routes that list a device's controls and carry out their commands."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._latest_clicks: dict[tuple[str, str, str], int] = {}  # by page, device and point

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/devices/{device}/controls", self.describe),
            Route("POST", "/api/devices/{device}/points/{point}", self.command),
        ]

    async def describe(self, call: ApiCall) -> list[dict[str, Any]]:
        device = self.controls.device(call.names["device"])
        entities = ((device.points[name], platform) for name, platform in platforms(device).items())
        described = (_control(device, point, platform) for point, platform in entities if point.takes_commands)
        return [control for control in described if control["kind"]]

    async def command(self, call: ApiCall) -> Outcome:
        command, device, point = call.parse(CommandBody), call.names["device"], call.names["point"]
        who = f"the page ({call.who})"
        if command.page and not self._is_latest_click(command.page, device, point, command):
            outcome: Outcome = {"ok": False, "error": SUPERSEDED}
            overtaken = AnsweredCommand(who, device, point, command.payload, Result(error=SUPERSEDED))
            self.controls.logbook.note_command(overtaken)
        else:
            outcome = await self._carry_out(device, point, command, call.asked_at, who)
        call.log_change(f"{device}/{point} = {command.payload}: {outcome.get('error', 'done')}", is_command=True)
        if command.page and "error" in outcome and (found := self.controls.overview.devices.get(device)):
            return outcome | {"error": with_titles(found, str(outcome["error"]))}  # a program is told the keys
        return outcome

    def _is_latest_click(self, page: str, device: str, point: str, command: CommandBody) -> bool:
        """Whether no later click has undone this one. Each has its own connection, so an OFF can overtake an ON."""
        undone = [point, *self._also_changed(device, point, command.payload)]
        if any(self._latest_clicks.get((page, device, name), -1) >= command.click for name in undone):
            return False
        remember(self._latest_clicks, (page, device, point), command.click, MAX_CLICKS_KEPT)
        return True

    def _also_changed(self, name: str, point: str, payload: str) -> list[str]:
        device = self.controls.overview.devices.get(name)
        if not device or point not in device.points:
            return []
        for cover_name, cover in device.setup.config.covers.items():
            if point in (topics := cover.topics(cover_name)):
                return topics
        peers = device.commands.outputs.peers(device.points[point]) if payload == "ON" else []
        return [peer.name for peer in peers]

    async def _carry_out(self, device: str, point: str, command: CommandBody, asked_at: float, who: str) -> Outcome:
        # A phone that has lost its Wi-Fi can deliver a request long after the click.
        sent_at = asked_at if command.clock is None else min(command.clock, asked_at)
        answered: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        payload = command.payload.encode(errors="replace")
        router = self.controls.overview.bridge.router
        router.command(device, point, payload, monotonic() - sent_at, answered.set_result, who)
        return await asyncio.shield(answered)


def _control(device: Device, point: LivePoint, platform: str) -> dict[str, Any]:
    spec, appearance = point.field.spec, device.look(point)
    plain_kind = "button" if point.is_button else "switch" if point.is_switch else "select" if spec.enum else "number"
    kind = _KINDS.get(platform, plain_kind)
    control = {
        "name": point.name,
        "title": appearance.title,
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
        return control | {"unit": appearance.unit, "min": low, "max": high}
    return control
