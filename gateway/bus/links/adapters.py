"""Finds the USB serial adapters of this machine, and names that last. It opens none of them."""

import os
from dataclasses import dataclass
from pathlib import Path

from gateway.bus.line import actual_port
from gateway.bus.links.twins import choose
from gateway.bus.links.usb import RADIO, usb_ports

DEVICES = Path("/dev")
STABLE_NAMES = Path("/dev/serial/by-id")
SOCKET_NAMES = Path("/dev/serial/by-path")


@dataclass(frozen=True)
class Adapter:
    """A USB serial adapter that is plugged in."""

    port: str  # the name to put in a configuration
    device: Path  # what that name leads to now, such as /dev/ttyUSB0
    is_radio: bool  # its name says that it is a Zigbee or Z-Wave stick
    has_twin: bool = False  # only its USB socket tells it from another adapter

    def __str__(self) -> str:
        if self.is_radio:
            return f"{self.port} (a Zigbee or Z-Wave stick, by its name)"
        return f"{self.port} (it has a twin, so it is named by its USB socket)" if self.has_twin else self.port


def find_adapters() -> list[Adapter]:
    """A machine's own UARTs are left out, since they exist whether or not anything is wired to them."""
    by_id, by_socket = _links(STABLE_NAMES), _links(SOCKET_NAMES)
    devices = {*by_id, *(node.resolve() for kind in ("ttyUSB*", "ttyACM*") for node in DEVICES.glob(kind))}
    identities = {port.node: port.identity for port in usb_ports()}
    adapters = []
    for device in devices:
        identity, link = identities.get(device.name, ""), by_id.get(device)
        has_twin = list(identities.values()).count(identity) > 1 or bool(link and choose(str(link)).device != device)
        name = (None if has_twin else link) or by_socket.get(device) or device
        is_radio = bool(RADIO.search(f"{(link or device).name} {identity}"))
        adapters.append(Adapter(str(name), device, is_radio, has_twin))
    return sorted(adapters, key=lambda adapter: adapter.port)


def adapter_at(port: str) -> Adapter | None:
    """The adapter that a name means, or else the one that it leads to."""
    device = choose(port).device or Path(os.path.realpath(port))
    return next((adapter for adapter in find_adapters() if adapter.device == device), None)


def stable_name(port: str) -> str:
    """After a reboot ttyUSB0 may be ttyUSB1, and /dev/rs485 may be another device."""
    if "://" in port:
        return port
    adapter = adapter_at(port)
    return adapter.port if adapter and adapter.port != str(adapter.device) else os.path.abspath(port)


def same_port(one: str, other: str) -> bool:
    """Also under two names, such as /dev/ttyUSB0 and its link in /dev/serial/by-id."""
    return one == other or ("://" not in one and _meaning(actual_port(one)) == _meaning(actual_port(other)))


def _meaning(port: str) -> Path:
    """The device that a name means. An ambiguous name stands only for itself."""
    choice = choose(port)
    return choice.device or Path(port if choice.rivals else os.path.realpath(port))


def _links(folder: Path) -> dict[Path, Path]:
    links = sorted(folder.glob("*"), reverse=True)  # the first name of a device wins
    return {link.resolve(): link for link in links if os.path.exists(link)}
