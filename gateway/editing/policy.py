"""Which changes the page may make."""

import os
import re

from gateway.bus.line import MODBUS_TCP_SCHEME, SOCKET_SCHEME
from gateway.bus.links.adapters import adapter_at
from gateway.documents.problems import KeyPath
from gateway.editing.edits import Edit, Tree, value_at
from gateway.editing.locks import Locks
from gateway.editing.wording import place
from gateway.errors import BadInput
from gateway.redaction import url_has_secret

SECTIONS = ("mqtt", "home_assistant", "save_interval", "telemetry_interval", "buses")
BROKER_PASSWORD = ("mqtt", "password")
_WRITTEN_PASSWORD = (BROKER_PASSWORD, "secret")  # the one lock whose value the page may replace or remove, unseen
_BROKER_LOGIN = (BROKER_PASSWORD, ("mqtt", "password_file"), ("mqtt", "username"), ("mqtt", "tls", "cert_file"))
_BROKER_PLACE = ("host", "port", "tls", "username")
_SERIAL_DEVICE = re.compile(r"/dev/(serial|ttyAMA|ttyS|ttySC|pts/)[0-9]+")
_WHAT = {"secret": "holds a secret", "variable": "comes from a variable", "file": "is the path of a file"}
_BY_HAND = "Change it in the configuration file."


def check_port(port: str) -> None:
    """Refuses a port that the page may not use, in words that do not tell whether a path exists."""
    if port.startswith((MODBUS_TCP_SCHEME, SOCKET_SCHEME)):
        if url_has_secret(port):
            raise BadInput("The page takes only a host and a port, as in tcp://host:502, and no login.")
    elif not (os.path.isabs(port) and port.isprintable() and _is_serial(port)):
        raise BadInput(
            "The page can use a USB adapter that is plugged in, a built-in serial port such as /dev/serial0, "
            "tcp://host:502 or socket://host:4001. Any other port must be written into the configuration file."
        )


def check_edits(edits: list[Edit], locks: Locks) -> None:
    """Refuses edits of locked places. It ignores the values, so that the answer cannot confirm a guess at one."""
    for edit in edits:
        if edit.path[0] not in SECTIONS:
            raise BadInput(f"The page can change only {', '.join(SECTIONS)}. Change the rest in the file.")
        for path, reason in locks.by_path.items():
            if (path, reason) == _WRITTEN_PASSWORD and edit.path == path:
                continue
            if path[: len(edit.path)] == edit.path[: len(path)]:
                raise _locked(path, reason)


def check_destinations(old: Tree, new: Tree, locks: Locks, drops_password: bool = False) -> None:
    """Checks the broker and the ports that the gateway would connect to.

    `drops_password` says that an edit replaces or removes the broker's stored password.
    """
    if any(value_at(old, "mqtt", key) != value_at(new, "mqtt", key) for key in _BROKER_PLACE):
        stored = {(path, reason) for path, reason in locks.by_path.items() if path in _BROKER_LOGIN}
        if stored - {_WRITTEN_PASSWORD}:
            raise BadInput(
                "The broker's host, port, TLS and username are locked, because the stored login must not go to another "
                "broker. Change them in the configuration file."
            )
        if stored and not drops_password:
            raise BadInput("Type the password again, because the stored one must not go to another broker.")
    for port in _ports(new) - _ports(old):
        check_port(port.strip())


def check_locks_kept(before: Locks, after: Locks) -> None:
    """Refuses a change that adds or removes a lock, except for the broker's password and the list of profiles."""
    for path, reason in before.by_path.items() ^ after.by_path.items():
        if (path, reason) != _WRITTEN_PASSWORD and path[0] != "profiles":
            raise _locked(path, reason)


def _is_serial(port: str) -> bool:
    return any(_SERIAL_DEVICE.fullmatch(name) for name in (port, os.path.realpath(port))) or bool(adapter_at(port))


def _ports(tree: Tree) -> set[str]:
    buses = tree.get("buses")
    ports = (value_at(bus, "port") for bus in buses.values()) if isinstance(buses, dict) else ()
    return {port for port in ports if isinstance(port, str)}


def _locked(path: KeyPath, reason: str) -> BadInput:
    return BadInput(f"{place(path)} {_WHAT[reason]}, so the page cannot set, move or remove it. {_BY_HAND}")
