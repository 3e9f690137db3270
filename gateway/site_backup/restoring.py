"""Restores a backup on an installation that has no devices.

Everything is checked before anything is written. The profiles and the totals are written first, and mean nothing until
the configuration names their devices. That file is replaced last and in one step. So after a power cut the gateway is
either restored whole, or still has no devices and can be restored again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gateway.config.loader import Loader
from gateway.config.site import Site
from gateway.documents.document import only_bad_input
from gateway.documents.problems import for_one_line
from gateway.editing import own_profiles, storage
from gateway.editing.editor import read_site
from gateway.editing.edits import Tree, value_at
from gateway.editing.locks import Locks
from gateway.editing.messages import MessageRedactor
from gateway.editing.source import SourceText
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import load_profile
from gateway.runtime import in_thread
from gateway.site_backup.configuration import Choices, merged, section, yaml_text
from gateway.site_backup.file import SiteBackup
from gateway.site_backup.records import records_of, records_to_restore
from gateway.site_backup.review import HAS_DEVICES, check_present, why_not
from gateway.store.store import Store

FLUSH_ATTEMPTS = 10  # a healthy SD card can pause for a few seconds


@dataclass(frozen=True)
class _Plan:
    """A restore that has passed every check."""

    old: SourceText
    new: SourceText
    site: Site
    profiles: dict[str, str]  # their texts, by the names of their files


async def restore(
    backup: SiteBackup, choices: Choices, path: Path, load: Loader, store: Store, is_in_use: Callable[[], bool]
) -> list[str]:
    """Writes the files and the totals, and returns the names of the devices. A running service must then reload."""
    try:
        plan = await in_thread(lambda: _plan(backup, choices, path, load))
        before = records_of(store)
        changes = await in_thread(lambda: records_to_restore(before, plan.site, backup))
        await in_thread(lambda: _keep_profiles(plan, path))
    except OSError as error:
        raise Failure(f"Nothing was restored, because a file cannot be written: {error.strerror}.") from None
    if is_in_use() or records_of(store) != before:
        raise Failure(HAS_DEVICES)
    for (kind, key), record in changes.items():
        store.put(kind, key, record)
    try:
        await _require_saved(store)
        await in_thread(lambda: storage.write(path, plan.old, plan.new))
    except Failure:
        if not is_in_use():  # a device that was added meanwhile may have published a total
            for kind, key in changes:
                store.put(kind, key, before.get((kind, key)))
        raise
    return list(plan.site.devices)


def _plan(backup: SiteBackup, choices: Choices, path: Path, load: Loader) -> _Plan:
    old, installed = read_site(path, load)
    if reason := why_not(path, installed, is_in_use=False):
        raise Failure(reason)
    with only_bad_input(Path("backup")):
        tree = merged(backup.configuration, old, choices)
        _check_ports(tree)
        texts = [(str(profile.get("model")), yaml_text(profile)) for profile in backup.profiles]
    profiles = {own_profiles.free_name(path, model, text): text for model, text in texts}
    staying = _profiles_that_stay(old.tree, installed, {model for model, _ in texts})
    entries = [own_profiles.entry_for(path, name) for name in profiles]
    new = old.saying(tree | {"profiles": staying + entries} if entries else tree)
    try:
        site = load(path, text=new.text, profiles=own_profiles.stand_ins(path, profiles))
    except BadInput as error:
        refusal = MessageRedactor(path, new.tree, Locks(new.text)).refusal(error)
        raise BadInput(f"The backup cannot be restored as it is.\n{refusal}") from None
    return _Plan(old, new, site, profiles)


def _check_ports(tree: Tree) -> None:
    for name, bus in section(tree, "buses").items():
        port = value_at(bus, "port")
        try:
            check_present(port.strip() if isinstance(port, str) else "")
        except BadInput as error:
            raise BadInput(f"Choose another port for the bus {for_one_line(name)}. {error}") from None


def _profiles_that_stay(tree: Tree, installed: Site, replaced: set[str]) -> list[str]:
    """The installation's entries under `profiles`, less those of these models."""
    written = tree.get("profiles") or []
    entries = zip(written if isinstance(written, list) else [written], installed.config.profiles, strict=True)
    return [entry for entry, file in entries if load_profile(Path(file)).model not in replaced]


def _keep_profiles(plan: _Plan, path: Path) -> None:
    for name, text in plan.profiles.items():
        own_profiles.keep(path, name, text)


async def _require_saved(store: Store) -> None:
    for _ in range(FLUSH_ATTEMPTS):
        if await store.is_flushed():
            return
    raise Failure(f"Nothing was restored, because the totals cannot be saved: {store.error or 'the disk is too slow'}")
