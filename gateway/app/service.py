"""The service, kept supplied with the Supervisor's login for the broker."""

import asyncio
from pathlib import Path
from time import monotonic

from gateway.app.configuration import AppLoader
from gateway.app.supervisor import SupervisorClient
from gateway.config.site import Site
from gateway.runtime import cancel, spawn
from gateway.service import Service

# Seconds between two questions to the Supervisor, while the broker is away and while it is connected.
ASK_WITHOUT_BROKER = 2.0
ASK_WITH_BROKER = 60.0


class AppService(Service):
    """The service as an app, which follows the Supervisor's login for the broker.

    A new login is put in force like a reload, but without reading the file, which someone may be editing.
    """

    def __init__(
        self, path: Path, site: Site, loader: AppLoader, supervisor: SupervisorClient, ingress_peer: str
    ) -> None:
        super().__init__(path, site, loader, ingress_peer)
        self._loader = loader
        self._supervisor = supervisor
        self._is_file_wanted = False

    def reload(self) -> None:
        self._is_file_wanted = True
        super().reload()

    async def run(self) -> None:
        following = spawn(self._follow_login(), "supervisor")
        try:
            await super().run()
        finally:
            await cancel(following)

    async def _reload(self) -> None:
        if self._is_file_wanted:
            self._is_file_wanted = False
            await super()._reload()
        if self._has_old_login:
            await self._change_to(self._loader.with_login(self.site))

    @property
    def _has_old_login(self) -> bool:
        return self._loader.with_login(self.site).config.mqtt != self.site.config.mqtt

    async def _follow_login(self) -> None:
        asked_at = monotonic()
        while True:
            await asyncio.sleep(ASK_WITHOUT_BROKER)
            is_due = self.bridge.error is not None or monotonic() - asked_at >= ASK_WITH_BROKER
            if is_due and self._loader.wants_login(self.site):
                await self._supervisor.ask()
                asked_at = monotonic()
                if self._has_old_login:
                    super().reload()
