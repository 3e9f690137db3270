"""The steps that give a module another address or line. `set-line` and the page take the same, and ask in between.

1. A module with a jumper is changed only at its factory place, and only if it reports the jumper fitted.
2. Nothing is written while another module answers at the new place.
3. The change counts only once the module has answered at the new place.
4. Behind a converter, the configured line may be a mere default. A module without a jumper that answers there has the
   right line, and keeps it unless the user names another.
"""

import asyncio
import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from time import monotonic

from gateway.bus.line import BusOptions, Line
from gateway.bus.timeouts import UNKNOWN_NETWORK_WAIT
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations, Place, line_of, place_of
from gateway.config.site import DeviceSetup, Site
from gateway.devices.provisioning.flash_save import PLACE_SETTINGS
from gateway.devices.provisioning.rules import parse_settings
from gateway.devices.provisioning.writer import Change, Saving
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile

CONFIRM_ATTEMPTS = 8
RESTART_PAUSE = 0.5


class ModuleNotFound(Failure, code="module_not_found"):
    """No module of the model answers where it was expected, and nothing was changed."""


class JumperNotReported(Failure, code="jumper_not_reported"):
    """The module at the factory place does not say that its jumper is fitted, and nothing was changed."""


def configured_place(setup: DeviceSetup) -> Place:
    return place_of(setup.config.address, setup.line)


def factory_place(profile: Profile) -> Place:
    line = profile.spec.line
    return place_of(line.address, Line(line.baud, line.parity))


def same_place(bus: BusOptions, one: Place, other: Place) -> bool:
    """Behind a converter only the address counts, because the converter decides the line."""
    return bool(one["address"] == other["address"]) if bus.is_network else one == other


def in_words(place: Place) -> str:
    return f"address {place['address']}, {line_of(place)}"


def devices_on(site: Site, bus: BusOptions) -> list[DeviceSetup]:
    return [setup for setup in site.devices.values() if setup.bus == bus]


def holder_of(place: Place, setups: Iterable[DeviceSetup]) -> DeviceSetup | None:
    return next((setup for setup in setups if same_place(setup.bus, configured_place(setup), place)), None)


def has_line_settings(setup: DeviceSetup) -> bool:
    return set(PLACE_SETTINGS) <= setup.profile.under(setup.assumed).settings.keys() and setup.config.protocol != "dcon"


def can_set_line(setup: DeviceSetup) -> bool:
    return has_line_settings(setup) and setup.line.data_bits == Line.data_bits


def check_place(setup: DeviceSetup, new: Place, others: Iterable[DeviceSetup]) -> dict[str, Value]:
    """The settings that put the module there. Raises BadInput if it cannot take them, or the address is taken."""
    profile = setup.profile.under(setup.assumed)
    settings = parse_settings(profile, new)
    if profile.spec.line.parity_excludes_two_stop_bits and new["parity"] != "none" and new["stop_bits"] == 2:
        raise BadInput(f"{profile.model} cannot use parity with two stop bits")
    require_free_address(new["address"], others)
    return settings


def require_free_address(address: int, others: Iterable[DeviceSetup]) -> None:
    if holder := next((other for other in others if other.config.address == address), None):
        raise BadInput(f"address {address} belongs to {holder.name}")


@dataclass(frozen=True)
class LineChange:
    """One module's way to a new place on its bus."""

    caller: Caller
    setup: DeviceSetup
    new: Place
    is_configured: bool = True  # otherwise the service does not know `setup`, and reaches the module by its model

    async def locate(self, places: list[Place]) -> Place:
        """The first of these places at which a module of the model answers."""
        reasons = []
        for place in places:
            try:
                await self._read([], place)
                return place
            except Failure as error:
                reasons.append(str(error))
        raise ModuleNotFound("\n".join([*dict.fromkeys(reasons), "Nothing was changed."]))

    async def locate_with_jumper(self, skip_check: bool) -> Place:
        """The factory place, if the module there reports its jumper fitted.

        Without that check, a neighbour of the same model at that address would be moved instead.
        """
        line = self.setup.profile.under(self.setup.assumed).spec.line
        factory = await self.locate([factory_place(self.setup.profile)])
        if line.jumper_shown and not skip_check:
            shown = await self._read(["line_in_force"], factory)
            if shown["line_in_force"] != "factory":
                raise JumperNotReported(
                    f"the module at {in_words(factory)} does not have {line.jumper} fitted, or does not report it; "
                    "nothing was changed"
                )
        return factory

    async def write(self, old: Place, is_line_asked_for: bool = False) -> list[Change]:
        """Writes and saves the new place. After SaveUnconfirmed, `answers` tells whether it was saved."""
        setup, new = self.setup, self.new
        if not same_place(setup.bus, old, new) and await is_occupied(self.caller, setup, new):
            raise Failure(f"another module already answers at {in_words(new)}; nothing was changed")
        # A module may show the new line without having saved it, as after an earlier failure.
        save: Saving = "if_changed" if new == old else "always"
        if setup.bus.is_network and not setup.profile.spec.line.jumper and not is_line_asked_for:
            new = {"address": new["address"]}
        if self.is_configured:
            changes = await invoke(self.caller, Operations.write, setup.name, new, save, old)
        else:
            port, model = setup.bus.port, setup.profile.model
            changes = await invoke(self.caller, Operations.write_new, port, model, old, setup.timeout, new, save)
        return [Change(*change) for change in changes]

    async def answers(self, patience: float = math.inf) -> bool:
        """Whether the module answers at its new place, once it has had the time to restart.

        No further try begins after `patience` seconds. A single one can take ten, with a model that has no identity.
        """
        give_up = monotonic() + patience
        for _ in range(CONFIRM_ATTEMPTS):
            with contextlib.suppress(Failure):
                await self._read([], self.new)
                return True
            if monotonic() >= give_up:
                break
            await asyncio.sleep(RESTART_PAUSE)
        return False

    async def _read(self, names: list[str], at: Place) -> dict[str, Value]:
        setup = self.setup
        if self.is_configured:
            return await invoke(self.caller, Operations.read, setup.name, names, at)
        port, model = setup.bus.port, setup.profile.model
        return await invoke(self.caller, Operations.read_new, port, model, at, setup.timeout, names)


async def is_occupied(caller: Caller, setup: DeviceSetup, place: Place) -> bool:
    """Whether anything answers at a place on the device's bus."""
    timeout = UNKNOWN_NETWORK_WAIT if setup.adapts_timeout else setup.timeout
    seen = await invoke(caller, Operations.identify, port=setup.bus.port, at=place, timeout=timeout, afresh=True)
    return seen["state"] != "absent"
