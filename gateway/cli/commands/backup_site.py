"""`backup-site`: saves all that a new installation needs to one file, without secrets."""

import argparse
import contextlib
import functools
import os
import sqlite3
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from gateway.cli.access import DeviceAccess, reach, run_interruptibly
from gateway.cli.commands.backup_state import folder_with_state, state_folders
from gateway.cli.output import say, write_file
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.settings.backups import take_backup
from gateway.config.loader import load_site
from gateway.config.site import DeviceSetup, Site
from gateway.control import ControlClient
from gateway.errors import BadInput, Failure
from gateway.site_backup.making import make_backup
from gateway.site_backup.operations import SiteOperations
from gateway.site_backup.records import KINDS, Records
from gateway.store.database import FILE_NAME, read_records

_load = functools.partial(load_site, with_broker=False, may_be_empty=True)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup; a file of that name is replaced")
    parser.epilog = "To put it on a new installation, use restore-site or the page."


def execute(arguments: argparse.Namespace) -> None:
    site = _load(arguments.config)
    target = Path(os.path.realpath(arguments.file))
    own_files = [arguments.config, *site.config.profiles, *(folder / FILE_NAME for folder in state_folders(site))]
    if str(target).removesuffix("-wal") in map(os.path.realpath, own_files):
        raise BadInput(f"{arguments.file} is one of the gateway's own files; choose another name")
    made = run_interruptibly(_make(arguments.config, site))
    write_file(arguments.file, made["text"])
    say(f"The configuration, the profiles, the modules' settings and the totals are in {arguments.file}.")
    for name, reason in made["unread"].items():
        say(f"The settings of {name} are missing, because {reason}.")


@contextlib.asynccontextmanager
async def running_service(config: Path, site: Site) -> AsyncIterator[Caller | None]:
    """Yields the service that runs this configuration, or None."""
    for folder in state_folders(site):
        try:
            client = await ControlClient.connect(folder)
        except PermissionError:
            raise Failure(f"cannot reach the service; use sudo or join the group that owns {folder}") from None
        if client:
            with contextlib.closing(client):
                if await invoke(client, SiteOperations.runs_file, os.path.abspath(config)):  # noqa: ASYNC240
                    yield client
                    return
    yield None


async def _make(config: Path, site: Site) -> dict[str, Any]:
    async def read_settings(setup: DeviceSetup) -> str:
        async with reach(setup.bus, site, setup) as caller:
            return await take_backup(DeviceAccess(setup, caller))

    async with running_service(config, site) as service:
        if service:
            return await invoke(service, SiteOperations.back_up_site)
    folder = folder_with_state(state_folders(site))  # before a read of the modules can begin another state file
    if not folder:
        say("The gateway has saved no state yet, so the backup has no totals.")
    return await make_backup(config, _load, read_settings, lambda: _records(folder))


def _records(folder: Path | None) -> Records:
    try:
        return read_records(folder / FILE_NAME, KINDS) if folder else {}
    except (OSError, sqlite3.Error, ValueError) as error:
        raise Failure(f"cannot read the totals in {folder}: {error}") from error
