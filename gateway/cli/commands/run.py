"""`run`: runs the gateway as a service."""

import argparse
import asyncio
import gc
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.service import Service


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")


def execute(arguments: argparse.Namespace) -> None:
    guard_start()
    from gateway.config.loader import load_site
    from gateway.service import Service

    serve(Service(arguments.config, load_site(arguments.config)))


def guard_start() -> None:
    """Handles SIGHUP and SIGTERM until the service does, because the imports take seconds on a Raspberry Pi."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def serve(service: "Service") -> None:
    """Runs the service until a signal stops it."""
    from gateway import runtime

    # What has been loaded stays for good. Searching it for garbage again would hold the bus up.
    gc.collect()
    gc.freeze()

    async def run() -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, service.stop)
        loop.add_signal_handler(signal.SIGINT, service.stop)
        loop.add_signal_handler(signal.SIGHUP, service.reload)
        await service.run()

    runtime.run(run())
