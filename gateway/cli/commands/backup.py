"""`backup`: saves a module's settings to a file."""

import argparse
from pathlib import Path

from gateway.cli.access import load_device, on_device
from gateway.cli.options import add_device
from gateway.cli.output import say, write_file
from gateway.commissioning.settings.backups import take_backup, write_only
from gateway.errors import BadInput
from gateway.profiles.backup import backed_up


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("file", type=Path, metavar="FILE")


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    if arguments.file.resolve() == arguments.config.resolve():
        raise BadInput("the backup would overwrite the configuration; name another file")
    write_file(arguments.file, on_device(site, setup, take_backup))
    say(f"{len(backed_up(setup.profile))} settings of {setup.name} are in {arguments.file}.")
    if left_out := write_only(setup.profile):
        say(f"Left out, because they are write-only: {', '.join(left_out)}")
