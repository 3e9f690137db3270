"""`restore-site`: puts a site's backup on an installation that has no devices."""

import argparse
import contextlib
import functools
import getpass
import os
import sys
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

from gateway.cli.access import SYSTEM_STATE_DIR, run_interruptibly
from gateway.cli.commands.backup_site import running_service
from gateway.cli.commands.backup_state import folder_with_state, state_folders
from gateway.cli.output import columns, say, wait_for_enter, write_file
from gateway.commissioning.caller import Caller, LocalCaller, invoke
from gateway.config.loader import load_site
from gateway.config.site import Site
from gateway.control import MAX_REQUEST_SIZE
from gateway.documents.problems import suggest
from gateway.documents.text import read_text
from gateway.errors import BadInput, Failure
from gateway.site_backup.file import MAX_SIZE, SiteBackup, pack, parse
from gateway.site_backup.operations import SiteOperations
from gateway.store.database import FILE_NAME
from gateway.store.lock import claim
from gateway.store.reserve import give_to_owner
from gateway.store.store import Store

SYSTEM_CONFIG_DIR = Path("/etc/rio-gateway")
_load = functools.partial(load_site, may_be_empty=True)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="it is written if it is missing")
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup, from backup-site or the page")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="another port, or a value that was left out"
    )
    parser.add_argument("--password-file", type=Path, metavar="FILE", help="holds the broker's password")
    parser.add_argument("--keep-broker", action="store_true", help="keep this installation's broker")
    parser.add_argument("--modbus-server", action="store_true", help="also restore the Modbus TCP server")
    parser.add_argument("--dry-run", action="store_true", help="only show what the backup holds and needs")
    parser.add_argument("--yes", action="store_true", help="do not ask")
    parser.add_argument(
        "--settings-to", type=Path, metavar="FOLDER", help="only write each module's backup there, for diff and restore"
    )


def execute(arguments: argparse.Namespace) -> None:
    try:
        with arguments.file.open("rb") as file:
            backup = parse(file.read(MAX_SIZE + 1))
    except OSError as error:
        raise BadInput(f"cannot read {arguments.file}: {error.strerror}") from None
    if arguments.settings_to:
        _write_settings(backup, arguments.settings_to)
        return
    with _configuration(arguments.config):
        run_interruptibly(_restore(arguments, pack(backup)))


async def _restore(arguments: argparse.Namespace, contents: str) -> None:
    site = _load(arguments.config, with_broker=False)
    async with running_service(arguments.config, site) as service:
        if service and len(contents) > MAX_REQUEST_SIZE * 0.9:
            raise Failure("the backup is too large to be handed to the service; stop the service first")
        reviewer = service or _operations(arguments.config, Store(None))
        found = await invoke(reviewer, SiteOperations.review_site_backup, contents)
        _show(found, arguments)
        if found["refusal"]:
            raise Failure(found["refusal"])
        if arguments.dry_run:
            say("Dry run: nothing was written.")
            return
        answers = _answers(found, arguments)
        if not arguments.yes:
            await wait_for_enter("Check that this is the site to restore.")
        choices = (answers, arguments.keep_broker, arguments.modbus_server)
        async with contextlib.nullcontext(service) if service else _stopped(arguments.config, site) as caller:
            await invoke(caller, SiteOperations.restore_site, contents, *choices)
    say("The site is restored, and running." if service else "The site is restored. Start the service.")
    say("No module's backup was written to it. To compare them, see --settings-to.")


def _show(found: dict[str, Any], arguments: argparse.Namespace) -> None:
    print(f"A backup of {found['created']}")
    rows = [
        (device["name"], device["model"], f"{device['totals']} totals", "settings" if device["settings"] else "")
        for device in found["devices"]
    ]
    print(columns(rows, "  "))
    for bus in found["buses"]:
        print(f"Bus {bus['name']}: {bus['port'] or 'its port was left out'}" + " (not here)" * (not bus["is_here"]))
    if found["profiles"]:
        print(f"Own profiles: {', '.join(found['profiles'])}")
    print(f"Broker: {found['broker'] if found['broker'] and not arguments.keep_broker else 'stays as it is'}")
    if found["modbus_server"]:
        print(f"Modbus TCP server{'' if arguments.modbus_server else ', only with --modbus-server'}: ", end="")
        print(found["modbus_server"])
    if keys := [question["key"] for question in _questions(found, arguments)]:
        print(f"To be given again: {', '.join(map(ascii, keys))}")
    sys.stdout.flush()
    for warning in found["warnings"]:
        say(f"Warning: {warning}")


def _questions(found: dict[str, Any], arguments: argparse.Namespace) -> list[dict[str, Any]]:
    is_needed = {None: True, "broker": not arguments.keep_broker, "modbus_server": arguments.modbus_server}
    ports = [
        {"key": bus["key"], "label": f"The port of bus {bus['name']}", "is_secret": False}
        for bus in found["buses"]
        if not bus["is_here"]
    ]
    return ports + [question for question in found["questions"] if is_needed[question["needed_for"]]]


def _answers(found: dict[str, Any], arguments: argparse.Namespace) -> dict[str, str]:
    """The values from the command line, and the rest from whoever sits at the terminal."""
    known = [each["key"] for each in (*found["buses"], *found["questions"])]
    answers = {}
    for key, _, value in (pair.partition("=") for pair in arguments.set):
        if key not in known or not value:
            raise BadInput(f"--set takes KEY=VALUE for a port or a value that was left out{suggest(key, known)}")
        answers[key] = value
    if arguments.password_file:
        answers["mqtt.password"] = read_text(arguments.password_file).rstrip("\n")
    for question in _questions(found, arguments):
        if question["key"] in answers:
            continue
        if sys.stdin.isatty() and not arguments.yes:
            answers[question["key"]] = (getpass.getpass if question["is_secret"] else input)(f"{question['label']}: ")
        elif question["is_secret"]:
            say("The broker's password is not given, so set it afterwards.")
        elif not question.get("is_optional"):
            raise BadInput(f"{question['label']} must be given again; add --set {question['key']!a}=VALUE")
    return answers


def _operations(config: Path, store: Store) -> Caller:
    return LocalCaller(*SiteOperations(config, _load, store, {}, LocalCaller(), None).all)


@contextlib.asynccontextmanager
async def _stopped(config: Path, site: Site) -> AsyncIterator[Caller]:
    """Yields the operations on the state of a service that is not running."""
    folder = _state_folder(config, site)
    with claim(folder):
        try:
            async with Store(folder, spool_limit=2**62) as store:
                yield _operations(config, store)
        finally:
            for file in (folder / FILE_NAME, folder / f"{FILE_NAME}-wal"):
                with contextlib.suppress(FileNotFoundError):
                    give_to_owner(file, of=folder)
    say(f"The totals are in {folder / FILE_NAME}.")


def _state_folder(config: Path, site: Site) -> Path:
    if not site.config.state_dir and config.resolve().is_relative_to(SYSTEM_CONFIG_DIR):
        return SYSTEM_STATE_DIR  # also before the service's first start has made it
    folders = state_folders(site)
    return folder_with_state(folders) or next(filter(os.path.isdir, folders), folders[-1])


@contextlib.contextmanager
def _configuration(path: Path) -> Iterator[None]:
    """Begins a configuration file if there is none, and takes it away again unless something is restored into it."""
    starter = "mqtt:\n  host: localhost\n"
    if os.path.lexists(path):
        yield
        return
    write_file(path, starter)
    try:
        path.chmod(0o640)  # it may get a password, which the service reads as a member of the folder's group
        with contextlib.suppress(PermissionError):
            os.chown(path, -1, path.parent.stat().st_gid)
        yield
    finally:
        if path.read_bytes() == starter.encode():
            path.unlink()


def _write_settings(backup: SiteBackup, folder: Path) -> None:
    files = {folder / f"{name}.yaml": device.settings for name, device in backup.devices.items() if device.settings}
    try:
        folder.mkdir()  # a new one, so that no name in the backup can replace a file
    except OSError as error:
        raise BadInput(f"cannot make the folder {folder}: {error.strerror}") from None
    for file, text in files.items():
        write_file(file, text)
        print(file)
