"""Says what a backup holds and what a restore needs from the user, as plain data for the page and the command."""

import os
from pathlib import Path
from typing import Any

from gateway.bus.links.adapters import adapter_at
from gateway.config.loader import Loader
from gateway.config.site import Site
from gateway.documents.problems import KeyPath, dotted, for_one_line
from gateway.editing import storage
from gateway.editing.editor import read_site
from gateway.editing.edits import Tree, value_at
from gateway.editing.locks import Locks
from gateway.editing.policy import check_port
from gateway.errors import BadInput
from gateway.redaction import redact_url
from gateway.site_backup import configuration
from gateway.site_backup.configuration import PASSWORD, SERVER, Choices, section
from gateway.site_backup.file import SavedDevice, SiteBackup

HAS_DEVICES = (
    "This gateway already has devices, and a restore would replace them. Remove them first if that is what you want."
)
_CERTIFICATES = (
    "The broker's certificate files are not in the backup. Copy them to this machine, and name them in the "
    "configuration file."
)
_KEPT_SETTINGS = (
    "The configuration keeps some settings of {} in force. If a module holds other values, the gateway writes the "
    "backup's as soon as it reaches the module, which can change what an output does."
)


def review(backup: SiteBackup, path: Path, load: Loader, is_in_use: bool) -> dict[str, Any]:
    """It changes nothing, and belongs in a thread. `is_in_use` says whether the gateway is running devices."""
    source, site = read_site(path, load)
    saved, own = backup.configuration, Locks(source.text)
    buses = section(saved, "buses")
    devices = {name: config for bus in buses.values() for name, config in section(bus, "devices").items()}
    left_out = list(configuration.marks(configuration.wanted_of(saved, own, Choices({}, modbus_server=True))))
    warnings = [_CERTIFICATES] if any(map(configuration.is_certificate, left_out)) else []
    if keeping := [name for name, config in devices.items() if section(config, "settings")]:
        warnings.append(_KEPT_SETTINGS.format(for_one_line(", ".join(keeping))))
    return {
        "created": backup.created,
        "refusal": why_not(path, site, is_in_use),
        "buses": [_bus(name, value_at(bus, "port")) for name, bus in buses.items()],
        "devices": [_device(name, config, backup.devices.get(name, SavedDevice())) for name, config in devices.items()],
        "profiles": [_text(profile.get("model")) for profile in backup.profiles],
        "broker": None
        if configuration.must_keep_broker(saved, own)
        else _text(value_at(saved, "mqtt", "host"), "localhost"),
        "modbus_server": None if configuration.has_locked_server(own) else _server(saved),
        "questions": [_question(key) for key in left_out if not (_is_port(key) or configuration.is_certificate(key))],
        "warnings": warnings,
    }


def why_not(path: Path, site: Site, is_in_use: bool) -> str | None:
    """Why nothing can be restored on this installation, or None."""
    return HAS_DEVICES if site.devices or is_in_use else storage.why_read_only(path)


def check_present(port: str) -> None:
    """Refuses a port that the page may not use, or that this machine lacks."""
    check_port(port)
    if "://" not in port and not os.path.exists(port):
        raise BadInput("This machine has no such port.")


def _bus(name: str, port: object) -> dict[str, Any]:
    shown = _text(redact_url(port)) if isinstance(port, str) else None
    return {"name": _text(name), "key": f"buses.{name}.port", "port": shown, "is_here": _is_here(port)}


def _is_here(port: object) -> bool:
    if not isinstance(port, str):
        return False
    try:
        check_present(port)
    except BadInput:
        return False
    adapter = None if "://" in port else adapter_at(port)
    return not (adapter and adapter.is_radio)  # on this machine, ttyUSB0 may be a Zigbee stick


def _device(name: str, config: object, saved: SavedDevice) -> dict[str, Any]:
    return {
        "name": _text(name),
        "title": _text(value_at(config, "name"), name),
        "model": _text(value_at(config, "model")),
        "totals": len(saved.totals),
        "settings": saved.settings,
        "unread": _text(saved.unread) or None,
    }


def _server(saved: Tree) -> str | None:
    """Where the backup's Modbus TCP server would listen, and what it would allow."""
    if not isinstance(server := saved.get(SERVER), dict):
        return None
    place = f"{_text(server.get('host'), '127.0.0.1')}, port {_text(server.get('port'), '5020')}"
    only_reads = str(server.get("writes") or "off").lower() in ("off", "false", "no", "0")
    return f"{place}, where other programs can {'read values' if only_reads else 'switch outputs'} without a login"


def _question(key: KeyPath) -> dict[str, Any]:
    words = [str(part).replace("_", " ") for part in key if part not in ("buses", "devices", "points")]
    label = f"The broker's {' '.join(words[1:])}" if key[0] == "mqtt" else ", ".join(words)
    return {
        "key": dotted(key),
        "label": _text(label),
        "is_secret": key == PASSWORD,
        "is_optional": configuration.is_optional(key),
        "needed_for": "broker" if configuration.is_connection(key) else SERVER if key[0] == SERVER else None,
    }


def _is_port(key: KeyPath) -> bool:
    return key[0] == "buses" and key[2:] == ("port",)


def _text(value: object, otherwise: str = "") -> str:
    if isinstance(value, dict):
        return "(to be typed again)"
    return for_one_line(value if isinstance(value, str) and value else otherwise)
