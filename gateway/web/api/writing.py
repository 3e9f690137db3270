"""What the settings form and a restore have in common: the cautions, the write, and what came of it."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

from gateway.devices.settings import Change
from gateway.errors import Failure, UserError
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value
from gateway.settings import cautions
from gateway.web.api.calls import Call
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

    def __init__(self, controls: Controls, call: Call) -> None:
        self.device = controls.device(call.names["device"])
        self.setup, self.caller = self.device.setup, controls.operations
        self._call = call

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
        values: dict[str, Value] = await self.caller.call("read", device=self.setup.name, names=list(names))
        return values

    async def cautions_about(self, wanted: Mapping[str, Value]) -> list[str]:
        said = [*cautions.warnings(self.device.profile, wanted), *await cautions.guesses(self, wanted)]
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

    async def write(self, wanted: dict[str, Value], save_anyway: bool, what: str) -> dict[str, Any]:
        """A failure is part of the answer, because some of the settings may have been written before it."""
        error, made = None, []
        try:
            save = "always" if save_anyway else "if_changed"
            made = await self.caller.call("write", device=self.setup.name, values=wanted, save=save)
        except UserError as failure:
            error = str(failure)
        assignments = ", ".join(f"{name}={format_value(value)}" for name, value in wanted.items())
        outcome = f"failed ({error})" if error else "done"
        self._call.log_change(f"{self.setup.name}: {what} {outcome}: {assignments}")
        wanted, present, notes = self.device.profile.resolved(wanted), None, list[str]()
        with contextlib.suppress(UserError):
            present = await self.read(wanted)
            if not error:
                notes = [f"{sentence}." for sentence in (await cautions.left_to_the_module(self, wanted)).values()]
        return {
            "error": error,
            "is_saved": not error and bool(made or save_anyway),
            "notes": notes,
            # In these rows, `before` is what the module reports now.
            "rows": [self.row(Change(name, (present or {}).get(name), value)) for name, value in wanted.items()],
        }


def as_text(value: Value) -> str | None:
    return None if value is None else format_value(value)
