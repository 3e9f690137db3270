"""`restore`: writes a backup to a module."""

import argparse

from gateway.cli import cautions
from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.commands import diff
from gateway.cli.options import GUARDED, add_guards, add_saving, add_yes, is_withheld
from gateway.cli.output import say
from gateway.commissioning.settings.backups import differences, plan_restoration
from gateway.commissioning.settings.cautions import left_to_the_module
from gateway.profiles.backup import Backup

MAX_NAMES_SHOWN = 6


def configure(parser: argparse.ArgumentParser) -> None:
    diff.configure(parser)
    parser.add_argument("--dry-run", action="store_true", help="only show what would be written")
    add_saving(parser)
    add_guards(parser)
    add_yes(parser)


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    backup = Backup(arguments.file, setup.profile, site.catalog)

    async def restore(target: DeviceAccess) -> None:
        withheld_kinds = [kind for kind in GUARDED if is_withheld(kind, arguments)]
        plan = plan_restoration(setup.profile, backup, await differences(target, backup), withheld_kinds)
        changes = plan.changes
        if changes:
            print(diff.table(changes), flush=True)
        for kind, (flag, _) in GUARDED.items():
            if names := [change.name for change in plan.withheld if setup.profile.settings[change.name].kind == kind]:
                shown = names if len(names) <= MAX_NAMES_SHOWN else [*names[:MAX_NAMES_SHOWN], "..."]
                say(f"Left as they are without {flag}: {', '.join(shown)}")
        await cautions.warn(setup.profile, plan.wanted, ask=not (arguments.yes or arguments.dry_run))
        if arguments.dry_run:
            say("Dry run: nothing was written.")
        elif changes or arguments.save == "always":
            await cautions.warn_of_guesses(target, plan.to_write)
            made = await target.write(plan.to_write, arguments.save)
            for sentence in (await left_to_the_module(target, plan.to_write)).values():
                say(f"{sentence}.")
            if made or arguments.save == "always":
                say(await cautions.outcome(target, {change.name: change.after for change in made}, arguments))
        else:
            say("Nothing to write.")

    on_device(site, setup, restore)
