"""Reaches the modules: through the service if it holds their port, else on the port itself."""

import argparse
import asyncio
import contextlib
import os
import signal
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from gateway import runtime
from gateway.bus.bus import Bus
from gateway.bus.errors import PortBusy
from gateway.bus.line import BusOptions
from gateway.bus.links import twins
from gateway.bus.links.usb import usb_ports
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations, Place
from gateway.config.loader import load_site
from gateway.config.site import DeviceSetup, Site, default_state_dir
from gateway.control import ControlClient
from gateway.control_surface import ControlSurface
from gateway.devices.device import Device, Listener
from gateway.devices.provisioning.writer import Change, Saving
from gateway.devices.registry.registry import register
from gateway.documents.problems import suggest
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import Catalog
from gateway.profiles.fields import Value
from gateway.store.database import FILE_NAME, read_records
from gateway.store.lock import FolderInUse, claim
from gateway.store.store import Store

T = TypeVar("T")
SYSTEM_STATE_DIR = Path("/var/lib/rio-gateway")  # the service's default, which a shell's environment does not show


@dataclass(frozen=True)
class DeviceAccess:
    """The device that a command is about, and the caller that reaches it."""

    setup: DeviceSetup
    caller: Caller

    @property
    def is_served(self) -> bool:
        """Whether the service does the work, and so goes on after this command has ended."""
        return isinstance(self.caller, ControlClient)

    async def read(self, names: Iterable[str], at: Place | None = None) -> dict[str, Value]:
        return await invoke(self.caller, Operations.read, device=self.setup.name, names=list(names), at=at)

    async def write(self, values: dict[str, Any], save: Saving = "if_changed", at: Place | None = None) -> list[Change]:
        changes = await invoke(self.caller, Operations.write, device=self.setup.name, values=values, save=save, at=at)
        return [Change(*change) for change in changes]


def load_device(arguments: argparse.Namespace) -> tuple[Site, DeviceSetup]:
    """Loads the configuration that the command line names, and finds its device there."""
    site = load_site(arguments.config, with_broker=False)
    if arguments.device not in site.devices:
        raise BadInput(
            f"{arguments.config} has no device '{arguments.device}'{suggest(arguments.device, site.devices)}"
        )
    return site, site.devices[arguments.device]


def on_device(site: Site, setup: DeviceSetup, work: Callable[[DeviceAccess], Awaitable[T]]) -> T:
    """Runs `work` on a device, through the service or on the port itself, and returns its result."""

    async def session() -> T:
        async with reach(setup.bus, site, setup) as caller:
            described = await invoke(caller, Operations.describe, device=setup.name) or {}
            if (described.get("model"), described.get("address")) != (setup.profile.model, setup.config.address):
                raise Failure(f"the service knows {setup.name} differently or not at all; reload it first")
            return await work(DeviceAccess(setup, caller))

    return run_interruptibly(session())


def run_interruptibly(work: Awaitable[T]) -> T:
    """Runs `work` on a new event loop.

    Ctrl-C, SIGTERM and a lost terminal all cancel the work once, so that it can put things back.
    """

    async def guarded() -> T:
        task = asyncio.current_task()
        assert task
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        try:
            return await work
        except asyncio.CancelledError:
            raise Failure("interrupted") from None

    return runtime.run(guarded())


@contextlib.asynccontextmanager
async def reach(
    options: BusOptions, site: Site | None, setup: DeviceSetup | None = None, *, whole_bus: bool = False
) -> AsyncIterator[Caller]:
    """Yields a caller for a bus: the service if it holds the port, else this process.

    With `whole_bus`, every device of the bus can be reached, and the state file is left alone.
    """
    folders = [site.state_dir] if site and site.config.state_dir else [default_state_dir(), SYSTEM_STATE_DIR]
    hint = "" if site else "; if that is the service, add --config with its configuration"
    twins.set_bus_ports(bus.port for bus in (site.buses.values() if site else ()))
    unreadable = None
    if usb_ports():
        try:
            twins.remember_in(_adapters_remembered(folders))
        except Failure as error:
            unreadable = error
    for folder in folders:
        try:
            client = await ControlClient.connect(folder)
        except PermissionError:
            hint = f"; if the service has it, use sudo or join the group that owns {folder}"
            continue
        if client:
            with contextlib.closing(client):
                if await invoke(client, Operations.holds, port=options.port):
                    yield client
                    return
    if unreadable and twins.shared_link(options.port):
        raise Failure(
            f"which adapter {options.port} means is not known: {unreadable}; "
            "try again, or name the adapter by its link in /dev/serial/by-path"
        )
    setups = [setup] if setup else []
    if site and whole_bus:
        setups, folders = [other for other in site.devices.values() if other.bus == options], []
    try:
        async with _directly(options, site, setups, folders) as operations:
            yield operations
    except PortBusy as error:
        raise PortBusy(f"{error}{hint}") from None


@contextlib.asynccontextmanager
async def _directly(
    options: BusOptions, site: Site | None, setups: list[DeviceSetup], folders: list[Path]
) -> AsyncIterator[Caller]:
    """Opens the port in this process, and yields the operations on these devices."""
    catalog = site.catalog if site else Catalog()
    async with contextlib.AsyncExitStack() as stack:
        has_totals = any(setup.profile.totals for setup in setups)
        folder = _folder_for_totals(folders, stack) if folders and has_totals else None
        store = await stack.enter_async_context(Store(folder, spool_limit=2**62))
        if site:  # all of them, since which device one is depends on what has become of the others
            register(store, site.devices.values())
        bus = Bus(options)
        bus.start()
        stack.push_async_callback(bus.stop)
        devices = {}
        for setup in setups:
            devices[setup.name] = Device(setup, bus, store, catalog, Listener())
            stack.push_async_callback(devices[setup.name].stop)
        surface = ControlSurface(Operations({options.name: bus}, devices, store, lambda: catalog))
        stack.push_async_callback(surface.diagnostics.end_exercise)
        yield surface


def _adapters_remembered(folders: list[Path]) -> twins.Memory:
    """What the service knows of its adapters, if this user may read that. Raises Failure if the read fails."""
    records: dict[str, dict[str, Any]] = {}
    for file in (folder / FILE_NAME for folder in folders):
        try:
            if os.access(file, os.R_OK) and file.stat().st_size:
                records |= {name: record for (_, name), record in read_records(file, [twins.RECORD_KIND]).items()}
        except (OSError, sqlite3.Error, ValueError) as error:
            raise Failure(f"cannot read {file}: {error}") from error
    return twins.ProcessMemory(records)


def _folder_for_totals(folders: list[Path], stack: contextlib.AsyncExitStack) -> Path | None:
    """Locks and returns the state folder, or None if this user cannot have it.

    A command that clears a count must add it to the stopped service's total, without becoming the owner of its files.
    """
    folder = next((folder for folder in reversed(folders) if os.path.lexists(folder)), folders[0])
    is_ours = not os.path.lexists(folder) or folder.stat().st_uid == os.geteuid()
    if not is_ours and not os.access(folder / FILE_NAME, os.W_OK):
        return None
    try:
        stack.enter_context(claim(folder))
    except FolderInUse:
        return None
    return folder if os.access(folder, os.W_OK) else None
