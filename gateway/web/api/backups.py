"""Downloads a module's backup, and compares or restores one that the browser sends."""

import asyncio
from datetime import date
from pathlib import Path
from typing import Any

from gateway.commissioning.settings import keeping
from gateway.commissioning.settings.backups import differences, plan_restoration, take_backup, write_only
from gateway.documents.document import only_bad_input
from gateway.errors import BadInput, Failure
from gateway.profiles.backup import Backup, backed_up
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Route
from gateway.web.controls import Controls
from gateway.web.settings.served_device import LEFT_TO_COMMANDS, ServedDevice, as_text
from gateway.web.settings.uploads import MAX_UPLOAD_SIZE, uploaded_document
from gateway.web.settings.writing import WritingFeature

LABEL = Path("backup")
SPARE_VALUES = 2000  # so that another model's backup is still read far enough to be named


class Upload(Body):
    """A backup file that the browser sends, in base64."""

    contents: str


class Restore(Upload):
    """A request to restore a backup."""

    confirmed: list[str]  # the settings whose change the user has seen
    save_anyway: bool = False


class Backups(WritingFeature):
    """The routes for a module's backups."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._parsing = asyncio.Lock()  # one file at a time, for the sake of memory

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/devices/{device}/backup", self.download),
            Route("POST", "/api/devices/{device}/backup/diff", self.compare, MAX_UPLOAD_SIZE),
            Route("POST", "/api/devices/{device}/backup/restore", self.restore, MAX_UPLOAD_SIZE),
            Route("POST", "/api/devices/{device}/backup/unkept", self.unkept, MAX_UPLOAD_SIZE),
        ]

    async def download(self, call: ApiCall) -> dict[str, Any]:
        served = self._served(call)
        return {
            "name": f"{served.setup.name}-{date.today()}.yaml",
            "text": await take_backup(served),
            "count": len(backed_up(served.setup.profile)),
            "write_only": (unread := write_only(served.setup.profile)),
            "left_out": [served.words.title(name) for name in unread],
        }

    async def compare(self, call: ApiCall) -> dict[str, Any]:
        served = self._served(call)
        backup = await self._parse(served, call.parse(Upload))
        differing = await differences(served, backup)
        profile = served.setup.profile
        rows = [
            served.row(change) | {"is_withheld": profile.settings[change.name].kind in LEFT_TO_COMMANDS}
            for change in differing
        ]
        try:
            plan = await in_thread(lambda: plan_restoration(profile, backup, differing, LEFT_TO_COMMANDS))
            served.require_settled(plan.wanted)
        except (BadInput, Failure) as refusal:  # the difference is still worth seeing
            return {"rows": rows, "cautions": [], "refusal": served.words.message(str(refusal)), "edits": []}
        settings = profile.settings
        values = {name: value for name, value in plan.to_write.items() if keeping.is_writable(settings[name], value)}
        return {
            "rows": rows,
            "cautions": await served.cautions_about(plan.wanted),
            "refusal": None,
            "edits": served.edits_to_keep(values),
            "values": {name: as_text(value) for name, value in values.items()},
        }

    async def unkept(self, call: ApiCall) -> dict[str, Any]:
        """What a backup adds to the settings that are kept. It needs no module, so it can go ahead of a replacement."""
        served = ServedDevice(self.controls, call)
        if reason := served.why_no_settings:
            raise Failure(reason)
        backup = await self._parse(served, call.parse(Upload))
        wanted = keeping.to_keep(served.setup, backup.values)
        # The backup may have named a code under another reading of the manual than the one in force.
        codes = {name: code for name, code in backup.codes.items() if name in wanted}
        return await served.offer_to_keep(wanted | served.device.profile.resolved(codes), is_held=False)

    async def restore(self, call: ApiCall) -> dict[str, Any]:
        served, asked = self._served(call), call.parse(Restore)
        backup = await self._parse(served, asked)
        differing = await differences(served, backup)
        plan = await in_thread(lambda: plan_restoration(served.setup.profile, backup, differing, LEFT_TO_COMMANDS))
        if unseen := sorted(plan.wanted.keys() - set(asked.confirmed)):
            names = served.words.message(", ".join(unseen))
            raise Failure(f"Nothing was written, because {names} changed meanwhile. Compare again.")
        return await self.write_settings(call, served, plan.to_write, asked.save_anyway, "restoring a backup")

    def _served(self, call: ApiCall) -> ServedDevice:
        served = ServedDevice(self.controls, call)
        served.require_settings()
        return served

    async def _parse(self, served: ServedDevice, upload: Upload) -> Backup:
        profile, catalog = served.setup.profile, self.controls.site().catalog

        def parse() -> Backup:
            with only_bad_input(LABEL):
                document = uploaded_document(LABEL, upload.contents, 2 * len(profile.settings) + SPARE_VALUES)
                return Backup(LABEL, profile, catalog, document)

        async with self._parsing:
            return await in_thread(parse)
