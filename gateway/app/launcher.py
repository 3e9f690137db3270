"""What the app's container runs. The defaults are the places that Home Assistant's Supervisor gives every app."""

import argparse
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from gateway.cli.commands.run import guard_start, serve
from gateway.cli.queued_stream import queue_stderr
from gateway.errors import BadInput, Failure

log = logging.getLogger(__name__)

FIRST_TIMEOUT = 0.5  # for the Supervisor's answer, while the modules wait for their first poll


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the app or takes its snapshot, and returns the exit status."""
    arguments = _parser().parse_args(argv)
    if arguments.command == "run":
        queue_stderr()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("gateway").setLevel(logging.INFO)
    try:
        (_run if arguments.command == "run" else _snapshot)(arguments)
    except BadInput as error:
        log.error("the app cannot start:\n%s\nCorrect %s, and start the app again.", error, arguments.config)
        return 2
    except Failure as error:
        log.error("%s", error)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m gateway.app", description="rio-gateway as a Home Assistant app.")
    parser.add_argument("command", nargs="?", choices=("run", "snapshot"), default="run")
    parser.add_argument("--config", type=Path, default=Path("/config/gateway.yaml"), help="written if it is missing")
    parser.add_argument("--data", type=Path, default=Path("/data"), help="the folder for the state")
    parser.add_argument("--supervisor", default="supervisor", metavar="HOST[:PORT]", help="who knows the broker")
    parser.add_argument("--ingress-peer", default="172.30.32.2", metavar="ADDRESS", help="who needs no login")
    parser.add_argument("--host", default="0.0.0.0", help="where the page listens")
    parser.add_argument("--port", type=int, default=8099)
    return parser


def _run(arguments: argparse.Namespace) -> None:
    guard_start()
    from gateway import runtime
    from gateway.app.backups import kept_for_backups
    from gateway.app.configuration import AppLoader, write_starter
    from gateway.app.handover import hand_over, take_over, wants_handover
    from gateway.app.service import AppService
    from gateway.app.supervisor import SupervisorClient

    # Out of the environment, so that no ${VARIABLE} in the file can publish it.
    supervisor = SupervisorClient(arguments.supervisor, os.environ.pop("SUPERVISOR_TOKEN", ""))
    loader = AppLoader(arguments.data, arguments.host, arguments.port, supervisor)
    with kept_for_backups(arguments.data):
        if wants_handover(arguments.data):
            hand_over(arguments.data, arguments.config.parent)
            return
        take_over(arguments.data, arguments.config.parent)
        write_starter(arguments.config)
        site = loader(arguments.config)
        if loader.wants_login(site):
            runtime.run(supervisor.ask(FIRST_TIMEOUT))
        serve(AppService(arguments.config, loader.with_login(site), loader, supervisor, arguments.ingress_peer))


def _snapshot(arguments: argparse.Namespace) -> None:
    from gateway.app.backups import take_snapshot

    take_snapshot(arguments.data)
