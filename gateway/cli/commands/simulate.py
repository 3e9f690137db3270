"""`simulate`: serves simulated modules on a pseudo-terminal or a TCP port."""

import argparse
import contextlib
import functools
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from gateway.bus.line import Line
from gateway.cli.options import baud_rate
from gateway.cli.output import columns, read_line, say
from gateway.config.loader import load_site
from gateway.config.site import DeviceSetup
from gateway.doctor.report_file import read_report
from gateway.documents.problems import suggest
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import built_in
from gateway.simulator import console
from gateway.simulator.faults import Faults
from gateway.simulator.module import SimulatedModule
from gateway.simulator.plant import DEVICES, Motion
from gateway.simulator.ports import NetworkPort, Port, TerminalPort
from gateway.simulator.readings import READINGS, playable
from gateway.simulator.replay import catalog_of, replay
from gateway.simulator.segment import Segment, simulate

Builder = Callable[[Mapping[str, str]], SimulatedModule]  # given the readings from the command line


def configure(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--report", type=Path, metavar="FILE", help="play the modules of a doctor's report")
    what.add_argument(
        "config", nargs="?", type=Path, metavar="CONFIG", help="play its devices (one of each built-in model)"
    )
    parser.add_argument("--bus", help="which of its buses (the first)")
    parser.add_argument("--baud", type=baud_rate, help="the baud rate (the bus's own, or 115200)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--link", type=Path, metavar="PATH", help="the name of the pseudo-terminal")
    where.add_argument("--tcp", type=int, metavar="PORT", help="Modbus TCP on 127.0.0.1")
    where.add_argument("--socket", type=int, metavar="PORT", help="serial bytes over TCP on 127.0.0.1")
    faults = f"such as flip=0.05; repeatable; {', '.join(Faults.KINDS)}"
    parser.add_argument("--fault", type=_fault, action="append", default=[], metavar="KIND=RATE", help=faults)
    readings = f"how a module reads its manual; repeatable; {', '.join(READINGS)}"
    parser.add_argument(
        "--reading", type=_reading, action="append", default=[], metavar="DEVICE.NAME=ANSWER", help=readings
    )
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
            columns(
                (name, module.profile.model, f"address {module.address}", module.line)
                for name, module in modules.items()
            )
        )
        say("Type `help` for what can be done to them. Ctrl-C stops.")
        with contextlib.suppress(KeyboardInterrupt):
            _run_console(modules)


def _modules(arguments: argparse.Namespace) -> tuple[dict[str, SimulatedModule], Line]:
    source = _reported if arguments.report else _configured if arguments.config else _one_of_each
    builders, line = source(arguments)
    readings: dict[str, dict[str, str]] = {name: {} for name in builders}
    for device, name, answer in arguments.reading:
        if device not in builders:
            raise BadInput(f"--reading: unknown device '{device}'{suggest(device, builders)}")
        readings[device][name] = answer
    modules = {}
    for device, build in builders.items():
        try:
            modules[device] = build(readings[device])
        except ValueError as error:
            raise BadInput(f"{device}: {error}") from None
    return modules, line


def _one_of_each(arguments: argparse.Namespace) -> tuple[dict[str, Builder], Line]:
    line = Line(arguments.baud or Line.baud)
    return {
        name: functools.partial(simulate, built_in(model), address, line) for name, (model, address) in DEVICES.items()
    }, line


def _configured(arguments: argparse.Namespace) -> tuple[dict[str, Builder], Line]:
    site = load_site(arguments.config, with_broker=False)
    bus = _chosen_bus(arguments, arguments.config, site.buses)
    line = Line(arguments.baud) if arguments.baud else site.buses[bus].line

    def build(setup: DeviceSetup, readings: Mapping[str, str]) -> SimulatedModule:
        assumed = playable(setup.profile.model, setup.assumed)
        own_line = line if setup.line == setup.bus.line else setup.line
        return simulate(setup.profile, setup.config.address, own_line, assumed | dict(readings))

    return {
        name: functools.partial(build, setup) for name, setup in site.devices.items() if setup.bus.name == bus
    }, line


def _reported(arguments: argparse.Namespace) -> tuple[dict[str, Builder], Line]:
    report = read_report(arguments.report)
    if not report.modules:
        raise BadInput(f"{arguments.report} holds no module")
    bus = _chosen_bus(arguments, arguments.report, dict.fromkeys(record.bus for record in report.modules.values()))
    records = {name: record for name, record in report.modules.items() if record.bus == bus}
    for record in records.values():
        record.line.baud = arguments.baud or record.line.baud
    catalog = catalog_of(report)
    line = next(iter(records.values())).line.as_line()
    return {name: functools.partial(replay, catalog, record) for name, record in records.items()}, line


def _chosen_bus(arguments: argparse.Namespace, file: Path, buses: Collection[str]) -> str:
    name: str = arguments.bus or next(iter(buses))
    if name not in buses:
        raise BadInput(f"{file} has no bus '{name}'{suggest(name, buses)}")
    return name


def _port(arguments: argparse.Namespace, segment: Segment, line: Line, stack: contextlib.ExitStack) -> Port:
    if arguments.tcp is not None or arguments.socket is not None:
        return NetworkPort(segment, arguments.tcp or arguments.socket or 0, arguments.tcp is not None, line)
    link = arguments.link or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rio-")), "tty")
    return TerminalPort(segment, Path(os.path.abspath(link)))


def _run_console(modules: dict[str, SimulatedModule]) -> None:
    """Carries out the commands that are typed. When stdin ends, it waits for a signal."""
    with contextlib.suppress(OSError):
        while command := read_line():
            try:
                say(console.obey(modules, command))
            except ValueError as error:
                say(str(error))
    while True:
        signal.pause()


def _fault(text: str) -> tuple[str, float]:
    kind, _, rate = text.partition("=")
    if kind not in Faults.KINDS:
        raise argparse.ArgumentTypeError(f"unknown fault{suggest(kind, Faults.KINDS)}")
    return kind, float(rate or 1)


def _reading(text: str) -> tuple[str, str, str]:
    subject, _, answer = text.partition("=")
    device, _, name = subject.rpartition(".")
    if not (device and name and answer):
        raise argparse.ArgumentTypeError("expected DEVICE.NAME=ANSWER, such as valves.watch_polarity=zero_is_on")
    return device, name, answer
