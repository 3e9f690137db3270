"""`demo`: runs the gateway on five simulated modules, and shows their values."""

import argparse
import asyncio
import contextlib
import secrets
import signal
import socket
import sys
import tempfile
from pathlib import Path
from string import Template
from textwrap import indent
from typing import Any, TextIO, cast

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gateway import runtime
from gateway.bus.line import Line
from gateway.cli.demo_cleanup import DemoCleanup
from gateway.cli.queued_stream import queued
from gateway.config.loader import load_site
from gateway.config.schema import Config, HttpConfig
from gateway.devices.device import Device
from gateway.documents.quoting import quoted
from gateway.profiles.fields import POSITION_SUFFIX
from gateway.profiles.values import format_value
from gateway.service import Service
from gateway.simulator.broker import embedded_broker
from gateway.simulator.plant import DEVICES, Motion, five_modules
from gateway.simulator.ports import TerminalPort
from gateway.simulator.segment import Segment

REFRESH = 0.5
REFRESHES_PER_PLAIN_TABLE = 4
SHOWN = {
    "boiler": "ai1 ai2 ai3",
    "pumps": "do1 do5 speed1 blind blind_position blind_tilt",
    "meters": "di5 counter1_total counter1_rate counter2_total",
    "valves": "do1 di1 counter1_total",
    "tanks": "ai1 ai2 ai3",
}
MAX_SHOWN = 6
CONFIG = Template("""\
# The demo's configuration. The page saves its changes here, and the file is deleted when the demo ends.
mqtt:
$mqtt

http:
  port: $http_port
  password: "$password" # turns the page's controls on

state_dir: $state_dir
telemetry_interval: 2s

buses:
  main:
    port: $port # five simulated modules answer here
    devices:
$devices""")
EXTRAS = {
    "boiler": """\
points:
  ai1: {name: Supply}
  ai2: {name: Return}
  ai3: {name: Hot water}
""",
    "meters": """\
points:
  # This meter gives 1000 pulses for each kWh.
  counter1_total: {name: Electricity, scale: 0.001, unit: kWh, device_class: energy}
  counter1_rate: {name: Power, scale: 3.6, unit: kW, device_class: power, precision: 2}
  counter2_total: {name: Water, scale: 10, unit: L, device_class: water}
  di5:
    name: Hall button
    button: true
    actions: # these work without the broker too
      single: {pumps/do5: TOGGLE}
""",
    "pumps": """\
points:
  do1: {name: Pump 1}
  do4: {name: Stairs, as: light, max_on: 1min}
  do5: {name: Hall light, as: light}
interlocks:
  - outputs: [do2, do3]
covers:
  blind: {name: Blind, open: do7, close: do8, travel: 10s, tilt: 1500ms, device_class: blind}
settings: # the module goes to its safe state if the gateway falls silent
  safe_mode_timeout: 5s
  safe_mode_watch: "on"
""",
    "valves": """\
points:
  do1: {name: Watering, as: valve, max_on: 10min}
""",
    "tanks": """\
points:
  ai1: {name: Pressure, unit: bar, device_class: pressure}
""",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--broker", metavar="HOST[:PORT]", help="your own broker, so that the modules appear in Home Assistant"
    )
    parser.add_argument("--username", help="the login for that broker")
    parser.add_argument("--password-file", type=Path, metavar="FILE", help="holds its password")
    parser.add_argument("--base-topic", default="rio", help="change it if a real gateway uses the same broker")
    parser.add_argument("--seconds", type=float, help="stop after this long")


def execute(arguments: argparse.Namespace) -> None:
    modules = five_modules(Line())
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rio-demo-")))
        port = stack.enter_context(TerminalPort(Segment(modules.values()), folder / "tty"))
        stack.enter_context(Motion(modules.values()))
        file = folder / "demo.yaml"
        file.write_text(_config_text(_broker(arguments, stack), folder, port.name), encoding="utf-8")
        runtime.run(_show(file, arguments.seconds))


def _config_text(mqtt: dict[str, Any], folder: Path, port: str) -> str:
    broker = {key: quoted(value) if isinstance(value, str) else value for key, value in mqtt.items()}
    devices = (
        f"{name}:\n" + indent("model: {}\naddress: {}\n".format(*DEVICES[name]) + EXTRAS.get(name, ""), "  ")
        for name in SHOWN
    )
    return CONFIG.substitute(
        mqtt="\n".join(f"  {key}: {value}" for key, value in broker.items() if value is not None),
        http_port=_free_port(HttpConfig().port),
        password="-".join(secrets.token_hex(2) for _ in range(3)),
        state_dir=quoted(str(folder)),
        port=quoted(port),
        devices=indent("".join(devices), " " * 6),
    )


def _broker(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> dict[str, Any]:
    """The `mqtt` section for the user's broker, or for an embedded one that this starts."""
    mqtt: dict[str, Any] = {"base_topic": arguments.base_topic, "username": arguments.username}
    if arguments.broker:
        host, _, port = arguments.broker.partition(":")
        password_file = arguments.password_file and str(arguments.password_file.absolute())
        return mqtt | {"host": host, "port": port or 1883, "password_file": password_file}
    own_port = _free_port(1883)
    stack.enter_context(embedded_broker(own_port))
    return mqtt | {"host": "127.0.0.1", "port": own_port, "protocol": "3.1.1"}


def _free_port(preferred: int) -> int:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


async def _show(file: Path, seconds: float | None) -> None:
    """Runs the service, and prints its values until the time is up or a signal comes."""
    cleanup = DemoCleanup()
    service, done = Service(file, load_site(file), cleanup.load), asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, done.set)
    if seconds:
        loop.call_later(seconds, done.set)
    running = asyncio.create_task(service.run())
    running.add_done_callback(lambda _: done.set())
    screen = queued(sys.stdout)  # the tables are drawn on the loop that serves the bus
    screen.write(_advice(file, service.site.config) + "\n")
    console = Console(file=cast(TextIO, screen))
    with Live(console=console, auto_refresh=False, transient=True) as live:
        refreshes = 0
        while not await runtime.wait_for_event(done, REFRESH) and not screen.reader_is_gone:
            refreshes += 1
            cleanup.note(service)
            if console.is_terminal:
                live.update(_table(service), refresh=True)
            elif refreshes % REFRESHES_PER_PLAIN_TABLE == 0:
                console.print(_table(service))

    if not running.done():
        await cleanup.remove(service)
    service.stop()
    await running


def _advice(file: Path, config: Config) -> str:
    mqtt, http = config.mqtt, config.http
    assert http.password
    to_topic = f"-h {mqtt.host} -p {mqtt.port} -t {mqtt.base_topic}"
    return f"""\
Status page: http://127.0.0.1:{http.port}/
Password: {http.password.get_secret_value()}
Broker: {mqtt.host}:{mqtt.port}

Log in on the page to switch outputs, name points and change settings. It saves your changes in {file}.

Start pump 1 from another terminal, with either of:
  mosquitto_pub {to_topic}/pumps/do1/set -m ON
  {sys.executable} -m gateway write {file} pumps do1=ON

Water the garden for five seconds, open the blind, or watch the hall button, which switches the hall light:
  mosquitto_pub {to_topic}/valves/do1/set -m '{{"state": "ON", "for": "5s"}}'
  mosquitto_pub {to_topic}/pumps/blind/set -m OPEN
  mosquitto_sub {to_topic}/meters/di5/event

Ctrl-C stops.
"""


def _table(service: Service) -> Group:
    table = Table("device", "model", "values", box=None, pad_edge=False)
    for name, device in service.devices.items():
        values = (
            "  ".join(_value(service, device, point) for point in _shown_points(device)) if device.online else "offline"
        )
        table.add_row(Text(name), Text(device.profile.model), Text(values))
    requests = sum(bus.stats.requests for bus in service.buses.values())
    return Group(table, Text(f"{requests} requests; broker {service.bridge.error or 'connected'}", style="dim"))


def _shown_points(device: Device) -> list[str]:
    """The points to show for a device. The page may have added the device, or named and disabled its points."""
    in_use = {name: point for name, point in device.points.items() if point.shows_value}
    chosen = [name for name in SHOWN.get(device.name, "").split() if name in in_use]
    named = [name for name, point in in_use.items() if point.config.name and name not in chosen]
    return (chosen + named or list(in_use))[:MAX_SHOWN]


def _value(service: Service, device: Device, name: str) -> str:
    point = device.points[name]
    if event := service.bridge.last_events.get(device.name, {}).get(name):
        return f"{point.config.name or name} {event.kind}"
    if name.endswith(POSITION_SUFFIX):
        return "position unknown" if point.value is None else f"at {format_value(point.value)} %"
    if point.value is None:
        return f"{point.config.name or name} unknown"
    appearance = device.look(point)
    return f"{point.config.name or name} {format_value(point.value)} {appearance.unit or ''}".rstrip()
