"""A device as the settings form and a restore both see it."""

from collections.abc import Iterable, Mapping
from typing import Any

from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.settings import cautions, keeping
from gateway.devices.provisioning.rules import parse_settings
from gateway.devices.provisioning.writer import Change
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value, warning_about
from gateway.web.calls import ApiCall
from gateway.web.controls import Controls
from gateway.web.settings.form import Wording

# The page writes no setting of these kinds, since each can cut a module off or spoil its readings.
LEFT_TO_COMMANDS = {
    "line": "The address and the baud rate are changed under Manage.",
    "calibration": "Calibration fits only the unit that it was made on, so it is changed with `rio-gateway calibrate`.",
    "master": "In master mode the module stops answering, so that is set with `rio-gateway write --master-mode`.",
    "action": "Actions, such as loading a bank of settings, are carried out with `rio-gateway write`.",
}


class ServedDevice:
    """The device that a call names, reached through the service's operations."""

    def __init__(self, controls: Controls, call: ApiCall) -> None:
        self.device = controls.device(call.names["device"])
        self.setup, self.caller = self.device.setup, controls.operations
        self.words = Wording(self.device)

    @property
    def why_no_settings(self) -> str | None:
        if not self.device.profile.settings:
            return "This device has no settings."
        if not self.device.module.dialect.has_registers:
            return "This device speaks DCON, which reads only the inputs. Settings need Modbus RTU or ASCII."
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
        profile, said = self.device.profile, []
        if outputs := cautions.outputs_moved_by(profile, wanted):
            titles = [self.device.look(self.device.points[name]).title for name in outputs]
            said.append(cautions.may_switch(titles))
        for name, value in wanted.items():
            if warning := warning_about(profile.settings[name].spec, value):
                said.append(f"{self.words.title(name)} is to be {self.words.label(name, value)}, and {warning}")
        if guessed := self._in_doubt(wanted, is_refused=False):
            said.append(
                f"The module's manual is unclear about {guessed}, so the choice may have another effect than it says. "
                "Try it out before you rely on it"
            )
        return [f"{sentence}." for sentence in said]

    def require_settled(self, names: Iterable[str]) -> None:
        """Raises Failure if the gateway would refuse to write one of these, so that it is not kept in vain."""
        if refused := self._in_doubt(names, is_refused=True):
            raise Failure(
                f"{refused} cannot be written yet, because the module has not shown how it stores such numbers. "
                "The doctor says how to settle that."
            )

    def _in_doubt(self, names: Iterable[str], is_refused: bool) -> str:
        profile = self.device.profile
        doubts = {name for name in self.device.module.doubts.open if profile.doubts[name].refuse_writes == is_refused}
        resting = (name for name in names if doubts.intersection(profile.doubts_behind(profile.settings[name])))
        return ", ".join(f"“{self.words.title(name)}”" for name in resting)

    def is_kept_as(self, name: str, value: Value) -> bool:
        """Whether the configuration keeps this setting at this value."""
        profile, kept = self.device.profile, self.setup.config.settings
        if name not in kept:
            return False
        return profile.resolved(parse_settings(profile, {name: kept[name]})) == profile.resolved({name: value})

    def edits_to_keep(self, values: Mapping[str, Value]) -> list[dict[str, Any]]:
        """The edits after which the configuration keeps these values."""
        setup, profile = self.setup, self.device.profile
        changed: dict[str, str | None] = {
            name: keeping.spelt(setup, profile, name, value)
            for name, value in values.items()
            if not self.is_kept_as(name, value) and keeping.is_writable(profile.settings[name], value)
        }
        for pair in keeping.twins(profile).items():  # two values for one thing would undo each other
            if changed.keys() & pair:
                changed |= {name: None for name in pair if name in setup.config.settings and name not in values}
        place = ["buses", setup.bus.name, "devices", setup.name, "settings"]
        return [{"path": [*place, name], "value": value} for name, value in changed.items()]

    async def offer_to_keep(self, values: Mapping[str, Value], is_held: bool) -> dict[str, Any]:
        """What the page shows and saves to keep these values. `is_held` says that the module has them already."""
        return {
            "rows": [self.row(Change(name, None, value)) for name, value in values.items()],
            "edits": self.edits_to_keep(values),
            "cautions": [] if is_held else await self.cautions_about(values),
        }

    def row(self, change: Change) -> dict[str, Any]:
        field = self.device.profile.settings[change.name]
        return {
            "name": change.name,
            "title": self.words.title(change.name),
            "before": as_text(change.before),
            "after": as_text(change.after),
            "before_label": self.words.label(change.name, change.before),
            "after_label": self.words.label(change.name, change.after),
            "unit": field.spec.unit,
            "is_kept": change.name in self.setup.config.settings,
        }


def as_text(value: Value) -> str | None:
    return None if value is None else format_value(value)
