"""Sees that no output is left on unsaid when the service stops, or a reload removes its device."""

import asyncio
import logging
from collections.abc import Iterable

from gateway.bus.bus import Bus
from gateway.bus.links.adapters import same_port
from gateway.config.site import DeviceSetup, Site
from gateway.devices.device import Device, Listener
from gateway.devices.registry.registry import is_among
from gateway.runtime import cancel, spawn

log = logging.getLogger(__name__)


def warn_of_abandoned_offs(device: Device, remaining: Iterable[DeviceSetup]) -> None:
    """Names the outputs that a stopped device leaves on, unless one of the `remaining` devices takes them over."""
    if not _lives_on(device, remaining):
        for point in device.commands.timers.owing:
            log.warning(
                "%s: %s stays on; its OFF is saved, and is sent when the device runs again", device.name, point.name
            )


def halt(device: Device) -> None:
    """Refuses further commands, and stops the covers and the outputs with `off_at_stop`, because the service stops."""
    commands = device.commands
    motors = {name for cover in device.setup.config.covers.values() for name in cover.outputs}
    commands.close()
    commands.timers.stop([point for point in commands.timers.owing if point.name in motors])
    commands.timers.stop(point for point in commands.outputs.points.values() if point.config.off_at_stop)


async def shut_down(device: Device) -> None:
    """Stops a device that has been halted, and names what it leaves on."""
    try:
        await device.stop()
    finally:
        warn_of_abandoned_offs(device, [])


class Departures:
    """The devices that a reload has removed while they owed OFFs.

    Those are sent at once. Until they are confirmed, the device runs on unseen, and so does its bus.
    """

    def __init__(self) -> None:
        self._draining: dict[Device, asyncio.Task[None]] = {}
        self._buses: list[Bus] = []  # those that only these devices still use

    def keeps(self, device: Device, site: Site) -> bool:
        """Takes over a device that is leaving, if it owes an OFF that no device of the new site will send."""
        commands = device.commands
        if not commands.timers.owing or device.released or not _may_stay(device, site):
            return False
        owing = commands.timers.owing
        names = ", ".join(point.name for point in owing)
        log.warning("%s has been removed, so the time of %s ends early", device.name, names)
        commands.close()
        commands.timers.stop(owing)
        device.listener = Listener()
        self._draining[device] = spawn(self._drain(device), f"departure of {device.name}")
        return True

    def keeps_bus(self, bus: Bus) -> bool:
        """Takes over a bus that is leaving, if one of its devices still owes an OFF."""
        if is_needed := self._is_needed(bus):
            self._buses.append(bus)
        return is_needed

    async def make_way(self, site: Site | None) -> None:
        """Gives up the devices whose place a new site takes, or with None all of them."""
        leaving = [device for device in self._draining if site is None or not _may_stay(device, site, self._buses)]
        await cancel(*(self._draining.pop(device) for device in leaving))
        await asyncio.gather(*(device.stop() for device in leaving))
        for device in leaving:
            warn_of_abandoned_offs(device, site.devices.values() if site else [])
        await self._close_unused_buses()

    async def _drain(self, device: Device) -> None:
        """Stops the device once its OFFs are confirmed."""
        await device.commands.timers.stopped(device.commands.timers.owing)
        await device.stop()
        del self._draining[device]
        await asyncio.shield(self._close_unused_buses())

    def _is_needed(self, bus: Bus) -> bool:
        return any(device.module.bus is bus for device in self._draining)

    async def _close_unused_buses(self) -> None:
        unused = [bus for bus in self._buses if not self._is_needed(bus)]
        self._buses = [bus for bus in self._buses if bus not in unused]
        await asyncio.gather(*(bus.stop() for bus in unused))


def _may_stay(device: Device, site: Site, own_buses: Iterable[Bus] = ()) -> bool:
    """Whether a removed device is in nobody's way: no other takes its place, and its port is not opened anew."""
    setup = device.setup
    users = [options for options in site.buses.values() if same_port(options.port, setup.bus.port)]
    if users and (users != [setup.bus] or device.module.bus in own_buses):
        return False
    is_displaced = any(
        other.bus == setup.bus and other.config.address == setup.config.address for other in site.devices.values()
    )
    return not is_displaced and not _lives_on(device, site.devices.values())


def _lives_on(device: Device, setups: Iterable[DeviceSetup]) -> bool:
    """Whether one of these is the same device, and so will find the OFFs that it owes."""
    store = device.commands.timers.store
    return store is not None and is_among(device.identity, setups, store)
