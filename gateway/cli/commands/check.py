"""`check`: validates a configuration, and predicts the load of its buses."""

import argparse
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from gateway.bus.forecast import Forecast
from gateway.bus.line import BusOptions
from gateway.cli.output import columns
from gateway.commissioning.bus_load import (
    MAX_OVERLAPS_SHOWN,
    DevicePlan,
    bus_warnings,
    commands_in_time,
    forecast_for,
    is_watchdog_off,
    plan_bus,
    shown_time,
)
from gateway.config.checks.collisions import overlaps
from gateway.config.loader import load_site
from gateway.config.site import DeviceSetup, Site
from gateway.devices.access.doubts import Doubts
from gateway.devices.command.request import LIFETIME
from gateway.devices.detect.decode_settings import MIN_WATCHDOG
from gateway.documents.document import Document
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import load_profile
from gateway.profiles.checks.composites import unknown_actions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument(
        "--for-reload", type=int, metavar="PID", help="print no report; fail if that service could not reload the file"
    )


def execute(arguments: argparse.Namespace) -> None:
    site = load_site(arguments.config)
    if arguments.for_reload is None:
        _require_known_actions(site)
        print(*report(site), sep="\n")
    else:
        require_same_variables(arguments.config, arguments.for_reload)
    print(f"{arguments.config} is valid.")


def _require_known_actions(site: Site) -> None:
    """Refuses a climate's unknown action, which stops neither a start nor a reload."""
    for path in map(Path, site.config.profiles):
        document = Document(path)
        for key, message in unknown_actions(load_profile(path)):
            document.report(key, message)
        document.raise_problems()


def report(site: Site) -> Iterator[str]:
    """The lines of the report: each bus's requests, load and warnings."""
    for bus in site.buses.values():
        yield from _report(bus, plan_bus(site, bus))
        yield ""
    yield from (f"warning: {overlap}" for overlap in itertools.islice(overlaps(site), MAX_OVERLAPS_SHOWN))


def _report(bus: BusOptions, plans: list[DevicePlan]) -> Iterator[str]:
    polls = [poll for plan in plans for _, _, poll in plan.polls]
    forecast = forecast_for(plans)
    yield f"bus {bus.name}: {bus.shown_port} at {bus.line}"
    yield from (f"  {plan.setup.name} at {plan.setup.line}" for plan in plans if plan.setup.line != bus.line)
    rows = [("device", "request", "points", "takes", "interval", "cycle")]
    for plan in plans:
        for span, names, poll in plan.polls:
            request = "DCON channels" if plan.setup.config.protocol == "dcon" else str(span)
            points = ", ".join(names) if len(names) <= 2 else f"{names[0]} ... {names[-1]} ({len(names)})"
            interval = shown_time(poll.interval) if poll.interval else "flat out"
            rows.append(
                (plan.setup.name, request, points, shown_time(poll.seconds), interval, shown_time(forecast.cycle(poll)))
            )
    yield columns(rows, "  ")
    rate = sum(1 / forecast.cycle(poll) for poll in polls)
    yield f"  load: {100 * forecast.load:.0f} % of the bus, {rate:.1f} requests/s"
    yield f"  commands: {_commands(bus, commands_in_time(plans, forecast))}"
    watched = [plan for plan in plans if plan.setup.profile.spec.safe_mode]
    yield from (f"  keep-alive, {plan.setup.name}: {_keep_alive(plan, forecast)}" for plan in watched)
    yield from (f"  note: {note}" for plan in plans for note in _awaiting_witnesses(plan.setup))
    yield from (f"  warning: {warning}" for warning in bus_warnings(plans, forecast))


def _commands(bus: BusOptions, count: int | None) -> str:
    if count is None:
        return "no point takes any"
    caveat = " on the wire; the converter's delay comes on top of each" if bus.is_network else ""
    return f"at least {count} fit into {shown_time(LIFETIME)}{caveat}"


def _keep_alive(plan: DevicePlan, forecast: Forecast) -> str:
    station = plan.station
    if is_watchdog_off(plan.setup):
        return "none, because a timeout of 0 turns the watchdog off"
    if not station.watchdog:
        least = shown_time(max(MIN_WATCHDOG, forecast.shortest_safe_timeout(station)))
        return f"the timeout is read from the module; from {least} up, the margin is two thirds of it"
    silence = forecast.longest_silence(station)
    margin = station.watchdog - silence
    return f"timeout {shown_time(station.watchdog)}, longest silence {shown_time(silence)}, margin {shown_time(margin)}"


def _awaiting_witnesses(setup: DeviceSetup) -> Iterator[str]:
    """A note on each setting that is written only once the module has settled a doubt.

    These writes are never made on a guess, so they deserve no warning.
    """
    doubts, profile = Doubts(setup), setup.profile
    for name, doubt in profile.doubts.items():
        waiting = [key for key in setup.config.settings if name in profile.doubts_behind(profile.settings[key])]
        if waiting and doubt.refuse_writes and doubts.is_open(name):
            yield (
                f"{setup.name}: {', '.join(waiting)} will be written once the module has shown its {name}; "
                "`rio-gateway doctor` tells whether it does"
            )


def require_same_variables(config: Path, pid: int) -> None:
    """Raises BadInput if a variable that the file uses has another value in the running service.

    A service keeps the environment that it started with, so the file would mean one thing to this check and another to
    the service.
    """
    running = _environment_of(pid)
    used = set(re.findall(r"(?<!\$)\$\{(\w+)", str(Document(config).tree)))
    if changed := sorted(name for name in used if running.get(name) != os.environ.get(name)):
        raise BadInput(
            f"{config} uses {', '.join(changed)}, which changed after the service started. "
            "A reload cannot change the environment, so restart the service: systemctl restart rio-gateway"
        )


def _environment_of(pid: int) -> dict[str, str]:
    try:
        entries = os.fsdecode(Path(f"/proc/{pid}/environ").read_bytes()).split("\0")
    except OSError as error:
        raise Failure(f"cannot read the environment of process {pid}: {error.strerror}") from None
    return {name: value for name, _, value in (entry.partition("=") for entry in entries)}
