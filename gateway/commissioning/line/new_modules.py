"""Finds a module that is still at its factory place, and chooses a place of its own for it. Only ever reads."""

from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from typing import Any

from gateway.bus.errors import LineRefused
from gateway.bus.line import BusOptions
from gateway.bus.timeouts import UNKNOWN_NETWORK_WAIT
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.line.change import (
    can_set_line,
    check_place,
    configured_place,
    devices_on,
    factory_place,
    holder_of,
    is_occupied,
    same_place,
)
from gateway.commissioning.operations import Operations, Place, line_of, place_of, unconfigured_setup
from gateway.commissioning.scan.results import FoundModule
from gateway.commissioning.scan.sweep import finding_at
from gateway.config.site import DeviceSetup, Site
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.profile import Profile
from gateway.runtime import in_thread

MIN_TIMEOUT = 0.3  # only a few places are asked, so there is time for a slow module


def factory_addresses(catalog: Catalog) -> set[int]:
    """The addresses that must stay free for the next new module. The library's models start at the same."""
    return {profile.spec.line.address for profile in catalog.all()}


@dataclass(frozen=True)
class Arrivals:
    """The new modules of one bus, or of a port that is to become one."""

    site: Site
    bus: BusOptions
    silent: Collection[str]  # the configured devices that do not answer
    replaced: DeviceSetup | None = None  # the device whose place the new module is to take

    @property
    def others(self) -> list[DeviceSetup]:
        return [setup for setup in devices_on(self.site, self.bus) if setup is not self.replaced]

    @property
    def timeout(self) -> float:
        return max([MIN_TIMEOUT, *(setup.timeout for setup in devices_on(self.site, self.bus))])

    def setup(self, profile: Profile) -> DeviceSetup:
        return unconfigured_setup(self.bus, profile, profile.spec.line.address, self.timeout)

    def holder(self, place: Place) -> DeviceSetup | None:
        """The configured device that may be what answers at this place. A silent one may have another line by now."""
        silent = (each for each in self.others if each.name in self.silent and each.config.address == place["address"])
        return holder_of(place, self.others) or next(silent, None)

    async def find(self, caller: Caller, profile: Profile | None) -> tuple[FoundModule | None, list[DeviceSetup]]:
        """What answers at a factory place, and the configured devices because of which a place was not asked."""
        in_the_way: dict[str, DeviceSetup] = {}
        asked: list[Place] = []
        async for place in self._factory_places(profile):
            if holder := self.holder(place):
                in_the_way[holder.name] = holder
            elif not any(same_place(self.bus, place, other) for other in asked):
                asked.append(place)
                if found := await self.look_at(caller, place):
                    return found, []
        return None, list(in_the_way.values())

    async def look_at(self, caller: Caller, place: Place) -> FoundModule | None:
        timeout = UNKNOWN_NETWORK_WAIT if self.bus.is_network else self.timeout
        try:
            seen: dict[str, Any] = await invoke(caller, Operations.identify, self.bus.port, place, timeout, afresh=True)
        except LineRefused:
            return None
        return finding_at(place["address"], line_of(place), seen)

    async def propose(self, caller: Caller, profile: Profile) -> Place:
        """The lowest free address, on the bus's line if the module can be given that."""
        if self.replaced:
            return configured_place(self.replaced)
        setup = self.setup(profile)
        line = self.bus.line if self._takes_bus_line(setup) else line_of(factory_place(profile))
        taken = await in_thread(lambda: factory_addresses(self.site.catalog))
        taken |= {profile.spec.line.address, *(other.config.address for other in self.others)}
        for address in range(1, profile.spec.highest_address + 1):
            if address not in taken and not await is_occupied(caller, setup, place_of(address, line)):
                return place_of(address, line)
        raise Failure("This bus has no free address left.")

    def _takes_bus_line(self, setup: DeviceSetup) -> bool:
        if self.bus.is_network:  # a module that answers behind a converter has the converter's line already
            return self.bus.name in self.site.buses
        try:
            return can_set_line(setup) and bool(check_place(setup, place_of(1, self.bus.line), ()))
        except BadInput:
            return False

    async def _factory_places(self, profile: Profile | None) -> AsyncIterator[Place]:
        """The library is loaded only if no other model has answered."""
        if profile:
            yield factory_place(profile)
            return
        for load in (self.site.catalog.all, self.site.catalog.library):
            for each in await in_thread(load):
                yield factory_place(each)
