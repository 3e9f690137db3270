"""The ports that the page offers, and how a request names the one that it is about."""

from typing import Any

from gateway.bus.line import BusOptions
from gateway.bus.links.adapters import Adapter, adapter_at
from gateway.bus.links.twins import choose
from gateway.commissioning.scan.additions import bus_on
from gateway.config.schema import Port
from gateway.config.site import Site
from gateway.editing.policy import check_port
from gateway.errors import BadInput
from gateway.web.calls import Body
from gateway.web.controls import Controls


def list_ports(site: Site, adapters: list[Adapter]) -> dict[str, Any]:
    """The buses, and the adapters that no bus uses. It reads the machine's devices, so call it in a thread."""
    buses: dict[str, dict[str, Any]] = {}
    for bus in site.buses.values():
        buses[bus.name] = {"bus": bus.name, "port": bus.shown_port}
        if not bus.is_network and (choice := choose(bus.port)).rivals:
            used = next((adapter.port for adapter in adapters if adapter.device == choice.device), None)
            buses[bus.name] |= {"is_ambiguous": True, "adapter": used}
    free = [
        {"port": adapter.port, "is_radio": adapter.is_radio} | ({"has_twin": True} if adapter.has_twin else {})
        for adapter in adapters
        if not bus_on(site, adapter.port)
    ]
    return {"buses": list(buses.values()), "adapters": free}


def bus_named(site: Site, name: str) -> BusOptions:
    if name not in site.buses:
        raise BadInput(f"there is no bus '{name}'")
    return site.buses[name]


def silent_devices(controls: Controls) -> set[str]:
    """The configured devices that do not answer. One left to its fail-safe is not asked, and does not count."""
    running = controls.overview.devices
    return controls.site().devices.keys() - {name for name, each in running.items() if each.online or each.released}


class OnPort(Body):
    """A request that names either a bus of the configuration, or a port that need not have one yet."""

    bus: str | None = None
    port: Port | None = None
    echo: bool = False
    even_if_radio: bool = False

    def port_in(self, site: Site) -> str:
        """The port that is meant, if the page may use it. It reads the machine's devices, so call it in a thread."""
        if self.bus is not None and self.port is None:
            return bus_named(site, self.bus).port
        if self.bus is not None or self.port is None:
            raise BadInput("name either a bus or a port")
        check_port(self.port)
        return self.port

    def port_to_probe(self, site: Site) -> str:
        """As `port_in`, but it refuses a radio stick unless the user has insisted."""
        port = self.port_in(site)
        adapter = None if self.even_if_radio or bus_on(site, port) else adapter_at(port)
        if adapter and adapter.is_radio:
            raise BadInput(
                f"Nothing was probed, because this port is {adapter}. To scan it anyway, choose it in the list."
            )
        return port
