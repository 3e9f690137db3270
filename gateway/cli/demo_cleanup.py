"""Takes the demo's modules out of Home Assistant again, wherever the page has had them announced."""

import asyncio
import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gateway.config.loader import load_site
from gateway.config.site import Site
from gateway.mqtt import diagnostics
from gateway.mqtt.homeassistant.announcer import RECORD_KIND
from gateway.service import Service
from gateway.store.database import Record

CLEAN_UP_TIMEOUT = 3.0  # for each broker


class DemoCleanup:
    """Remembers each broker that the demo has used and what it announced there, and removes that at the end."""

    def __init__(self) -> None:
        self._sites: dict[tuple[str, int | None, str], Site] = {}  # by broker and base topic, the latest last
        self._announced: dict[str, Record] = {}
        self._emptied: Site | None = None

    def load(self, path: Path, *, text: str | None = None, profiles: Mapping[Path, str] | None = None) -> Site:
        """The service's loader. During the clean-up it gives a site without devices, whatever the file says."""
        return self._emptied or load_site(path, text=text, profiles=profiles)

    def note(self, service: Service) -> None:
        """Records the service's present broker, and the devices that it has announced."""
        mqtt = service.site.config.mqtt
        self._sites.pop(place := (mqtt.host, mqtt.port, mqtt.base_topic), None)
        self._sites[place] = service.site
        for key, record in service.store.all(RECORD_KIND).items():
            earlier = self._announced.get(key, record)  # an earlier broker still has the points that are gone since
            self._announced[key] = record | {"points": earlier["points"] | record["points"]}

    async def remove(self, service: Service) -> None:
        """Connects the service to each broker in turn, and withdraws the devices there."""
        self.note(service)
        for site in reversed(self._sites.values()):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(CLEAN_UP_TIMEOUT):
                    await self._remove_from(site, service)

    async def _remove_from(self, site: Site, service: Service) -> None:
        self._emptied = replace(site, config=site.config.model_copy(update={"buses": {}}), buses={}, devices={})
        await asyncio.shield(service.reloaded())
        base_topic = site.config.mqtt.base_topic
        records = {key: record for key, record in self._announced.items() if record["base_topic"] == base_topic}
        for key, record in records.items():  # the service forgets a device once any one broker has removed it
            service.store.put(RECORD_KIND, key, record)
        service.store.put(diagnostics.RECORD_KIND, base_topic, {"buses": list(site.buses)})
        service.bridge.devices_removed()
        waiting = [(diagnostics.RECORD_KIND, base_topic), *((RECORD_KIND, key) for key in records)]
        while any(service.store.get(kind, key) for kind, key in waiting):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
