"""Takes a backup of a module, compares one with it, and works out what restoring it would write."""

from collections.abc import Container
from datetime import UTC, datetime
from typing import NamedTuple

from gateway.commissioning.caller import Target, invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.settings.numbering import numberings
from gateway.devices.provisioning.rules import check_calibration, fixed_by
from gateway.devices.provisioning.writer import Change
from gateway.profiles.backup import Backup, backed_up, render
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile
from gateway.profiles.values import resolve
from gateway.runtime import in_thread


class Restoration(NamedTuple):
    """What restoring a backup would change, leave alone and write."""

    changes: list[Change]
    withheld: list[Change]  # these differ too, but are of a kind that is left alone
    to_write: dict[str, Value]  # the changes, and the values that the module might change along with them

    @property
    def wanted(self) -> dict[str, Value]:
        return {change.name: change.after for change in self.changes}


async def take_backup(target: Target) -> str:
    """Reads a module's settings, and returns the text of its backup file."""
    setup = target.setup
    values = await target.read(backed_up(setup.profile))
    described = await invoke(target.caller, Operations.describe, device=setup.name) or {}
    created = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    readings = {
        doubt: numbering.readings[0]
        for doubt, numbering in (await numberings(target, values)).items()
        if numbering.readings and numbering.readings[0] != setup.profile.doubts[doubt].default
    }
    about = {"device": setup.name, "firmware": described.get("firmware"), "created": created}
    return await in_thread(lambda: render(setup.profile, about, values, readings))


def write_only(profile: Profile) -> list[str]:
    """The settings that cannot be read, and so are in no backup."""
    return [name for name, field in profile.settings.items() if not field.spec.readable]


async def differences(target: Target, backup: Backup) -> list[Change]:
    """The settings in which the module differs from the backup, each as the change that would restore it."""
    present = await target.read(backup.values)
    profile, wanted = target.setup.profile, dict(backup.values)
    for doubt, numbering in (await numberings(target, {name: present[name] for name in backup.codes})).items():
        for name, held in numbering.codes.items():
            code = backup.codes[name]
            names = {resolve(profile.under({doubt: r}).settings[name].spec, code) for r in numbering.readings}
            # Where the name could mean another code to the module, the code itself is written.
            wanted[name] = present[name] if held == code else names.pop() if len(names) == 1 else code
    return [Change(name, present[name], value) for name, value in wanted.items() if present[name] != value]


def plan_restoration(
    profile: Profile, backup: Backup, differing: list[Change], withheld_kinds: Container[str]
) -> Restoration:
    """Sorts the differences into those to write and those to withhold.

    Raises BadInput if a value that would have to be written cannot be.
    """
    withheld = [change for change in differing if profile.settings[change.name].kind in withheld_kinds]
    changes = [change for change in differing if profile.settings[change.name].kind not in withheld_kinds]
    wanted = {change.name: change.after for change in changes}
    backup.require_writable(list(wanted))
    check_calibration(profile, wanted)
    # What is right now may not stay so: the module sets some values itself when another changes.
    at_risk = {name: value for name, value in backup.values.items() if wanted.keys() & fixed_by(profile.settings[name])}
    return Restoration(changes, withheld, wanted | at_risk)
