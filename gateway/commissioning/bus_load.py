"""What a configuration will ask of its buses, and what deserves a warning, worked out without any module."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterator

from gateway.bus.forecast import LOOP_OVERHEAD, CommandCost, Forecast, Planned, switching_time
from gateway.bus.line import BusOptions
from gateway.bus.planner import Span
from gateway.bus.station import Station
from gateway.config.checks.collisions import overlaps
from gateway.config.site import DeviceSetup, Site
from gateway.devices.access.dialects import span_of
from gateway.devices.access.doubts import Doubts, cautions
from gateway.devices.access.module import dialect_for, station_for
from gateway.devices.command.queue import CONFIRM_WITHIN
from gateway.devices.command.request import LIFETIME
from gateway.devices.detect.decode_settings import MIN_WATCHDOG
from gateway.devices.points import LivePoint
from gateway.devices.poll.dependencies import buttons_of, prompt_inputs
from gateway.devices.poll.poller import plan_polls, polled_points
from gateway.devices.poll.readings import live_points
from gateway.protocol import pdu
from gateway.protocol.query import Query

MAX_MODULES_ON_A_SEGMENT = 32
MAX_OVERLAPS_SHOWN = 20


@dataclasses.dataclass
class DevicePlan:
    """The polls that a device will make: for each, its registers, the names of its points and its timing."""

    setup: DeviceSetup
    station: Station
    polls: list[tuple[Span, list[str], Planned]]


def site_warnings(site: Site, with_cautions: bool = True) -> Iterator[str]:
    """The warnings about every bus, and about names that overlap. The cautions are those of the devices' profiles."""
    for bus in site.buses.values():
        plans = plan_bus(site, bus)
        warnings = bus_warnings(plans, forecast_for(plans), with_cautions)
        yield from (f"bus {bus.name}: {warning}" for warning in warnings)
    yield from itertools.islice(overlaps(site), MAX_OVERLAPS_SHOWN)


def plan_bus(site: Site, bus: BusOptions) -> list[DevicePlan]:
    return [plan_device(setup) for setup in site.devices.values() if setup.bus is bus]


def forecast_for(plans: list[DevicePlan]) -> Forecast:
    return Forecast([plan.station for plan in plans], [poll for plan in plans for _, _, poll in plan.polls])


def plan_device(setup: DeviceSetup) -> DevicePlan:
    """Plans a device's polls from its configuration alone."""
    dialect = dialect_for(setup)
    station = station_for(setup, dialect)
    rules = setup.profile.spec.safe_mode
    if (
        rules
        and not is_watchdog_off(setup)
        and isinstance(timeout := setup.settings.get(rules.timeout_setting), int | float)
    ):
        station.watchdog = max(MIN_WATCHDOG, timeout)
    intervals = polled_points(setup, live_points(setup))
    requests = plan_polls(intervals, dialect)
    names = _names_in([span for span, _ in requests], list(intervals))
    switching = switching_time(setup.bus, setup.line)
    buttons = buttons_of(setup)
    of_buttons = {*prompt_inputs(setup), *(counter.name for counter in buttons.values() if counter)}
    polls = []
    for span, interval in requests:
        poll = Planned(station, dialect.read(span), interval, switching, not of_buttons.isdisjoint(names[span]))
        polls.append((span, names[span], poll))
    return DevicePlan(setup, station, polls)


def commands_in_time(plans: list[DevicePlan], forecast: Forecast) -> int | None:
    """How many commands that arrive together are written before they expire, or None if the bus takes none.

    They are commands to outputs, or to other points on a bus that has no outputs.
    """
    commanded = [(plan, _commanded_points(plan.setup)) for plan in plans]
    outputs = [(plan, _outputs_among(points)) for plan, points in commanded]
    for chosen in (outputs, commanded):
        if costs := [_command_cost(plan, points) for plan, points in chosen if points]:
            return forecast.commands_within(LIFETIME, costs, CONFIRM_WITHIN)
    return None


def _commanded_points(setup: DeviceSetup) -> list[LivePoint]:
    if not dialect_for(setup).has_registers:
        return []
    return [point for point in live_points(setup).values() if point.config.enabled and point.takes_commands]


def _outputs_among(points: list[LivePoint]) -> list[LivePoint]:
    """The switches, but for hidden ones such as a counter's, which no scene commands."""
    return [point for point in points if point.is_switch and not point.field.spec.hidden]


def _command_cost(plan: DevicePlan, points: list[LivePoint]) -> CommandCost:
    """What the costliest of these points takes."""
    setup, dialect, spec = plan.setup, dialect_for(plan.setup), plan.setup.profile.spec

    def seconds(query: Query) -> float:
        return plan.station.cost(query) + LOOP_OVERHEAD + switching_time(setup.bus, setup.line)

    spans = [point.span for point in points if point.field.spec.readable]
    reads = [seconds(dialect.read(span)) for span in dialect.batch(spans)]
    polls = [poll.seconds for request, _, poll in plan.polls if any(map(request.covers, spans))]
    read = max(reads + polls, default=0.0)
    words = max(point.field.count for point in points)
    is_short = words == 1 and pdu.WRITE_REGISTER in spec.write_functions
    write = seconds(dialect.modbus(pdu.write_register(0, 0) if is_short else pdu.write_registers(0, [0] * words)))
    if spec.unlock_outputs:
        write *= 3  # with the unlocking and the locking
    if any(not point.is_switch or point.field.bit is not None for point in points):
        write += read  # the present value is read first
    identity = sum(map(seconds, plan.station.fences[:1]))
    checks = identity * (2 if spec.safe_mode else 1)  # and whether it is latched
    return CommandCost(checks, write, max(sum(reads), sum(polls)))


def is_watchdog_off(setup: DeviceSetup) -> bool:
    """Where the timeout's register is also the watchdog's switch, a timeout of 0 turns it off."""
    rules, settings = setup.profile.spec.safe_mode, setup.profile.settings
    if not rules or rules.always_keep_alive or setup.settings.get(rules.timeout_setting) != 0:
        return False
    return any(span_of(settings[name]) == span_of(settings[rules.timeout_setting]) for name in rules.enabled_when)


def _names_in(requests: list[Span], points: list[LivePoint]) -> dict[Span, list[str]]:
    """The points that each request reads, in their own order."""
    places = sorted((point.span.table, point.span.start, index) for index, point in enumerate(points))
    names = {}
    for request in requests:
        first, last = (bisect.bisect_left(places, (request.table, edge, 0)) for edge in (request.start, request.end))
        nearby = (points[index] for index in sorted(index for _, _, index in places[first:last]))
        names[request] = [point.name for point in nearby if request.covers(point.span)]
    return names


def bus_warnings(plans: list[DevicePlan], forecast: Forecast, with_cautions: bool = True) -> Iterator[str]:
    """The warnings about one bus: overload, too many modules, watchdogs at risk, and writes on a guess."""
    if forecast.demand + forecast.keep_alive_load > 1:
        yield (
            f"overloaded: the intervals ask for {100 * forecast.demand:.0f} % of the bus, so each stretches "
            f"{forecast.stretch:.1f} times; raise the baud rate, lengthen intervals or disable points"
        )
    if len(plans) > MAX_MODULES_ON_A_SEGMENT:
        yield f"more than {MAX_MODULES_ON_A_SEGMENT} modules need a repeater"
    for plan in plans:
        name, station, failsafe = plan.setup.name, plan.station, plan.setup.config.failsafe
        if station.watchdog and forecast.longest_silence(station) > station.watchdog / 3:
            yield (
                f"{name} cannot be promised a request within a third of its safe-mode timeout; "
                f"lengthen that to {shown_time(forecast.shortest_safe_timeout(station))}, or shorten the bus's timeout"
            )
        if failsafe.is_on and not plan.setup.profile.spec.safe_mode:
            yield f"{name} has no watchdog, so its failsafe only stops the polling"
        if with_cautions:
            yield from (message for _, message in cautions(plan.setup, guessed_doubts(plan.setup)))


def guessed_doubts(setup: DeviceSetup) -> list[str]:
    """The open doubts under which the gateway writes on a guess."""
    doubts = Doubts(setup)
    return [name for name, doubt in setup.profile.doubts.items() if doubts.is_open(name) and not doubt.refuse_writes]


def shown_time(seconds: float) -> str:
    """A duration as text, in seconds or milliseconds."""
    if abs(seconds) >= 1:
        return f"{round(seconds, 2):g} s"
    return f"{round(1000 * seconds, 1 if abs(seconds) < 0.1 else 0):g} ms"
