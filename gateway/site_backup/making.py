"""Makes a site's backup."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gateway import __version__
from gateway.config.loader import Loader
from gateway.config.site import DeviceSetup, Site
from gateway.documents.document import Document
from gateway.editing.editor import read_site
from gateway.editing.source import SourceText
from gateway.errors import UserError
from gateway.profiles.backup import backed_up
from gateway.runtime import in_thread
from gateway.site_backup.configuration import without_secrets
from gateway.site_backup.file import FORMAT, KIND, SavedDevice, SiteBackup, render
from gateway.site_backup.records import Records, totals_to_save

# An error's own words may quote a port, which can come from a variable.
_NO_ANSWER = "it could not be reached"
_DCON = "it speaks DCON, which reaches no settings"


async def make_backup(
    path: Path, load: Loader, read_settings: Callable[[DeviceSetup], Awaitable[str]], records: Callable[[], Records]
) -> dict[str, Any]:
    """The backup's `text` and a `name` for it, with the modules that are `unread` and why.

    The modules are read one after another, and their polls go on in between.
    """
    source, site = await in_thread(lambda: read_site(path, load))
    modules = {name: await _module(setup, read_settings) for name, setup in site.devices.items()}
    latest, now = records(), datetime.now(UTC)
    text = await in_thread(lambda: render(_assembled(source, site, modules, latest, now)))
    unread = {name: module.unread for name, module in modules.items() if module.unread}
    return {"name": f"rio-site-{now.astimezone().date()}.json", "text": text, "unread": unread}


async def _module(setup: DeviceSetup, read_settings: Callable[[DeviceSetup], Awaitable[str]]) -> SavedDevice:
    if not backed_up(setup.profile):
        return SavedDevice()
    if setup.config.protocol == "dcon":
        return SavedDevice(unread=_DCON)
    try:
        return SavedDevice(settings=await read_settings(setup))
    except UserError:
        return SavedDevice(unread=_NO_ANSWER)


def _assembled(
    source: SourceText, site: Site, modules: dict[str, SavedDevice], records: Records, now: datetime
) -> SiteBackup:
    totals = totals_to_save(records, site)
    return SiteBackup.model_validate(
        {
            "kind": KIND,
            "format": FORMAT,
            "created": now.strftime("%Y-%m-%dT%H:%M:%SZ"),
            "release": __version__,
            "configuration": without_secrets(source),
            "profiles": [Document(Path(name)).tree for name in site.config.profiles],  # a tree has no comments
            "devices": {name: module.model_copy(update={"totals": totals[name]}) for name, module in modules.items()},
        }
    )
