"""What the guide to replacing a module shows, and the beginning and end of a replacement."""

from typing import Any

from gateway.commissioning.settings import keeping
from gateway.devices.provisioning.writer import Change
from gateway.web.calls import ApiCall, Route
from gateway.web.settings.writing import WritingFeature


class Replacements(WritingFeature):
    """The routes for replacing a device's module by another of its model."""

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/devices/{device}/replacement", self.describe),
            Route("GET", "/api/devices/{device}/replacement/outcome", self.outcome),
            Route("POST", "/api/devices/{device}/replacement/begin", self.begin),
            Route("POST", "/api/devices/{device}/replacement/end", self.end),
        ]

    async def describe(self, call: ApiCall) -> dict[str, Any]:
        """What a replacement gets and what it lacks. The module is not asked, since it may be dead."""
        served = await self.served_once_set_up(call)
        device, setup = served.device, served.setup
        kept = device.profile.resolved(setup.settings)
        remembered = device.replacement.remembered
        wanted = [] if served.why_no_settings else keeping.worth_keeping(setup, remembered | kept)
        differences = device.replacement.differences
        return {
            "is_expected": device.replacement.is_expected,
            "has_totals": bool(device.counters.all),
            "kept": [served.row(Change(name, None, value)) for name, value in kept.items()],
            "unkept": [served.words.title(name) for name in wanted if name not in kept],
            "remembered": len(keeping.to_keep(setup, remembered)) if wanted else 0,
            "differences": await served.offer_to_keep({name: then for name, _, then in differences}, is_held=False)
            | {"rows": [served.row(change) for change in differences]},
        }

    async def outcome(self, call: ApiCall) -> dict[str, Any]:
        """What the module that answers holds of the kept settings."""
        served = await self.served_once_set_up(call)
        device = served.device
        device.require_online()
        return await self.report(served, device.overrides.still_wanted, device.reconciler.error)

    async def begin(self, call: ApiCall) -> dict[str, Any]:
        device = self.controls.device(call.names["device"])
        await device.replacement.expect()
        call.log_change(f"{device.name}: began to replace the module")
        return {}

    async def end(self, call: ApiCall) -> dict[str, Any]:
        device = self.controls.device(call.names["device"])
        device.replacement.end()
        call.log_change(f"{device.name}: ended the replacement of the module")
        return {}
