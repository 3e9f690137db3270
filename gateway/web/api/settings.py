"""A module's settings as a form. Only what the user has changed comes back.

The page keeps a change in the configuration first, so that the device writes it as it would to a replacement. It then
asks for the write, which reports what the module holds and writes whatever still differs.
"""

from typing import Annotated, Any

from pydantic import Field

from gateway.commissioning.operations import check_names
from gateway.commissioning.settings import keeping
from gateway.devices.provisioning.rules import parse_settings
from gateway.devices.provisioning.writer import Change
from gateway.errors import BadInput
from gateway.profiles.fields import Value
from gateway.web.calls import ApiCall, Body, Route
from gateway.web.settings.form import describe, entries_of, groups_of
from gateway.web.settings.served_device import LEFT_TO_COMMANDS, ServedDevice
from gateway.web.settings.writing import WritingFeature


class Changed(Body):
    """The settings that the user has changed."""

    values: Annotated[dict[str, bool | int | str], Field(min_length=1)]
    save_anyway: bool = False  # for a second try after a failed save, when no value differs any more


class Settings(WritingFeature):
    """The routes that read and write a module's settings."""

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/devices/{device}/settings", self.outline),
            Route("GET", "/api/devices/{device}/settings/groups/{group}", self.group),
            Route("GET", "/api/devices/{device}/settings/unkept", self.unkept),
            Route("POST", "/api/devices/{device}/settings/preview", self.preview),
            Route("POST", "/api/devices/{device}/settings/write", self.write),
        ]

    async def outline(self, call: ApiCall) -> dict[str, Any]:
        """Lists the groups. A module can have hundreds of settings, so a group is read only when it is opened."""
        served = ServedDevice(self.controls, call)
        kinds = {field.kind for field in served.device.profile.settings.values()}
        return {
            "bus": served.setup.bus.name,
            "unavailable": served.why_no_settings,
            "groups": [{"key": key, "title": group.title} for key, group in groups_of(served.device).items()],
            "elsewhere": [sentence for kind, sentence in LEFT_TO_COMMANDS.items() if kind in kinds],
        }

    async def group(self, call: ApiCall) -> list[dict[str, Any]]:
        served = ServedDevice(self.controls, call)
        served.require_settings()
        if not (group := groups_of(served.device).get(call.names["group"])):
            raise BadInput("the device has no such group of settings; load the page again")
        entries = list(entries_of(served.device, group))
        values = await served.read(entry.field.name for entry in entries)
        return [describe(served.device, entry, values[entry.field.name]) for entry in entries]

    async def unkept(self, call: ApiCall) -> dict[str, Any]:
        """The settings that a replacement would lack: the module's present ones, or else those that are remembered."""
        served = ServedDevice(self.controls, call)
        if served.why_no_settings:
            values = {}
        elif served.device.online:
            values = await keeping.read_worth_keeping(served)
        else:
            values = served.device.replacement.remembered
        return await served.offer_to_keep(keeping.to_keep(served.setup, values), is_held=True)

    async def preview(self, call: ApiCall) -> dict[str, Any]:
        served = ServedDevice(self.controls, call)
        wanted = _checked(served, call.parse(Changed))
        served.require_settled(wanted)
        present = await served.read(wanted)
        changes = (Change(name, present[name], value) for name, value in served.device.profile.resolved(wanted).items())
        return {
            "rows": [served.row(change) for change in changes],
            "cautions": await served.cautions_about(wanted),
            "edits": served.edits_to_keep(wanted),
        }

    async def write(self, call: ApiCall) -> dict[str, Any]:
        changed, served = call.parse(Changed), await self.served_once_set_up(call)
        wanted = _checked(served, changed)
        kept = [name for name in wanted if name in served.setup.config.settings]
        if undone := [f"“{served.words.title(name)}”" for name in kept if not served.is_kept_as(name, wanted[name])]:
            raise BadInput(f"The configuration keeps {', '.join(undone)}, and would undo this. Change it in the file.")
        if kept and (error := served.device.reconciler.error) and not changed.save_anyway:
            return await self.report(served, wanted, error)  # every save wears the flash, so the user decides
        return await self.write_settings(call, served, wanted, changed.save_anyway, "writing settings")


def _checked(served: ServedDevice, changed: Changed) -> dict[str, Value]:
    served.require_settings()
    profile = served.device.profile
    for name in changed.values:
        if name not in profile.settings:
            check_names(profile, [name])
            raise BadInput(f"{name} is not a setting")
        if reason := LEFT_TO_COMMANDS.get(profile.settings[name].kind):
            raise BadInput(f"{name} cannot be changed here. {reason}")
    try:
        return parse_settings(profile, changed.values)
    except BadInput as error:
        raise BadInput(served.words.message(str(error))) from None
