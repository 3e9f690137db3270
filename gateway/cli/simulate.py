import argparse
import contextlib
import os
import signal
import sys
import tempfile
from pathlib import Path

from gateway.bus.line import Line
from gateway.cli.options import baud_rate
from gateway.cli.output import columns, read_line, say
from gateway.config.loader import load_site
from gateway.documents.problems import suggest
from gateway.errors import BadInput, Failure
from gateway.simulator import console
from gateway.simulator.faults import Faults
from gateway.simulator.module import SimulatedModule
from gateway.simulator.plant import Motion, five_modules
from gateway.simulator.ports import NetworkPort, Port, TerminalPort
from gateway.simulator.segment import Segment, simulate


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", nargs="?", type=Path, metavar="CONFIG", help="its devices; absent, one of each model")
    parser.add_argument("--bus", help="which of its buses (the first)")
    parser.add_argument("--baud", type=baud_rate, help="115200, or the bus's own")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--link", type=Path, metavar="PATH", help="the name of the pseudo-terminal")
    where.add_argument("--tcp", type=int, metavar="PORT", help="Modbus TCP on 127.0.0.1")
    where.add_argument("--socket", type=int, metavar="PORT", help="serial bytes over TCP on 127.0.0.1")
    faults = f"such as flip=0.05; repeatable; {', '.join(Faults.KINDS)}"
    parser.add_argument("--fault", type=_fault, action="append", default=[], metavar="KIND=RATE", help=faults)
    parser.epilog = "While it runs, type `help` for what can be done to the modules."


def execute(arguments: argparse.Namespace) -> None:
    modules, line = _modules(arguments)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))
    # In the background, reading the terminal then fails instead of stopping us.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    with contextlib.ExitStack() as stack:
        port = _port(arguments, Segment(modules.values()), line, stack)
        port.distortion = Faults(dict(arguments.fault))
        try:
            stack.enter_context(port)
        except (OSError, OverflowError) as error:
            raise Failure(f"cannot open the simulator's port: {error}") from error
        stack.enter_context(Motion(modules.values()))
        print(port.name, flush=True)
        say(
            columns((name, module.profile.model, f"address {module.address}", line) for name, module in modules.items())
        )
        say("Type `help` for what can be done to them. Ctrl-C stops.")
        with contextlib.suppress(KeyboardInterrupt):
            _take_orders(modules)


def _modules(arguments: argparse.Namespace) -> tuple[dict[str, SimulatedModule], Line]:
    if not arguments.config:
        line = Line(arguments.baud or Line.baud)
        return five_modules(line), line
    site = load_site(arguments.config, with_broker=False)
    name = arguments.bus or next(iter(site.buses))
    if name not in site.buses:
        raise BadInput(f"{arguments.config} has no bus '{name}'{suggest(name, site.buses)}")
    line = Line(arguments.baud) if arguments.baud else site.buses[name].line
    setups = [setup for setup in site.devices.values() if setup.bus.name == name]
    return {setup.name: simulate(setup.profile, setup.config.address, line) for setup in setups}, line


def _port(arguments: argparse.Namespace, segment: Segment, line: Line, stack: contextlib.ExitStack) -> Port:
    if arguments.tcp is not None or arguments.socket is not None:
        return NetworkPort(segment, arguments.tcp or arguments.socket or 0, arguments.tcp is not None, line)
    link = arguments.link or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rio-")), "tty")
    return TerminalPort(segment, Path(os.path.abspath(link)))


def _take_orders(modules: dict[str, SimulatedModule]) -> None:
    with contextlib.suppress(OSError):
        while order := read_line():
            try:
                say(console.obey(modules, order))
            except ValueError as error:
                say(str(error))
    while True:
        signal.pause()


def _fault(text: str) -> tuple[str, float]:
    kind, _, rate = text.partition("=")
    if kind not in Faults.KINDS:
        raise argparse.ArgumentTypeError(f"unknown fault{suggest(kind, Faults.KINDS)}")
    return kind, float(rate or 1)
