"""What the kernel and udev say of the USB serial ports that are plugged in."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

TERMINALS = Path("/sys/class/tty")
UDEV_DATA = Path("/run/udev/data")
_DESCRIPTORS = ("idVendor", "idProduct", "manufacturer", "product", "serial")
# These sticks are built on the same chips as RS-485 adapters, so only their names tell them apart.
RADIO = re.compile(
    r"zigbee|z[-_ ]?wave|conbee|skyconnect|zbt-\d|zwa-\d|sonoff|smlight|slzb|zigate|cc2(53|65)\d|hubz|zooz|aeotec"
    r"|z[-_ ]stick|0658_0200",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class UsbPort:
    """One serial port of a USB device."""

    node: str  # such as ttyUSB0
    identity: str  # what udev makes the by-id name from, so twins have the same. It begins VENDOR_PRODUCT_
    socket: str  # the controller, and the way through the hubs
    links: tuple[str, ...] | None  # that udev would give it, relative to /dev; None if udev cannot be asked


def usb_ports() -> list[UsbPort]:
    return [port for node in _nodes() if (port := _describe(node))]


def plugged_in() -> list[str]:
    """Something that changes when a port comes, goes or moves, and is much quicker to get than `usb_ports`."""
    try:
        return [os.readlink(TERMINALS / node) for node in _nodes()]
    except OSError:
        return []


def _nodes() -> list[str]:
    try:
        return sorted(name for name in os.listdir(TERMINALS) if name.startswith(("ttyUSB", "ttyACM")))
    except OSError:
        return []


def _describe(node: str) -> UsbPort | None:
    port = Path(os.path.realpath(TERMINALS / node / "device"))
    device = next((folder for folder in port.parents if os.path.exists(folder / "idVendor")), None)
    if device is None:
        return None
    interface = device / port.relative_to(device).parts[0]
    words = [_read(device / name) for name in _DESCRIPTORS]
    words += [_read(interface / "bInterfaceNumber"), _read(port / "port_number")]  # a device may have several ports
    if not os.path.exists(device / "idVendor"):  # unplugged while it was read
        return None
    return UsbPort(node, "_".join(filter(None, words)), _socket(device), _udev_links(node))


def _socket(device: Path) -> str:
    """The device 1-2.3 below CONTROLLER/usb1 is in CONTROLLER:2.3. The bus's number can change at a boot."""
    controller = next((hub.parent for hub in device.parents if re.fullmatch(r"usb\d+", hub.name)), device.parent)
    return f"{controller.name}:{device.name.split('-')[-1]}"


def _udev_links(node: str) -> tuple[str, ...] | None:
    entry = _read(UDEV_DATA / f"c{_read(TERMINALS / node / 'dev')}")
    return tuple(line[2:] for line in entry.splitlines() if line.startswith("S:")) or None


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""
