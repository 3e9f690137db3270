"""`read`: reads points and settings by name, or raw registers."""

import argparse
import asyncio
import json
import struct
from collections.abc import Awaitable, Callable
from typing import Annotated

from pydantic import Field
from rich.live import Live
from rich.text import Text

from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.options import add_device, typed
from gateway.cli.output import columns
from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations, check_names
from gateway.config.checks.automation import is_rate
from gateway.config.schema import Interval
from gateway.config.site import DeviceSetup
from gateway.devices.poll.dependencies import rates_of
from gateway.devices.poll.readings import live_points
from gateway.documents.scalars import Integer
from gateway.errors import BadInput, Failure
from gateway.profiles.codecs import unpack
from gateway.profiles.field_spec import BYTE_ORDERS, Word
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value
from gateway.protocol.pdu import Table


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the points and settings to read (all points)")
    parser.add_argument("--settings", action="store_true", help="read all settings")
    parser.add_argument(
        "--json", action="store_true", help="print JSON, with true and false for on and off, and null for no value"
    )
    parser.add_argument("--watch", action="store_true", help="keep reading, as a live table")
    parser.add_argument(
        "--every", type=typed(Interval), default=1.0, metavar="TIME", help="how often --watch reads (1s)"
    )
    raw = parser.add_argument_group("raw registers")
    raw.add_argument("--register", type=typed(Word), metavar="N", help="show every decoding from this register on")
    raw.add_argument(
        "--count", type=typed(Annotated[Integer, Field(ge=1, le=256)]), default=1, help="how many registers (1)"
    )
    raw.add_argument("--table", choices=list(map(str, Table)), default="holding", help="their table (holding)")


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    if arguments.register is not None and (arguments.names or arguments.register + arguments.count > 0x10000):
        raise BadInput("--register takes no names, and ends at 65535")
    _refuse_worked_out(setup, arguments.names)
    check_names(setup.profile, arguments.names)
    fields = setup.profile.fields
    if write_only := [name for name in arguments.names if name in fields and not fields[name].spec.readable]:
        raise BadInput(f"{', '.join(write_only)}: write-only, so the module cannot be asked")
    settings = [name for name in setup.profile.settings if arguments.settings and fields[name].spec.readable]
    names = arguments.names + settings or _all_points(setup)
    unit_settings: dict[str, Value] = {}

    async def report(target: DeviceAccess) -> str:
        if arguments.register is None:
            values = await target.read(names)
            return json.dumps(values) if arguments.json else await _table(target, values, unit_settings)
        words = await invoke(
            target.caller, Operations.registers, setup.name, arguments.table, arguments.register, arguments.count
        )
        return (
            json.dumps(dict(enumerate(words, arguments.register)))
            if arguments.json
            else _decodings(arguments.register, words)
        )

    async def once(target: DeviceAccess) -> None:
        print(await report(target))

    async def watch(target: DeviceAccess) -> None:
        await _watch(lambda: report(target), arguments.every, as_json=arguments.json)

    on_device(site, setup, watch if arguments.watch else once)


async def _watch(report: Callable[[], Awaitable[str]], every: float, as_json: bool) -> None:
    """Shows a report again and again until it is interrupted: in place on a terminal, else one after another."""
    with Live(auto_refresh=False, redirect_stdout=False) as live:
        try:
            while True:
                try:
                    text = await report()
                except Failure as error:
                    text = json.dumps({"error": str(error)}) if as_json else str(error)
                if live.console.is_terminal and not as_json:
                    live.update(Text(text), refresh=True)
                else:
                    print(text, end="\n" if as_json else "\n\n", flush=True)
                await asyncio.sleep(every)
        except asyncio.CancelledError:
            return


def _refuse_worked_out(setup: DeviceSetup, names: list[str]) -> None:
    """Raises BadInput for a rate or a cover: the service works those out, and no register holds them."""
    covers = {topic for name, cover in setup.config.covers.items() for topic in cover.topics(name)}
    for name in names:
        if name in covers or is_rate(setup.profile, name):
            is_shown = name in covers or name in rates_of(setup)
            first = "" if is_shown else "enable it under the device's 'points', then "
            raise BadInput(
                f"{name} is not read from the module: the running service works it out; "
                f"{first}see it on the status page, or on MQTT as {setup.name}/{name} under your base topic"
            )


def _all_points(setup: DeviceSetup) -> list[str]:
    return [name for name, point in live_points(setup).items() if point.shows_value and point.field.spec.readable]


async def _table(target: DeviceAccess, values: dict[str, Value], context: dict[str, Value]) -> str:
    """The values with their units.

    `context` keeps the settings that decide the units, so that a watch reads them once.
    """
    profile, points = target.setup.profile, live_points(target.setup)
    variable = (points[name].field for name in values if name in points and points[name].field.spec.variants)
    if unknown := {name for field in variable for name in profile.needed_by(field)} - context.keys():
        context |= await target.read(sorted(unknown))
    rows = []
    for name, value in values.items():
        unit = (
            profile.settings[name].spec.unit
            if name in profile.settings
            else points[name].appearance(profile, context).unit
        )
        rows.append((name, format_value(value), unit if unit and value is not None else ""))
    return columns(rows)


def _decodings(start: int, words: list[int]) -> str:
    """Tables of the registers read as each type and in each byte order."""
    data = struct.pack(f">{len(words)}H", *words)
    rows = [
        (start + i, f"0x{word:04X}", word, word - (word >> 15 << 16), f"{word:016b}") for i, word in enumerate(words)
    ]
    tables = [columns([("register", "hex", "uint16", "int16", "bits"), *rows])]
    for size, types in ((2, ("float32", "uint32", "int32")), (4, ("float64",))):
        wide = [
            (
                f"{start + i}-{start + i + size - 1}",
                order,
                *(unpack(t, data[2 * i : 2 * (i + size)], order) for t in types),
            )
            for i in range(0, len(words) - size + 1, size)
            for order in BYTE_ORDERS
        ]
        if wide:
            tables.append(columns([("registers", "order", *types), *wide]))
    return "\n\n".join(tables)
