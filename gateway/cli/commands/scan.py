"""`scan`: finds the modules on a bus, and can write a configuration for them."""

import argparse
import json
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from gateway.bus.line import BusOptions
from gateway.bus.links.adapters import adapter_at
from gateway.bus.scheduler import MIN_CUT
from gateway.cli.access import reach, run_interruptibly
from gateway.cli.adapter_choice import choose_port
from gateway.cli.found_config import render_config
from gateway.cli.options import baud_rate, parity_name, typed
from gateway.cli.output import columns, say, write_file
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations, place_of
from gateway.commissioning.scan.additions import bus_on
from gateway.commissioning.scan.moved import may_have_moved
from gateway.commissioning.scan.results import FoundModule
from gateway.commissioning.scan.sweep import (
    ADDRESSES,
    THINGS_TO_CHECK,
    TIMEOUT,
    lines_to_try,
    other_scheme_notice,
    parse_addresses,
    plan_sweep,
    shorter_wait_notice,
)
from gateway.config.loader import load_site
from gateway.config.schema import Port, Timeout
from gateway.config.site import Site
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import Catalog

CHECKLIST = "\n".join(
    [
        "No module answered. Check that:",
        *(f"  - {thing}" for thing in THINGS_TO_CHECK),
        "Then try further: --addresses 1-255, --parity even --parity odd, or --echo.",
    ]
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=typed(Port), help="a serial device, tcp://... or socket://... (the only USB adapter)"
    )
    parser.add_argument(
        "--baud", type=baud_rate, action="append", help="may be repeated (all the usual rates, factory rates first)"
    )
    parser.add_argument("--parity", type=parity_name, action="append", help="may be repeated (none)")
    parser.add_argument("--stop-bits", type=int, choices=(1, 2), default=1, help="of the line to try (1)")
    parser.add_argument("--addresses", type=_addresses, default=ADDRESSES, help="such as 1-16,200 (1-32)")
    parser.add_argument(
        "--timeout", type=typed(Timeout), default=TIMEOUT, help="how long to wait for each address (65ms)"
    )
    parser.add_argument("--echo", action="store_true", help="the adapter hears its own transmission")
    parser.add_argument(
        "--json", action="store_true", help="print a list of address, baud, parity, stop_bits, model and firmware"
    )
    parser.add_argument("--write-config", type=Path, metavar="FILE", help="write a configuration for what is found")
    parser.add_argument("--force", action="store_true", help="let --write-config replace a file")
    parser.add_argument("--config", type=Path, help="for its own profiles, and to scan through its running service")


def execute(arguments: argparse.Namespace) -> int:
    file: Path | None = arguments.write_config
    if file and file.is_file() and file.stat().st_size and not arguments.force:
        raise BadInput(f"{file} exists; name another file, or add --force to replace it")
    site = load_site(arguments.config, with_broker=False) if arguments.config else None
    if arguments.port is None:
        arguments.port = choose_port()
    elif (adapter := adapter_at(arguments.port)) and adapter.is_radio:
        say(f"Warning: this port is {adapter}.")
    findings: list[FoundModule] = []
    try:
        run_interruptibly(_scan(arguments, site, findings))
    except Failure:
        if findings:
            _show(findings, arguments.json)
        raise
    _show(findings, arguments.json)
    if not findings:
        say(CHECKLIST)
    if site:
        _say_what_has_moved(findings, site, arguments.port)
    if file and any(finding.model for finding in findings):
        profiles = site.config.profiles if site else []
        write_file(file, render_config(arguments.port, arguments.echo, findings, profiles))
        say(f"Wrote {file}. Next: rio-gateway doctor {file}")
    elif file:
        say(f"{file} was not written: no known model was found.")
    if any(finding.suggestions for finding in findings):
        say("A model after 'perhaps' is a guess from the readings. Check the device's label before you configure it.")
    return 0 if findings else 1


async def _scan(arguments: argparse.Namespace, site: Site | None, findings: list[FoundModule]) -> None:
    """Runs the scan. It appends to `findings` as it goes, so that an interrupted scan keeps what it found."""
    lines = lines_to_try(arguments.baud, arguments.parity, arguments.stop_bits)
    options = BusOptions("scan", arguments.port, lines[0], echo=arguments.echo)
    async with reach(options, site) as caller:
        timeout = await _timeout_allowed(caller, arguments)
        catalog = site.catalog if site else Catalog()
        sweep = await plan_sweep(caller, options, catalog, lines, arguments.addresses, timeout)
        extent = f"{len(sweep.addresses)} addresses at {len(sweep.costs)} line settings"
        say(f"Scanning {extent}: about {sweep.estimate:.0f} s.")
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            bar = progress.add_task("", total=sweep.estimate)
            async for step in sweep.steps():
                if step.finding:
                    findings.append(step.finding)
                if step.refusal:
                    say(f"Skipped: {step.refusal}")
                description = f"{step.line}, address {step.address}, found {len(findings)}"
                progress.update(bar, completed=step.done, description=description)
    if not findings and (notice := other_scheme_notice(options)):
        say(notice)


def _say_what_has_moved(findings: list[FoundModule], site: Site, port: str) -> None:
    """This process cannot tell which devices are silent, so it names only one that was found at its own address."""
    bus = bus_on(site, port)
    for finding in findings:
        for setup in may_have_moved(finding, findings, site, bus, silent=site.devices):
            if (setup.bus, setup.config.address) == (bus, finding.address):
                say(f"{setup.name} should be at {setup.line}. If it is silent, it has moved to {finding.line}.")


async def _timeout_allowed(caller: Caller, arguments: argparse.Namespace) -> float:
    """How long to wait at each address: what was asked for, or less if the service cannot spare that."""
    try:
        timeout = await invoke(caller, Operations.spare_wait, port=arguments.port, seconds=arguments.timeout)
    except BadInput:  # a service that has not been restarted since an upgrade, and does not limit the wait itself
        timeout = min(arguments.timeout, MIN_CUT)
    if timeout < arguments.timeout:
        say(f"{shorter_wait_notice(timeout)} Stop the service to wait longer.")
    return timeout


def _show(findings: list[FoundModule], as_json: bool) -> None:
    if as_json:
        print(json.dumps([_record(finding) for finding in findings if not finding.garbled]))
    elif findings:
        rows = [(finding.address, finding.line, finding.description, finding.firmware or "") for finding in findings]
        print(columns([("address", "line", "model", "firmware"), *rows]))
    for finding in findings:
        if finding.garbled:
            say(
                f"Probable address collision at {finding.address} ({finding.line}): every reply was garbled. "
                "Connect those modules one at a time, and give each its own address with set-line."
            )


def _record(finding: FoundModule) -> dict[str, Any]:
    record: dict[str, Any] = {"model": finding.model, "firmware": finding.firmware}
    if finding.suggestions:
        record["suggestions"] = finding.suggestions
    return place_of(finding.address, finding.line) | record


def _addresses(text: str) -> list[int]:
    try:
        return parse_addresses(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
