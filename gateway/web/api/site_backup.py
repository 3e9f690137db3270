"""Downloads the backup of the whole site, and reviews or restores one that the browser sends."""

from typing import Annotated, Any

from pydantic import Field

from gateway.commissioning.caller import invoke
from gateway.errors import UserError
from gateway.site_backup.operations import SiteOperations
from gateway.web.calls import ApiCall, Body, Feature, Route

MAX_UPLOAD_SIZE = 256_000  # the browser packs the file, which leaves about a tenth of it


class SiteUpload(Body):
    """A site's backup, packed with gzip or not, in base64."""

    contents: str


class SiteRestore(SiteUpload):
    """A request to restore a site, with what the user has typed and chosen."""

    answers: dict[str, Annotated[str, Field(max_length=1000)]] = Field(default_factory=dict)
    keep_broker: bool = False
    modbus_server: bool = False


class SiteBackups(Feature):
    """The routes for the site's backup."""

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/site-backup", self.download),
            Route("POST", "/api/site-backup/review", self.review, MAX_UPLOAD_SIZE),
            Route("POST", "/api/site-backup/restore", self.restore, MAX_UPLOAD_SIZE),
        ]

    async def download(self, call: ApiCall) -> dict[str, Any]:
        return await invoke(self.controls.operations, SiteOperations.back_up_site)

    async def review(self, call: ApiCall) -> dict[str, Any]:
        contents = call.parse(SiteUpload).contents
        return await invoke(self.controls.operations, SiteOperations.review_site_backup, contents)

    async def restore(self, call: ApiCall) -> dict[str, Any]:
        asked = call.parse(SiteRestore)
        try:
            names = await invoke(self.controls.operations, SiteOperations.restore_site, **asked.model_dump())
        except UserError as error:
            call.log_change(f"could not restore a backup of the site ({error})")
            raise
        call.log_change(f"restored a backup of the site, with the devices {', '.join(names)}")
        return {"devices": names}
