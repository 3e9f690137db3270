"""From the page's edits to a checked new file. Every call reads the file afresh, and belongs in a thread."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gateway.config.loader import Loader
from gateway.config.site import Site
from gateway.editing import own_profiles, policy, profile_list, storage
from gateway.editing.consequences import (
    check_labels,
    inverted_outputs,
    losses,
    orphaned_actions,
    reversals,
    standing_warnings,
)
from gateway.editing.difference import difference
from gateway.editing.edits import Edit, differences, edited, value_at
from gateway.editing.locks import Locks
from gateway.editing.messages import MessageRedactor
from gateway.editing.mistakes import broken_file
from gateway.editing.model_changes import model_warnings, redefined_outputs
from gateway.editing.source import SourceText
from gateway.editing.summary import VisibleSite, shortened, summary
from gateway.editing.versions import check_unchanged, digest, version_of
from gateway.errors import BadInput, Failure

MAX_WARNINGS = 20
MAX_WARNING_LENGTH = 1000
HAND_EDITS = "The file has been edited by hand since the gateway read it. Saving puts those edits in force too."


@dataclass(frozen=True)
class FileChange:
    """A checked change that is ready to be saved, with what the page shows about it."""

    old: SourceText
    new: SourceText
    diff: str
    warnings: list[str]
    summary: list[str] = field(default_factory=list)  # empty if there is nothing to save
    inverted: list[tuple[str, str]] = field(default_factory=list)  # the outputs whose On and Off change places
    redefined: list[tuple[str, str]] = field(default_factory=list)  # those that a changed model switches otherwise
    files: dict[str, str] = field(default_factory=dict)  # the profiles to keep, by the names of their files
    profiles_in_use: list[str] = field(default_factory=list)  # the paths of those that either text names

    @property
    def fingerprint(self) -> str:
        """Stays the same for as long as the user would be shown the same change."""
        lines = [line for line in self.diff.split("\n") if line[:1] in "+-"]
        return digest([self.summary, self.warnings, lines, self.profiles_in_use])


class Editor:
    """Describes the configuration file to the page, and prepares and saves its changes."""

    def __init__(self, path: Path, load: Loader) -> None:
        self._path = path
        self._load = load

    def describe(self) -> dict[str, Any]:
        source, _ = read_site(self._path, self._load)
        tree = Locks(source.text).visible_tree(source.tree)
        return {"version": version_of(tree), "tree": tree, "read_only": storage.why_read_only(self._path)}

    def prepare(
        self, version: str, edits: list[Edit], in_force: Site, profiles: Mapping[str, str | None] | None = None
    ) -> FileChange:
        """Applies the edits to the file's text and checks the result, without saving it.

        `profiles` has the texts of the own models to add or replace, and None for those to remove.
        """
        old, old_site = read_site(self._path, self._load)
        locks = Locks(old.text)
        check_unchanged(version, locks.visible_tree(old.tree), edits)
        policy.check_edits(edits, locks)
        wanted = edited(old.tree, edits)
        orphans = orphaned_actions(old_site, wanted)
        policy.check_edits(orphans, locks)
        wanted = edited(wanted, orphans)
        models = profile_list.change_profiles(self._path, wanted, old_site, profiles or {})
        wanted = edited(wanted, models.edits)
        drops_password = policy.BROKER_PASSWORD in locks.by_path and any(
            edit.path == policy.BROKER_PASSWORD for edit in edits
        )
        if wanted == old.tree and not drops_password:
            return FileChange(old, old, "", [])
        policy.check_destinations(old.tree, wanted, locks, drops_password)
        # By way of another password, so that typing the stored one gets the same answer as typing any other.
        between = edited(old.tree, [Edit(policy.BROKER_PASSWORD, secrets.token_hex())]) if drops_password else old.tree
        new = old.saying(between).saying(wanted)
        return self._checked(old, old_site, locks, new, in_force, models.files, drops_password=drops_password)

    def prepare_undo(self, in_force: Site) -> FileChange:
        """The return to the file as it was before the last save. It must pass as the edits that would lead there."""
        old, old_site = read_site(self._path, self._load)
        locks = Locks(old.text)
        try:
            new = storage.read_previous(self._path)
            edits = [Edit(path, value) for path, _, value in differences(old.tree, new.tree)]
        except BadInput:
            raise Failure("The last change cannot be undone, because the earlier file cannot be read.") from None
        passwords = [edit.value for edit in edits if edit.path == policy.BROKER_PASSWORD]
        if any(passwords):
            raise Failure("The last change cannot be undone, because the page never brings back an earlier password.")
        try:
            policy.check_edits([edit for edit in edits if edit.path != (profile_list.KEY,)], locks)
            policy.check_destinations(old.tree, new.tree, locks, drops_password=bool(passwords))
            return self._checked(old, old_site, locks, new, in_force, {}, is_undo=True)
        except BadInput as error:
            raise Failure(f"The last change cannot be undone. {error}") from None

    def save(self, change: FileChange) -> None:
        """The profiles are written first, and mean nothing until the configuration names them."""
        if reason := storage.why_read_only(self._path):
            raise Failure(reason)
        try:
            for name, text in change.files.items():
                own_profiles.keep(self._path, name, text)
        except OSError as error:
            raise Failure(f"Nothing was saved, because a model cannot be written: {error.strerror or error}.") from None
        storage.write(self._path, change.old, change.new)
        own_profiles.remove_unused(self._path, change.profiles_in_use)

    def _checked(
        self,
        old: SourceText,
        old_site: Site,
        locks: Locks,
        new: SourceText,
        in_force: Site,
        files: dict[str, str],
        *,
        drops_password: bool = False,
        is_undo: bool = False,
    ) -> FileChange:
        new_locks = Locks(new.text)
        policy.check_locks_kept(locks, new_locks)
        redactor = MessageRedactor(self._path, old.tree, locks)
        try:
            site = self._load(self._path, text=new.text, profiles=own_profiles.stand_ins(self._path, files))
        except BadInput as error:
            raise redactor.refusal(error, old_site) from None
        before = VisibleSite(old_site, locks.visible_tree(old.tree))
        after = VisibleSite(site, new_locks.visible_tree(new.tree))
        if is_undo:
            check_labels(before, site)
        else:
            profile_list.check_names(old_site, site)
        known = set(standing_warnings(old_site))
        warnings = [
            *([HAND_EDITS] if old_site != in_force else []),
            *_stopped_covers(in_force, site),
            *losses(before, site),
            *model_warnings(old_site, site),
            *profile_list.hand_written_warnings(old_site, site),
            *(reversals(before, site) if is_undo else ()),
            *(redactor.text(warning) for warning in standing_warnings(site) if warning not in known),
        ]
        had_password, has_password = (value_at(each.tree, *policy.BROKER_PASSWORD) for each in (before, after))
        return FileChange(
            old,
            new,
            difference(old.tree, locks, new.tree, new_locks),
            [shortened(warning, MAX_WARNING_LENGTH) for warning in warnings[:MAX_WARNINGS]],
            summary(before, after, sets_password=bool(has_password and (drops_password or not had_password))),
            list(inverted_outputs(in_force, site)),
            list(redefined_outputs(in_force, site)),
            files,
            [*old_site.config.profiles, *site.config.profiles],
        )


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
        f"Saving stops any blind of the device {name} that is moving."
        for name, setup in in_force.devices.items()
        if setup.config.covers and new.devices.get(name) != setup
    ]
