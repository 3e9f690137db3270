"""Lists the models, and works out the edits that add devices. Saving them is the configuration's own feature."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from gateway.bus.line import Line
from gateway.commissioning.scan.additions import DeviceToAdd, additions, new_bus
from gateway.commissioning.scan.results import family
from gateway.config.checks.names import check_device_name
from gateway.config.schema import Baud, ParityName, StopBits
from gateway.editing.editor import read_site
from gateway.profiles.catalog import LIBRARY_DATA, Catalog, load_profile
from gateway.profiles.profile import Profile
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.ports import OnPort


class NewDevice(Body):
    """A device that the user wants to add."""

    key: Annotated[str, AfterValidator(check_device_name)]
    name: str = ""
    model: Annotated[str, Field(max_length=255)]
    address: Annotated[int, Field(ge=0, le=255)]
    baud: Baud
    parity: ParityName
    stop_bits: StopBits = 1

    def newcomer(self) -> DeviceToAdd:
        line = Line(self.baud, self.parity, self.stop_bits)
        return DeviceToAdd(self.key, self.name.strip(), self.model, self.address, line)


class NewDevices(OnPort):
    """A request to add devices on one port."""

    devices: Annotated[list[NewDevice], Field(min_length=1)]


class NewBus(OnPort):
    """A request to add a bus that has no devices yet."""

    baud: Baud
    parity: ParityName
    stop_bits: StopBits = 1


class Additions(Feature):
    """The routes for adding devices."""

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/models", self.models),
            Route("POST", "/api/additions", self.edits),
            Route("POST", "/api/additions/bus", self.bus_edits),
        ]

    async def models(self, call: ApiCall) -> list[dict[str, Any]]:
        catalog = self.controls.site().catalog
        return await in_thread(lambda: _models(catalog))

    async def edits(self, call: ApiCall) -> list[dict[str, Any]]:
        request = call.parse(NewDevices)
        return await in_thread(lambda: self._edits(request))

    async def bus_edits(self, call: ApiCall) -> list[dict[str, Any]]:
        request = call.parse(NewBus)
        return await in_thread(lambda: self._bus_edits(request))

    def _bus_edits(self, request: NewBus) -> list[dict[str, Any]]:
        _, site = read_site(self.controls.config_path, self.controls.load)
        line = Line(request.baud, request.parity, request.stop_bits)
        return as_edits(new_bus(site, request.port_in(site), request.echo, line, []))

    def _edits(self, request: NewDevices) -> list[dict[str, Any]]:
        _, site = read_site(self.controls.config_path, self.controls.load)  # the file may have more than is in force
        added = additions(site, request.port_in(site), request.echo, [each.newcomer() for each in request.devices])
        return as_edits(added)


def as_edits(added: Mapping[tuple[str, ...], Any]) -> list[dict[str, Any]]:
    return [{"path": list(path), "value": value} for path, value in added.items()]


def _models(catalog: Catalog) -> list[dict[str, Any]]:
    known = [_summary(profile, is_library=False) for profile in catalog.all()]
    return known + [_library_summary(model) for model in catalog.library_models]


@functools.cache
def _library_summary(model: str) -> dict[str, Any]:
    """Loads the profile by itself, because the catalog would keep the whole library in memory."""
    return _summary(load_profile(LIBRARY_DATA / f"{model}.yaml"), is_library=True)


def _summary(profile: Profile, is_library: bool) -> dict[str, Any]:
    spec = profile.spec
    return {
        "model": profile.model,
        "family": family(profile.model),
        "description": f"{spec.vendor} {spec.description}".strip(),
        "is_library": is_library,
        "factory": {"address": spec.line.address, "baud": spec.line.baud, "parity": spec.line.parity},
    }
