"""Recognises a configured device that is silent because it answers somewhere else."""

from collections.abc import Collection

from gateway.bus.line import BusOptions
from gateway.commissioning.line.change import configured_place, devices_on, holder_of
from gateway.commissioning.operations import place_of
from gateway.commissioning.scan.results import FoundModule
from gateway.config.site import DeviceSetup, Site


def configured_as(finding: FoundModule, site: Site, bus: BusOptions | None) -> DeviceSetup | None:
    """The device that the configuration has at this very place."""
    setup = holder_of(place_of(finding.address, finding.line), devices_on(site, bus)) if bus else None
    return setup if setup and finding.model in (None, setup.profile.model) else None


def may_have_moved(
    finding: FoundModule, findings: list[FoundModule], site: Site, bus: BusOptions | None, silent: Collection[str]
) -> list[DeviceSetup]:
    """The silent devices that this module may be. Modules have no serial number, so the user must decide."""
    if finding.garbled or configured_as(finding, site, bus):
        return []
    at_home = [configured_as(other, site, bus) for other in findings]
    alike = [
        setup
        for name, setup in site.devices.items()
        if name in silent and setup not in at_home and _fits(finding, setup)
    ]
    if not bus:  # only a whole bus can move to a port that has none
        place = place_of(finding.address, finding.line)
        unmoved = [setup for setup in alike if configured_place(setup) == place]
        return [setup for setup in unmoved if all(other.name in silent for other in devices_on(site, setup.bus))]
    if owners := [setup for setup in devices_on(site, bus) if setup.config.address == finding.address]:
        return [setup for setup in owners if setup in alike]
    return alike


def _fits(finding: FoundModule, setup: DeviceSetup) -> bool:
    if finding.model or setup.profile.spec.identity:
        return finding.model == setup.profile.model
    return setup.profile.model in finding.suggestions or finding.address == setup.config.address
