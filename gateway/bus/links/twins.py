"""Decides which adapter a link means, when several could have it.

Twins are adapters that say the same of themselves, as CH340s do. They share one link in /dev/serial/by-id, which udev
gives to the one plugged in last. All the usual adapters share /dev/rs485 in the same way. So where a link leads does
not decide. Each link's adapter is remembered, with its USB socket and the rivals that were seen beside it:

1. The link means the remembered adapter in the remembered socket, wherever it leads, and also if it is missing.
2. If that adapter is not there, the link means the only one that cannot be a known rival, or a sole candidate in the
   remembered socket. That is how an adapter is first met, moved or replaced. It must stay the only one for SETTLE,
   since twins appear a moment apart. One that is already there when an open port is lost is a rival.
3. Otherwise the link means none, and nothing is opened.
4. A rival is forgotten once the port has been open without it for FORGET_AFTER.

A device's own node and a link in by-path are taken at their word. An adapter that one bus names so is never a candidate
for another bus's link, only a rival. If that link remembers it, a node is refused too, since nodes swap their numbers.
"""

import asyncio
import errno
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, Protocol

from gateway.bus.errors import LinkDown
from gateway.bus.links.usb import RADIO, UsbPort, plugged_in, usb_ports
from gateway.runtime import in_thread

log = logging.getLogger(__name__)

RECORD_KIND = "adapter"
SETTLE = 3.0
BOOT_LASTS = 120.0  # until then, an adapter that is there at the start may only just have appeared
WATCH_INTERVAL = 1.0
FORGET_AFTER = 3600.0
SHARED_LINK = "rs485"  # and the chips that deploy/78-rio-gateway.rules gives it to
SHARED_LINK_CHIPS = ("0403_6001", "0403_6015", "1a86_7523", "1a86_55d3", "10c4_ea60")
_MAX_HOPS = 8
_BY_SOCKET = "name the right one by its link in /dev/serial/by-path"


class Memory(Protocol):
    """Where the adapters are remembered. The state file's store is one."""

    def get(self, kind: str, key: str) -> dict[str, Any] | None: ...

    def put(self, kind: str, key: str, record: dict[str, Any]) -> None: ...


class ProcessMemory:
    """A memory that ends with the process. It may begin with the records of a state file, by link."""

    def __init__(self, records: dict[str, dict[str, Any]] | None = None) -> None:
        self._records = records or {}

    def get(self, kind: str, key: str) -> dict[str, Any] | None:
        return self._records.get(key)

    def put(self, kind: str, key: str, record: dict[str, Any]) -> None:
        self._records[key] = record


_memory: Memory = ProcessMemory()
_bus_ports: tuple[str, ...] = ()


def remember_in(memory: Memory) -> None:
    """Sets the memory of the whole process, in which a name must mean the same adapter everywhere."""
    global _memory
    _memory = memory


def set_bus_ports(ports: Iterable[str]) -> None:
    """Sets the ports of all the configured buses, so that none takes the adapter of another."""
    global _bus_ports
    _bus_ports = tuple(port for port in ports if "://" not in port)


def shared_link(name: str) -> Path | None:
    """The link that udev hands from one adapter to another, if the name is one or leads through one."""
    hops = _hops(name)
    if _is_by_path(hops):
        return None
    return next((hop for hop in hops if hop.parent.name == "by-id" or hop.name == SHARED_LINK), None)


class Known(NamedTuple):
    """What is remembered of a link."""

    identity: str = ""
    socket: str = ""
    rivals: frozenset[str] = frozenset()  # their identities, so its own is among them if it has a twin

    def is_of(self, port: UsbPort) -> bool:
        return (port.identity, port.socket) == (self.identity, self.socket)


class Choice(NamedTuple):
    """What a name means at present."""

    device: Path | None  # the node to open
    adapter: UsbPort | None = None  # None for a name that is taken at its word
    rivals: tuple[UsbPort, ...] = ()  # the other adapters that could have the name
    taken: tuple[UsbPort, ...] = ()  # those of the rivals that another bus names


def choose(name: str) -> Choice:
    """Applies the rules to what is plugged in. It remembers nothing, and does not wait."""
    target, hops = Path(os.path.realpath(name)), _hops(name)
    is_there = os.path.exists(target)
    if _is_fixed(name):
        return Choice(target)
    ports, known = usb_ports(), _recall(name)
    holder = next((port for port in ports if is_there and port.node == target.name), None)
    if is_there and not holder:  # it is not on USB
        return Choice(target)
    if not shared_link(name) and all(port.links is None for port in ports):  # nothing says that others could have it
        return Choice(target if is_there else None)
    identities = (known.identity, holder.identity if holder else "")
    fitting = [port for port in ports if _could_have(port, hops, holder, identities)]
    nodes_of_others = {Path(os.path.realpath(other)).name for other in _other_buses(name) if _is_fixed(other)}
    taken = tuple(port for port in fitting if port.node in nodes_of_others)
    adapter = _pick([port for port in fitting if port not in taken], known)
    rivals = tuple(port for port in fitting if port != adapter)
    if not adapter or any(map(known.is_of, taken)):
        return Choice(None, None, tuple(fitting), taken)
    # In a container, the host's /dev may be mounted anywhere.
    nodes = (folder / adapter.node for folder in target.parents)
    device = next((node for node in nodes if os.path.exists(node)), target.with_name(adapter.node))
    if not is_there and not os.access(device, os.W_OK):  # udev has yet to make the link, and to set the permissions
        return Choice(None)
    return Choice(device, adapter, rivals, taken)


def _pick(candidates: list[UsbPort], known: Known) -> UsbPort | None:
    if in_its_socket := next(filter(known.is_of, candidates), None):
        return in_its_socket
    if [port.socket for port in candidates] == [known.socket]:
        return candidates[0]
    alike = [port for port in candidates if port.identity == known.identity]
    possible = [port for port in alike or candidates if port.identity not in known.rivals]
    return possible[0] if len(possible) == 1 else None


def _could_have(port: UsbPort, hops: list[Path], holder: UsbPort | None, identities: tuple[str, ...]) -> bool:
    """Whether the link could lead to this port. Only udev can tell that a rule of the user's ties it to one socket."""
    is_shared = any(hop.name == SHARED_LINK for hop in hops)
    if is_shared and RADIO.search(port.identity):
        return False
    if port == holder:
        return True
    if port.links is not None:
        return any(str(hop).endswith(f"/{link}") for hop in hops for link in port.links)
    return port.identity in identities or (is_shared and port.identity.startswith(SHARED_LINK_CHIPS))


def _is_by_path(hops: list[Path]) -> bool:
    return any(hop.parent.name == "by-path" for hop in hops)


def _is_fixed(name: str) -> bool:
    """Whether the name is a link in by-path or a device's own node."""
    hops = _hops(name)
    return _is_by_path(hops) or (len(hops) == 1 and os.path.exists(name))


def _other_buses(name: str) -> list[str]:
    """The ports of the other buses. A name that is no bus's has none, since it may be another name for any of them."""
    return [port for port in _bus_ports if port != name] if name in _bus_ports else []


def _check_node(name: str) -> None:
    """Raises LinkDown if the name is the node of an adapter that another bus's link remembers."""
    for other in _other_buses(name):
        known = _recall(other)
        if known.identity and any(port.node == Path(name).name and known.is_of(port) for port in usb_ports()):
            raise LinkDown(f"{name} is the adapter that another bus has as {other}; {_BY_SOCKET}")


def _hops(name: str) -> list[Path]:
    """The name, and each name that it leads through."""
    hops = [Path(os.path.abspath(name))]
    while len(hops) < _MAX_HOPS:
        try:
            hops.append(Path(os.path.normpath(hops[-1].parent / os.readlink(hops[-1]))))
        except OSError:
            break
    return hops


def _recall(name: str) -> Known:
    record = _memory.get(RECORD_KIND, name)
    return Known(record["identity"], record["socket"], frozenset(record["rivals"])) if record else Known()


def _remember(name: str, known: Known) -> None:
    if known != _recall(name):
        _memory.put(RECORD_KIND, name, known._asdict() | {"rivals": sorted(known.rivals)})


class AdapterTracker:
    """Follows the adapter of one name: finds it for each opening, and looks out for rivals while it is open."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._has_looked = False
        self._was_open = False  # since the last `find`

    async def find(self) -> Choice:
        """The device to open. Raises LinkDown if the name is ambiguous, and FileNotFoundError if nothing has it."""
        is_settled = not self._has_looked and monotonic() > BOOT_LASTS
        self._has_looked = True
        choice, known = await self._look(), _recall(self._name)
        if not choice.adapter and _other_buses(self._name):
            await in_thread(lambda: _check_node(self._name))
        was_open, self._was_open = self._was_open, False
        if was_open and choice.adapter and not known.is_of(choice.adapter):
            # Nobody moves an adapter so quickly. This one was there before, and a busy machine kept `watch` from it.
            choice = Choice(None, None, (choice.adapter, *choice.rivals))
        if choice.adapter and not known.is_of(choice.adapter) and not is_settled:
            await asyncio.sleep(SETTLE)
            first, choice = choice.adapter, await self._look()
            if choice.adapter and not known.is_of(choice.adapter) and choice.adapter.socket != first.socket:
                raise LinkDown(f"the adapters that could be {self._name} are still coming and going")
        rivals = {port.identity for port in choice.rivals}
        if choice.adapter:
            _remember(self._name, Known(choice.adapter.identity, choice.adapter.socket, known.rivals | rivals))
        elif rivals:
            if known.identity:
                _remember(self._name, known._replace(rivals=known.rivals | rivals))
            raise LinkDown(_refusal(self._name, known, choice))
        elif not choice.device:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return choice

    async def watch(self) -> None:
        """Notes the rivals that come and go. Run it while the port is open."""
        self._was_open = True
        seen: list[str] | None = None
        present: frozenset[str] = frozenset()
        unchanged_since = monotonic()
        while True:
            if (plugged := plugged_in()) != seen:
                seen, unchanged_since = plugged, monotonic()
                choice, known = await self._look(), _recall(self._name)
                if not choice.adapter or not known.is_of(choice.adapter):
                    return  # it has been unplugged, and what is there instead is for `find` to judge
                if choice.rivals and not present:
                    log.warning(
                        "%s fits another adapter too; the gateway stays with the one in USB socket %s",
                        self._name,
                        known.socket,
                    )
                present = frozenset(port.identity for port in choice.rivals)
                _remember(self._name, known._replace(rivals=known.rivals | present))
            elif monotonic() - unchanged_since > FORGET_AFTER:
                _remember(self._name, _recall(self._name)._replace(rivals=present))
            await asyncio.sleep(WATCH_INTERVAL)

    async def _look(self) -> Choice:
        return await in_thread(lambda: choose(self._name))


def _refusal(name: str, known: Known, choice: Choice) -> str:
    if choice.taken == choice.rivals or any(map(known.is_of, choice.taken)):
        return (
            f"{name} is ambiguous: it fits an adapter that another bus names, and two buses cannot share one; "
            f"plug in this bus's own adapter, or {_BY_SOCKET}"
        )
    if known.identity:
        return (
            f"{name} is ambiguous: its adapter has left USB socket {known.socket}, and what is plugged in may be "
            f"another one; put the right one into that socket and unplug the others, or {_BY_SOCKET}"
        )
    return (
        f"{name} is ambiguous: it fits several adapters, and which one is meant is not known; "
        f"unplug the others until the port has opened, or {_BY_SOCKET}"
    )
