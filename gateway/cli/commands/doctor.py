"""`doctor`: examines the ports, the modules and the broker, and prints what to change."""

import argparse
import functools
import json
import os
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path

from gateway.cli.access import SYSTEM_STATE_DIR, reach, run_interruptibly
from gateway.cli.output import read_line, say, write_file
from gateway.config.site import DeviceSetup, Site
from gateway.doctor.examination import Examination, load_leniently
from gateway.doctor.findings import Finding, Keys, ModuleResult, SiteResult, cures, worst_first
from gateway.doctor.reporting import build_report, summary, with_redacted_ports
from gateway.documents.problems import suggest
from gateway.documents.quoting import quoted_if_needed
from gateway.errors import BadInput
from gateway.runtime import in_thread

BUS_KEYS, DEVICE_KEYS = " " * 4, " " * 8  # their indentation in a configuration
LABEL_WIDTH = 11
MAX_WIDTH = 120


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("device", nargs="?", metavar="DEVICE", help="only this one")
    parser.add_argument("--exercise", action="store_true", help="settle open doubts by trying them; switches outputs")
    parser.add_argument("--yes", action="store_true", help="the loads are disconnected, so do not ask")
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write a file to attach to a bug report")


def execute(arguments: argparse.Namespace) -> int:
    site, broker_problem = load_leniently(arguments.config)
    if (name := arguments.device) is not None and name not in site.devices:
        raise BadInput(f"{arguments.config} has no device '{name}'{suggest(name, site.devices)}")
    if arguments.exercise and not (arguments.yes or os.isatty(0)):
        raise BadInput(
            "--exercise can switch outputs, and there is no terminal to ask. Disconnect the loads; add --yes"
        )
    if arguments.report and arguments.report.resolve() == arguments.config.resolve():
        raise BadInput("the report would replace the configuration; give it another name")
    examination = Examination(
        site,
        functools.partial(reach, site=site, whole_bus=True),
        device=name,
        broker_problem=broker_problem,
        with_registers=bool(arguments.report),
        confirm=functools.partial(_confirm, yes=arguments.yes) if arguments.exercise else None,
        state_dir=SYSTEM_STATE_DIR if not site.config.state_dir and SYSTEM_STATE_DIR.exists() else None,
    )
    result = with_redacted_ports(run_interruptibly(examination.run()), [bus.port for bus in site.buses.values()])
    if arguments.json:
        print(json.dumps(summary(result), indent=1))
        for finding in result.at_level("wrong"):
            say(finding.text)
    else:
        print(*_text(site, result), sep="\n")
    if arguments.report:
        write_file(arguments.report, build_report(site, result).to_text())
        say(f"The report is in {arguments.report}. It holds no password, but it names your hosts and devices.")
    return 1 if result.at_level("wrong") else 0


async def _confirm(name: str, steps: list[str], yes: bool) -> bool:
    say("\n".join([f"The exercise of {name} saves nothing, and puts everything back:", *(f"  - {s}" for s in steps)]))
    if yes:
        return True
    say(f"Are all loads disconnected from {name}? Type yes to go on, or press Enter to skip it.")
    return (await in_thread(read_line)).strip().lower() in ("y", "yes")


def _text(site: Site, result: SiteResult) -> Iterator[str]:
    for bus, port in result.ports.items():
        yield f"bus {bus}: {site.buses[bus].shown_port} at {site.buses[bus].line}"
        yield from _findings(port.findings, f"bus {bus}", {}, BUS_KEYS)
        for name, module in result.modules.items():
            if module.record.bus == bus:
                yield from _module(site.devices[name], module)
    yield "broker"
    yield from _findings(result.broker, "mqtt", {}, "")
    if result.state:
        yield "state file"
        yield from _findings(result.state, None, {}, "")
    yield result.verdict


def _module(setup: DeviceSetup, module: ModuleResult) -> Iterator[str]:
    yield f"{setup.name}: {module.identity}"
    if module.traffic.reply_ms:
        yield _row("replies", module.traffic.in_words)
    present: Keys = {"settings": setup.config.settings, "assume": setup.config.assume}
    yield from _findings(module.findings, setup.name, present, DEVICE_KEYS)


def _findings(findings: list[Finding], owner: str | None, present: Keys, indent: str) -> Iterator[str]:
    """The lines for these findings, followed by the YAML that cures them."""
    for finding in worst_first(findings):
        yield _row("WRONG" if finding.level == "wrong" else finding.level, finding.text)
    if keys := cures(findings, present):
        place = f"under {owner} in" if owner else "at the top of"
        yield f"  Put these lines {place} the configuration, in place of keys of the same name:"
        for key, value in keys.items():
            if isinstance(value, dict):
                yield f"{indent}{key}:"
                yield from (f"{indent}  {_scalar(name)}: {_scalar(text)}" for name, text in value.items())
            else:
                yield f"{indent}{key}: {_scalar(value)}"
    yield ""


def _scalar(text: str) -> str:
    return text if text in ("true", "false") else quoted_if_needed(text)


def _row(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        min(MAX_WIDTH, max(60, shutil.get_terminal_size((MAX_WIDTH, 0)).columns)),
        initial_indent=f"  {label}".ljust(LABEL_WIDTH),
        subsequent_indent=" " * LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )
