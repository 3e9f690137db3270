"""`import`: makes a configuration from Home Assistant's modbus YAML."""

import argparse
from pathlib import Path

from gateway.importing.load.reading import read_source
from gateway.importing.output.folder import write_new_files
from gateway.importing.output.report import REPORT, gateway_requests, report
from gateway.importing.translate.site import convert


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a configuration.yaml, a package or a list of hubs")
    parser.add_argument("--output", type=Path, metavar="DIR", required=True, help="the folder for the new files")


def execute(arguments: argparse.Namespace) -> None:
    source = read_source(arguments.file)
    conversion = convert(source)
    text = "\n".join(report(source, conversion, arguments.output, gateway_requests(conversion.site))) + "\n"
    write_new_files(arguments.output, conversion.files | {REPORT: text})
    print(text, end="")
