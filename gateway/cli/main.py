"""Picks the command, and turns its outcome into an exit code. A command's file is imported only when it runs."""

import argparse
import importlib
import io
import keyword
import logging
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from gateway import __version__
from gateway.cli.queued_stream import queue_stderr
from gateway.errors import BadInput, Failure

COMMANDS = {
    "run": "run the gateway",
    "demo": "run five simulated modules, a broker and the gateway",
    "check": "validate a configuration, and predict its bus load",
    "import": "make a configuration from Home Assistant's modbus YAML",
    "simulate": "play simulated modules on a pseudo-terminal or TCP port",
    "scan": "find the modules on a bus",
    "doctor": "examine the modules, the ports and the broker, and say what to change",
    "read": "read points and settings by name, or raw registers",
    "write": "write, verify and save settings; switch outputs",
    "backup": "save a module's settings to a file",
    "diff": "compare a module's settings with a backup",
    "restore": "write a backup to a module",
    "backup-site": "save the configuration, profiles, settings and totals to one file, without secrets",
    "restore-site": "put a site's backup on an installation that has no devices",
    "backup-state": "copy the totals and the rest of the state file, also while the service runs",
    "restore-state": "put a copy of the state back, while the service is stopped",
    "set-line": "change a module's address, baud rate or parity",
    "calibrate": "calibrate an analog input at two points",
    "dashboard": "write a Grafana dashboard for the devices of a configuration",
    "models": "list the known models, or one model's points and settings",
    "schema": "print the configuration's JSON Schema",
}
LONG_RUNNING = ("run", "simulate")
NEVER_WAIT_FOR_STDERR = (*LONG_RUNNING, "demo")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. Returns 0 for success, 1 for a failure and 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser(next((word for word in words if word in COMMANDS), None)).parse_args(words)
    if arguments.command in NEVER_WAIT_FOR_STDERR:
        queue_stderr()
    _set_up_logging(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a locale without Cyrillic or ° is no reason to fail
    try:
        return int(arguments.execute(arguments) or 0)
    except (BadInput, Failure) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, BadInput) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `rio-gateway models rio-aiu8 | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def command_module(name: str) -> ModuleType:
    """A command's file, which has the functions `configure` and `execute`."""
    file = f"{name}_" if keyword.iskeyword(name) else name.replace("-", "_")
    return importlib.import_module(f"gateway.cli.commands.{file}")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser of the command line. Only the chosen command is imported and gets its arguments."""
    parser = argparse.ArgumentParser(prog="rio-gateway", description="An RS-485 to MQTT gateway for I/O modules.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = command_module(name)
            module.configure(command)
            command.add_argument("-v", "--verbose", action="store_true", help="log more")
            command.add_argument("--trace", action="store_true", help="log every frame")
            command.set_defaults(execute=module.execute)
    return parser


def _set_up_logging(arguments: argparse.Namespace) -> None:
    is_service = arguments.command in LONG_RUNNING
    stamped = (is_service or arguments.trace) and "JOURNAL_STREAM" not in os.environ  # the journal has its own times
    time = "%(asctime)s " if stamped else ""
    logging.basicConfig(format=f"{time}%(levelname)s %(message)s", level=logging.WARNING)
    level = logging.DEBUG if arguments.verbose else logging.INFO if is_service else logging.WARNING
    logging.getLogger("gateway").setLevel(level)
    logging.getLogger("gateway.trace").setLevel(logging.DEBUG if arguments.trace else logging.INFO)
    if not is_service and not arguments.verbose:
        logging.getLogger("gateway.bus.bus").setLevel(logging.CRITICAL)  # the command reports a dead port itself
