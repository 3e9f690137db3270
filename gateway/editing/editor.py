"""From the page's edits to a checked new file. Every call reads the file afresh, and belongs in a thread."""

import hashlib
import hmac
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gateway.commissioning.bus_load import site_warnings
from gateway.config.loader import Loader
from gateway.config.site import Site
from gateway.editing import policy, storage
from gateway.editing.difference import difference
from gateway.editing.edits import Edit, edited
from gateway.editing.locks import Locks
from gateway.editing.messages import MessageRedactor
from gateway.editing.mistakes import broken_file
from gateway.editing.source import SourceText
from gateway.errors import BadInput

MAX_WARNINGS = 20
HAND_EDITS = "The file has been edited by hand since the gateway read it. Saving puts those edits in force too."


@dataclass(frozen=True)
class FileChange:
    """A checked change that is ready to be saved, with what the page shows about it."""

    old: SourceText
    new: SourceText
    diff: str
    warnings: list[str]


class Editor:
    """Describes the configuration file to the page, and prepares and saves its changes."""

    def __init__(self, path: Path, load: Loader) -> None:
        self._path = path
        self._load = load
        self._key = os.urandom(32)  # with a plain hash of the file, its passwords could be guessed offline

    def describe(self) -> dict[str, Any]:
        source, _ = read_site(self._path, self._load)
        tree = Locks(source.text).visible_tree(source.tree)
        return {"version": self._version(source), "tree": tree, "read_only": storage.why_read_only(self._path)}

    def prepare(self, version: str, edits: list[Edit], in_force: Site) -> FileChange:
        """Applies the edits to the file's text and checks the result, without saving it."""
        old, old_site = read_site(self._path, self._load)
        if version != self._version(old):
            raise storage.ChangedMeanwhile
        locks = Locks(old.text)
        policy.check_edits(edits, locks)
        wanted = edited(old.tree, edits)
        if wanted == old.tree:
            return FileChange(old, old, "", [])
        policy.check_destinations(old.tree, wanted, locks)
        new = old.saying(wanted)
        new_locks = Locks(new.text)
        policy.check_locks_kept(locks, new_locks)
        redactor = MessageRedactor(self._path, old.tree, locks)
        try:
            site = self._load(self._path, text=new.text)
        except BadInput as error:
            raise redactor.refusal(error) from None
        known = set(site_warnings(old_site))
        warnings = [redactor.text(warning) for warning in site_warnings(site) if warning not in known][:MAX_WARNINGS]
        warnings += _stopped_covers(in_force, site)
        if old_site != in_force:
            warnings.insert(0, HAND_EDITS)
        return FileChange(old, new, difference(old.tree, locks, new.tree, new_locks), warnings)

    def save(self, change: FileChange) -> None:
        storage.write(self._path, change.old, change.new)

    def _version(self, source: SourceText) -> str:
        return hmac.new(self._key, source.data, hashlib.sha256).hexdigest()


def read_site(path: Path, load: Loader) -> tuple[SourceText, Site]:
    """Reads and checks the file. Its error is fit for the page, which cannot show a broken file's text safely."""
    source = None
    try:
        source = storage.read(path)
        return source, load(path, text=source.text)
    except BadInput as error:
        raise broken_file(error, path, source.text if source else None) from None


def _stopped_covers(in_force: Site, new: Site) -> list[str]:
    return [
        f"Saving stops any cover of the device {name} that is moving."
        for name, setup in in_force.devices.items()
        if setup.config.covers and new.devices.get(name) != setup
    ]
