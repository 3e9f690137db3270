"""What the page may do after a login, as the service hands it over."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path

from gateway.commissioning.caller import Caller
from gateway.config.loader import Loader
from gateway.config.site import Site
from gateway.devices.device import Device
from gateway.documents.problems import suggest
from gateway.errors import BadInput
from gateway.web.logbook import Logbook
from gateway.web.overview import Overview


@dataclass(frozen=True)
class Controls:
    """The parts of the service through which the page makes changes."""

    config_path: Path
    load: Loader
    site: Callable[[], Site]  # the configuration that is in force
    reload: Callable[[], Awaitable[None]]  # raises BadInput if the file is refused
    operations: Caller  # the same that the commands reach through the control socket
    overview: Overview
    ingress_peer: str | None = None  # Home Assistant's Supervisor, whose requests need no login
    logbook: Logbook = field(default_factory=Logbook)

    def device(self, name: str) -> Device:
        if name not in self.overview.devices:
            raise BadInput(f"there is no device '{name}'{suggest(name, self.overview.devices)}")
        return self.overview.devices[name]
