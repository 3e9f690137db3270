"""`import`: makes a configuration from Home Assistant's modbus YAML."""

import argparse
from pathlib import Path

from gateway.commissioning.bus_load import plan_device
from gateway.importing.load.reading import read_source
from gateway.importing.output.folder import write_new_files
from gateway.importing.output.report import REPORT, report
from gateway.importing.translate.site import convert


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a configuration.yaml, a package or a list of hubs")
    parser.add_argument("--output", type=Path, metavar="DIR", required=True, help="the folder for the new files")


def execute(arguments: argparse.Namespace) -> None:
    source = read_source(arguments.file)
    conversion = convert(source)
    polls = [poll for setup in conversion.site.devices.values() for _, _, poll in plan_device(setup).polls]
    requests_a_minute = sum(60 / poll.interval for poll in polls if poll.interval)
    text = "\n".join(report(source, conversion, arguments.output, requests_a_minute)) + "\n"
    write_new_files(arguments.output, conversion.files | {REPORT: text})
    print(text, end="")
