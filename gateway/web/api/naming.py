"""Says what is wired to a device. Neither route changes anything: the page saves the edits that it is given."""

from typing import Any

from pydantic import Field

from gateway.config.channels import spelt_out
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Feature, Route
from gateway.web.naming.edits import Wiring, describe_form, plan

MAX_FORM_SIZE = 262_144


class Form(Wiring):
    """A device's configuration, and the answers that the user has changed in its naming form."""

    written: dict[str, Any]  # the device's part of the very tree that the edits will be applied to
    changed: dict[str, dict[str, str | bool]] = Field(default_factory=dict)  # the answers, by point


class Naming(Feature):
    """The routes of the naming form."""

    def routes(self) -> list[Route]:
        return [
            Route("POST", "/api/devices/{device}/naming/form", self.form, MAX_FORM_SIZE),
            Route("POST", "/api/devices/{device}/naming/edits", self.edits, MAX_FORM_SIZE),
        ]

    async def form(self, call: ApiCall) -> dict[str, Any]:
        device, form = self.controls.device(call.names["device"]), call.parse(Form)
        site = self.controls.site().devices
        return await in_thread(lambda: describe_form(device, spelt_out(form.written, device.profile), site))

    async def edits(self, call: ApiCall) -> dict[str, Any]:
        device, form = self.controls.device(call.names["device"]), call.parse(Form)
        site = self.controls.site().devices
        return await in_thread(lambda: plan(device, spelt_out(form.written, device.profile), form.changed, form, site))
