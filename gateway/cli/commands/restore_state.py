"""`rio-gateway restore-state`: puts a copy of the state back while the service is stopped."""

import argparse
import os
from pathlib import Path

from gateway.cli.commands.backup_state import folder_with_state, state_folders
from gateway.config.loader import load_site
from gateway.store.backup import restore_state
from gateway.store.database import FILE_NAME


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("file", type=Path, metavar="FILE", help="the copy, as backup-state made it")
    parser.epilog = f"Stop the service first. The state that is replaced is kept as {FILE_NAME}.replaced-DATE."


def execute(arguments: argparse.Namespace) -> None:
    folders = state_folders(load_site(arguments.config, with_broker=False))
    folder = folder_with_state(folders) or next(filter(os.path.isdir, folders), folders[-1])
    kept = restore_state(arguments.file, folder)
    print(f"{folder / FILE_NAME} is restored from {arguments.file}.")
    if kept:
        print(f"The state that it replaces is kept as {kept}.")
