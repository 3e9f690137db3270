"""The one place that wires the parts together, and takes them apart again."""

import asyncio
import contextlib
import logging
from pathlib import Path
from typing import Any

from gateway import __version__, systemd
from gateway.automation.actions import Actions
from gateway.automation.attach import attach
from gateway.bus.bus import Bus
from gateway.bus.links import twins
from gateway.commissioning.operations import Operations
from gateway.config.loader import Loader, load_site
from gateway.config.site import Site
from gateway.control import ControlServer
from gateway.control_surface import ControlSurface
from gateway.departures import Departures, halt, shut_down, warn_of_abandoned_offs
from gateway.devices.device import Device
from gateway.devices.failsafe import Failsafe
from gateway.devices.registry.registry import register
from gateway.errors import BadInput, Failure
from gateway.modbus_server.server import ModbusServer
from gateway.mqtt.bridge import Bridge
from gateway.runtime import cancel, in_thread, spawn, wait_for_event
from gateway.site_backup.operations import SiteOperations
from gateway.store.lock import claim
from gateway.store.store import Store
from gateway.web.controls import Controls
from gateway.web.http.server import WebServer
from gateway.web.overview import Overview

log = logging.getLogger(__name__)

FEEDS_PER_WATCHDOG_PERIOD = 4
DEVICE_STOP_TIMEOUT = 9.0
END_EXERCISE_TIMEOUT = 10.0  # for the doctor's exercise to put the module's settings and outputs back


class Service:
    """The running gateway. It builds every part from a site, applies reloads, and stops the parts in order."""

    def __init__(self, path: Path, site: Site, load: Loader = load_site, ingress_peer: str | None = None) -> None:
        """Requests from `ingress_peer` need no login. Only the Home Assistant app has one."""
        self.site = site
        self.buses: dict[str, Bus] = {}
        self.devices: dict[str, Device] = {}
        self._path = path
        self._load = load
        self.store = Store(site.state_dir, site.config.spool_limit, site.config.save_interval)
        self._failsafe = Failsafe(self.devices)
        self._departures = Departures()
        self.bridge = Bridge(site.config, self.devices, self.store, self._failsafe, self.buses)
        self._actions = Actions(self.devices, self.bridge.router)
        self._surface = ControlSurface(Operations(self.buses, self.devices, self.store, lambda: self.site.catalog))
        self._surface.offer(SiteOperations(path, load, self.store, self.devices, self._surface, self.reloaded).all)
        overview = Overview(self.buses, self.devices, self.bridge, self.store)
        controls = Controls(path, load, lambda: self.site, self.reloaded, self._surface, overview, ingress_peer)
        self._logbook = controls.logbook
        self.bridge.router.on_answered.subscribe(self._logbook.note_command)
        self._web = WebServer(overview, controls)
        self._awaiting_reload: list[asyncio.Future[None]] = []
        self._control = ControlServer(site.state_dir, self._surface)
        self._modbus_server = ModbusServer(self.devices)
        self._state_dir = site.state_dir
        self._signalled = asyncio.Event()
        self._stopping = False
        self._crash: str | None = None

    def stop(self) -> None:
        """Asks `run` to end, and returns at once."""
        self._stopping = True
        self._signalled.set()
        waiting, self._awaiting_reload = self._awaiting_reload, []
        _release(waiting)

    def reload(self) -> None:
        """Asks for the configuration to be read again, and returns at once."""
        self._signalled.set()

    async def reloaded(self) -> None:
        """Reloads, and waits until that is done or the service stops. Raises BadInput if the file is refused."""
        if self._stopping:
            return
        self._awaiting_reload.append(done := asyncio.get_running_loop().create_future())
        self.reload()
        await done

    async def run(self) -> None:
        """Runs until `stop`. Raises Failure if a part crashes, so that systemd or Docker restarts the whole."""
        asyncio.get_running_loop().set_exception_handler(self._on_crash)
        with claim(self._state_dir), self._logbook.listening():
            async with self.store:
                await self._operate()
        if self._crash:
            raise Failure(f"stopped after an internal error: {self._crash}")

    async def _operate(self) -> None:
        log.info("rio-gateway %s starts, with its state in %s", __version__, self._state_dir)
        twins.remember_in(self.store)
        await self._web.listen(self.site.config.http)
        await self._control.start()
        self._add_what_is_missing()
        self.bridge.start()
        await self._modbus_server.configure(self.site.config.modbus_server)
        tasks = [spawn(self._failsafe.watch(), "failsafe"), spawn(self._feed_watchdog(), "watchdog")]
        systemd.notify("READY=1")
        try:
            while await wait_for_event(self._signalled, None) and not self._stopping:
                await self._reload()
        finally:
            systemd.notify("STOPPING=1")
            log.info("stopping")
            await cancel(*tasks)
            for device in self.devices.values():
                halt(device)  # first, because the steps below may take seconds
            self._control.stop()
            self._modbus_server.close()
            self._web.close()
            await self._web.finish()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(END_EXERCISE_TIMEOUT):
                    await self._surface.diagnostics.end_exercise()
            await self.store.flush()  # so that the latest totals are published
            with contextlib.suppress(TimeoutError):  # after a bus has crashed, a device would wait for it forever
                async with asyncio.timeout(DEVICE_STOP_TIMEOUT):
                    await asyncio.gather(*map(shut_down, self.devices.values()), self._departures.make_way(None))
            await asyncio.gather(*(bus.stop() for bus in self.buses.values()))
            await self._modbus_server.finish()
            await self.bridge.stop()

    async def _reload(self) -> None:
        waiting, self._awaiting_reload = self._awaiting_reload, []
        refusal = None
        try:
            site = await in_thread(lambda: self._load(self._path))
        except BadInput as error:
            refusal = error
            log.error("the configuration was not reloaded, and the old one stays in force:\n%s", error)
            systemd.notify("STATUS=The last reload failed; the old configuration is in force")
        else:
            await self._change_to(site)
        _release(waiting, refusal)

    async def _change_to(self, site: Site) -> None:
        """Puts a new site in force. Only the buses and devices that have changed are restarted."""
        if site.state_dir != self._state_dir:
            log.warning("a new state_dir takes effect only at the next start")
        await self._surface.diagnostics.end_exercise()
        old, self.site = self.site, site
        leaving = [device for name, device in self.devices.items() if site.devices.get(name) != device.setup]
        await self._departures.make_way(site)
        stopped = [device for device in leaving if not self._departures.keeps(device, site)]
        await asyncio.gather(*(device.stop() for device in stopped))
        for name in [name for name, bus in self.buses.items() if site.buses.get(name) != bus.options]:
            if not self._departures.keeps_bus(bus := self.buses.pop(name)):
                await bus.stop()
        # No waiting between these steps: a device that has only changed must never be seen as one that has left.
        for device in leaving:
            del self.devices[device.name]
        for device in stopped:
            warn_of_abandoned_offs(device, site.devices.values())
        added = self._add_what_is_missing()
        self.bridge.devices_removed()
        self.store.save_interval = site.config.save_interval
        self.store.spool.limit = site.config.spool_limit
        await self._modbus_server.configure(site.config.modbus_server)
        await self.bridge.reconfigure(site.config)
        if site.config.http != old.config.http:
            await self._web.listen(site.config.http)
        log.info("the configuration is reloaded; devices stopped: %d, started: %d", len(leaving), added)
        systemd.notify("STATUS=")

    def _add_what_is_missing(self) -> int:
        """Starts the site's buses and devices that are not running. Returns how many devices it started."""
        twins.set_bus_ports(options.port for options in self.site.buses.values())
        for name, options in self.site.buses.items():
            if name not in self.buses:
                self.buses[name] = Bus(options)
                self.buses[name].start()
        register(self.store, self.site.devices.values())
        missing = [setup for name, setup in self.site.devices.items() if name not in self.devices]
        for setup in missing:
            device = Device(setup, self.buses[setup.bus.name], self.store, self.site.catalog, self.bridge)
            device.commands.on_answered.subscribe(self._logbook.note_command)
            attach(device, self.store, self._actions)
            self.devices[setup.name] = device
            self.bridge.device_added(device)
            device.start()
            self._failsafe.check(device)
        return len(missing)

    async def _feed_watchdog(self) -> None:
        while seconds := systemd.watchdog_seconds():
            if stalled := [name for name, bus in self.buses.items() if bus.stalled]:
                log.error("bus %s makes no progress, so systemd's watchdog is not fed", ", ".join(stalled))
            else:
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(seconds / FEEDS_PER_WATCHDOG_PERIOD)

    def _on_crash(self, _loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """The event loop's exception handler. It stops the service when a task or a callback has crashed."""
        error = context.get("exception")
        # The loop also reports sockets that failed and results that nobody fetched; those end nothing.
        if "task" not in context and (error is None or isinstance(error, Failure | OSError)):
            log.debug("%s: %r", context["message"], error)
            return
        log.critical("%s", context["message"], exc_info=error)
        self._crash = f"{context['message']}: {error!r}"
        self.stop()


def _release(waiting: list[asyncio.Future[None]], refusal: BadInput | None = None) -> None:
    """Wakes those who wait for a reload, with the refusal if there is one."""
    for waiter in (waiter for waiter in waiting if not waiter.done()):
        if refusal:
            waiter.set_exception(refusal)
        else:
            waiter.set_result(None)
