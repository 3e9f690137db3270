"""Finds the USB serial adapters of this machine, and names that last. It opens none of them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

DEVICES = Path("/dev")
STABLE_NAMES = Path("/dev/serial/by-id")
SOCKET_NAMES = Path("/dev/serial/by-path")
TERMINALS = Path("/sys/class/tty")
# These sticks are built on the same chips as RS-485 adapters, so only their names tell them apart.
_RADIO = re.compile(
    r"zigbee|z[-_ ]?wave|conbee|skyconnect|zbt-\d|zwa-\d|sonoff|smlight|slzb|zigate|cc2(53|65)\d|hubz|zooz|aeotec"
    r"|z[-_ ]stick|0658_0200",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Adapter:
    """A USB serial adapter that is plugged in."""

    port: str  # the name to put in a configuration
    device: Path  # what that name leads to now, such as /dev/ttyUSB0
    is_radio: bool  # its name says that it is a Zigbee or Z-Wave stick

    def __str__(self) -> str:
        return f"{self.port} (a Zigbee or Z-Wave stick, by its name)" if self.is_radio else self.port


def find_adapters() -> list[Adapter]:
    """A machine's own UARTs are left out, since they exist whether or not anything is wired to them."""
    by_id, by_socket = _links(STABLE_NAMES), _links(SOCKET_NAMES)
    devices = {*by_id, *(node.resolve() for kind in ("ttyUSB*", "ttyACM*") for node in DEVICES.glob(kind))}
    usb = {device: _usb_folder(device) for device in devices}
    labels = {folder: _label(folder) for folder in usb.values() if folder}
    adapters = []
    for device, folder in usb.items():
        label = labels[folder] if folder else ""
        # Two of a kind without serial numbers share one by-id name, which goes to either after a reboot.
        has_twin = list(labels.values()).count(label) > 1
        name = (None if has_twin else by_id.get(device)) or by_socket.get(device) or device
        is_radio = bool(_RADIO.search(f"{by_id.get(device, device).name} {label}"))
        adapters.append(Adapter(str(name), device, is_radio))
    return sorted(adapters, key=lambda adapter: adapter.port)


def adapter_at(port: str) -> Adapter | None:
    device = Path(os.path.realpath(port))
    return next((adapter for adapter in find_adapters() if adapter.device == device), None)


def stable_name(port: str) -> str:
    """After a reboot ttyUSB0 may be ttyUSB1, and /dev/rs485 may be another device."""
    if "://" in port:
        return port
    adapter = adapter_at(port)
    return adapter.port if adapter and adapter.port != str(adapter.device) else os.path.abspath(port)


def same_port(one: str, other: str) -> bool:
    """Also under two names, such as /dev/ttyUSB0 and its link in /dev/serial/by-id."""
    return one == other or ("://" not in one and os.path.realpath(one) == os.path.realpath(other))


def _links(folder: Path) -> dict[Path, Path]:
    links = sorted(folder.glob("*"), reverse=True)  # the first name of a device wins
    return {link.resolve(): link for link in links if os.path.exists(link)}


def _usb_folder(device: Path) -> Path | None:
    parents = (TERMINALS / device.name / "device").resolve().parents
    return next((folder for folder in parents if (folder / "idVendor").exists()), None)


def _label(usb_folder: Path) -> str:
    """What the device says of itself, from which udev makes the by-id name."""
    words = []
    for attribute in ("idVendor", "idProduct", "manufacturer", "product", "serial"):
        try:
            words.append((usb_folder / attribute).read_text(errors="replace").strip())
        except OSError:
            continue
    return "_".join(words)
