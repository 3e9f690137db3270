"""Reaches a port from inside the service, whether or not it is one of the service's buses."""

import contextlib
from collections.abc import AsyncIterator

from gateway.bus.bus import Bus
from gateway.bus.line import BusOptions
from gateway.commissioning.caller import Caller, LocalCaller
from gateway.commissioning.operations import Operations
from gateway.config.site import Site
from gateway.store.store import Store


@contextlib.asynccontextmanager
async def reach_port(options: BusOptions, site: Site, service: Caller | None) -> AsyncIterator[Caller]:
    """Yields `service`, which is given if it holds the port. Any other port is open for as long as the block lasts."""
    if service:
        yield service
        return
    async with Store(None) as scratch:
        bus = Bus(options)
        bus.start()
        try:
            own = Operations({options.name: bus}, {}, scratch, lambda: site.catalog)
            yield LocalCaller(own.holds, own.identify, own.spare_wait, own.read_new, own.write_new)
        finally:
            await bus.stop()
