"""How a request names the port that it is about."""

from gateway.config.schema import Port
from gateway.config.site import Site
from gateway.editing.policy import check_port
from gateway.errors import BadInput
from gateway.web.calls import Body


class OnPort(Body):
    """A request that names either a bus of the configuration, or a port that need not have one yet."""

    bus: str | None = None
    port: Port | None = None
    echo: bool = False

    def port_in(self, site: Site) -> str:
        """The port that is meant, if the page may use it. It reads the machine's devices, so call it in a thread."""
        if self.bus is not None and self.port is None:
            if self.bus not in site.buses:
                raise BadInput(f"there is no bus '{self.bus}'")
            return site.buses[self.bus].port
        if self.bus is not None or self.port is None:
            raise BadInput("name either a bus or a port")
        check_port(self.port)
        return self.port
