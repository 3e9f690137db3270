"""The devices' numbers on the Modbus TCP server."""

from collections.abc import Iterator

from gateway.config.site import DeviceSetup, Site
from gateway.documents.problems import KeyPath


def unit_id_of(setup: DeviceSetup) -> int:
    return setup.config.address if setup.config.unit_id is None else setup.config.unit_id


def unit_clashes(site: Site) -> Iterator[tuple[KeyPath, str]]:
    """The mistakes where two devices would have the same number on the server."""
    if site.config.modbus_server is None:
        return
    taken = {unit_id_of(setup) for setup in site.devices.values()}
    free = (unit for unit in range(1, 248) if unit not in taken)
    owners: dict[int, DeviceSetup] = {}
    for setup in site.devices.values():
        unit = unit_id_of(setup)
        if (owner := owners.setdefault(unit, setup)) is not setup:
            key = "address" if setup.config.unit_id is None else "unit_id"
            example = f", such as 'unit_id: {spare}'" if (spare := next(free, None)) else ""
            yield (
                ("buses", setup.bus.name, "devices", setup.name, key),
                f"'{owner.name}' and '{setup.name}' would both be unit {unit} on the modbus_server; "
                f"give one of them a unit id of its own{example}",
            )
