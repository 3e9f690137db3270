"""`diff`: compares a module's settings with a backup."""

import argparse
from pathlib import Path

from gateway.cli.access import load_device, on_device
from gateway.cli.options import add_device
from gateway.cli.output import columns, say
from gateway.commissioning.settings.backups import differences
from gateway.devices.provisioning.writer import Change
from gateway.profiles.backup import Backup
from gateway.profiles.values import format_value


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("file", type=Path, metavar="FILE")


def execute(arguments: argparse.Namespace) -> int:
    site, setup = load_device(arguments)
    backup = Backup(arguments.file, setup.profile, site.catalog)
    changes = on_device(site, setup, lambda target: differences(target, backup))
    # Two modules on one bus always differ in this.
    counted = [change for change in changes if change.name != "address"]
    if counted:
        print(table(changes))
    else:
        say("No differences, apart from the address." if changes else "No differences.")
    return 1 if counted else 0


def table(changes: list[Change]) -> str:
    rows = [(change.name, format_value(change.before), format_value(change.after)) for change in changes]
    return columns([("setting", "module", "file"), *rows])
