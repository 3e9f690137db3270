"""A device as the settings form and a restore both see it."""

from collections.abc import Iterable, Mapping
from typing import Any

from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.settings import cautions
from gateway.devices.provisioning.writer import Change
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value
from gateway.web.calls import ApiCall
from gateway.web.controls import Controls

# The page writes no setting of these kinds, since each can cut a module off or spoil its readings.
LEFT_TO_COMMANDS = {
    "line": "Line settings change how the module is reached, so they are changed with `rio-gateway set-line`.",
    "calibration": "Calibration fits only the unit that it was made on, so it is changed with `rio-gateway calibrate`.",
    "master": "In master mode the module stops answering, so that is set with `rio-gateway write --master-mode`.",
    "action": "Actions, such as loading a bank of settings, are carried out with `rio-gateway write`.",
}


class ServedDevice:
    """The device that a call names, reached through the service's operations."""

    def __init__(self, controls: Controls, call: ApiCall) -> None:
        self.device = controls.device(call.names["device"])
        self.setup, self.caller = self.device.setup, controls.operations

    @property
    def why_no_settings(self) -> str | None:
        if not self.device.profile.settings:
            return "This device has no settings."
        if not self.device.module.dialect.has_registers:
            return "This device speaks DCON, which reads only the inputs. Settings need `protocol: rtu` or `ascii`."
        return None

    def require_settings(self) -> None:
        if reason := self.why_no_settings:
            raise Failure(reason)
        if not self.device.online:
            trouble = self.device.trouble or "not contacted yet"
            raise Failure(f"The module is offline ({trouble}), so its settings cannot be reached.")

    async def read(self, names: Iterable[str]) -> dict[str, Value]:
        return await invoke(self.caller, Operations.read, device=self.setup.name, names=list(names))

    async def cautions_about(self, wanted: Mapping[str, Value]) -> list[str]:
        profile = self.device.profile
        said = [*cautions.switching(profile, wanted), *cautions.warnings(profile, wanted)]
        said += await cautions.guesses(self, wanted)
        return [f"{sentence}." for sentence in said]

    def row(self, change: Change) -> dict[str, Any]:
        field = self.device.profile.settings[change.name]
        return {
            "name": change.name,
            "before": as_text(change.before),
            "after": as_text(change.after),
            "unit": field.spec.unit,
            "is_kept": change.name in self.setup.config.settings,
        }


def as_text(value: Value) -> str | None:
    return None if value is None else format_value(value)
