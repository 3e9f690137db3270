"""`rio-gateway backup-state`: copies the state, also while the service runs."""

import argparse
import os
from pathlib import Path

from gateway.cli.access import SYSTEM_STATE_DIR
from gateway.config.loader import load_site
from gateway.config.site import Site, default_state_dir
from gateway.errors import BadInput, Failure
from gateway.store.backup import copy_state
from gateway.store.database import FILE_NAME


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("file", type=Path, metavar="FILE", help="the copy; a file of that name is replaced")
    parser.epilog = "To put the copy back, stop the service and use restore-state."


def execute(arguments: argparse.Namespace) -> None:
    site = load_site(arguments.config, with_broker=False)
    if os.path.realpath(arguments.file) == os.path.realpath(arguments.config):
        raise BadInput(f"{arguments.file} is the configuration; choose another name for the copy")
    folders = state_folders(site)
    if not (folder := folder_with_state(folders)):
        places = " or ".join(map(str, dict.fromkeys(folders)))
        raise Failure(f"there is no {FILE_NAME} in {places}; the gateway has saved nothing there yet")
    copy_state(folder, arguments.file)
    print(f"{folder / FILE_NAME} is copied to {arguments.file}.")


def state_folders(site: Site) -> list[Path]:
    """Where the site's state may be: in its `state_dir`, or else in the service's default folder or the user's."""
    return [site.state_dir] if site.config.state_dir else [SYSTEM_STATE_DIR, default_state_dir()]


def folder_with_state(folders: list[Path]) -> Path | None:
    """The first of these folders that has a state file."""
    for folder in folders:
        try:
            (folder / FILE_NAME).open("rb").close()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            hint = f"; use sudo or join the group that owns {folder}" if isinstance(error, PermissionError) else ""
            raise Failure(f"cannot read {folder / FILE_NAME}: {error.strerror}{hint}") from error
        return folder
    return None
