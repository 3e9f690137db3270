"""The Prometheus metrics, built on each scrape from the figures that the parts keep anyway."""

import itertools
from collections.abc import Iterable, Iterator

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from gateway import __version__
from gateway.bus.stats import BUCKETS, Histogram
from gateway.devices.device import Device
from gateway.protocol.query import Fault
from gateway.web.overview import Overview, keep_alive_margin

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
SAMPLES_AT_ONCE = 32

Row = tuple[tuple[str, ...], float | None]  # label values, and a value that is left out if None


class _Ready(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def render(overview: Overview) -> Iterator[bytes]:
    for family in PROCESS_COLLECTOR.collect():
        yield generate_latest(_Ready(family))
    yield from _gateway(overview)
    yield from _buses(overview)
    yield from _devices(overview, list(overview.devices.values()))


def _family(name: str, meaning: str, labels: str, rows: Iterable[Row]) -> Iterator[bytes]:
    """Renders one metric family in pieces, the first with its header. A name that ends in `_total` is a counter."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    remaining = ((values, number) for values, number in rows if number is not None)
    for piece in itertools.count():
        family = kind(f"rio_{name}", meaning, labels=labels.split())
        for values, number in itertools.islice(remaining, SAMPLES_AT_ONCE):
            family.add_metric(values, number)
        text = generate_latest(_Ready(family))
        yield text.split(b"\n", 2)[2] if piece else text
        if len(family.samples) < SAMPLES_AT_ONCE:
            return


def _histogram(name: str, meaning: str, by_bus: dict[str, Histogram]) -> bytes:
    family = HistogramMetricFamily(f"rio_{name}", meaning, labels=["bus"])
    for bus, histogram in by_bus.items():
        buckets = list(zip(map(floatToGoString, BUCKETS), itertools.accumulate(histogram.counts), strict=True))
        family.add_metric([bus], buckets, histogram.sum)
    return generate_latest(_Ready(family))


def _gateway(overview: Overview) -> Iterator[bytes]:
    bridge, store = overview.bridge, overview.store
    yield from _family("build_info", "The gateway's version", "version", [((__version__,), 1)])
    for name, meaning, number in (
        ("broker_connected", "1 while the broker is connected", bridge.error is None),
        ("broker_connections_total", "Connections made to the broker", bridge.connections),
        ("broker_refusals", "Topics and subscriptions that the broker refuses", len(bridge.refusals.current)),
        ("broker_oversized_total", "Messages skipped as too large for the broker", bridge.refusals.oversized),
        ("spool_messages", "Telemetry messages not yet acknowledged", store.spool.count),
        ("spool_bytes", "Their size", store.spool.size),
        ("spool_limit_bytes", "The size at which the oldest are dropped", store.spool.limit),
        ("spool_dropped_total", "Telemetry messages dropped for lack of room", store.spool.dropped),
        (
            "store_writable",
            "0 while the state file cannot be written, or its disk does not answer",
            store.error is None,
        ),
    ):
        yield from _family(name, meaning, "", [((), number)])
    refused = [(action_and_topic, 1) for action_and_topic in bridge.refusals.current]
    yield from _family("broker_refused", "1 for each topic that the broker refuses", "action topic", refused)


def _buses(overview: Overview) -> Iterator[bytes]:
    buses = dict(overview.buses)
    yield from _family("bus_up", "1 while the port is open", "bus", (((n,), bus.is_open) for n, bus in buses.items()))
    busy = (((name,), bus.stats.busy_seconds) for name, bus in buses.items())
    yield from _family("bus_busy_seconds_total", "Time in exchanges and their gaps; its rate is the load", "bus", busy)
    replies = {name: bus.stats.reply_time for name, bus in buses.items()}
    yield _histogram("reply_seconds", "From sending a request to the end of its reply", replies)
    lateness = {name: bus.stats.lateness for name, bus in buses.items()}
    yield _histogram(
        "poll_lateness_seconds", "By how much the time between two polls exceeded their interval", lateness
    )


def _devices(overview: Overview, devices: list[Device]) -> Iterator[bytes]:
    def who(device: Device) -> tuple[str, str]:
        return device.setup.bus.name, device.name

    info = (((*who(device), device.profile.model, device.module.firmware or ""), 1) for device in devices)
    yield from _family("module_info", "Each module's model and firmware", "bus device model firmware", info)
    for name, meaning, figure in (
        ("module_up", "1 while the module is online", lambda device: device.online),
        ("module_released", "1 while the fail-safe leaves the module alone", lambda device: device.released),
        ("requests_total", "Requests sent", lambda device: device.station.stats.requests),
        ("safe_mode_timeout_seconds", "The timeout that is being kept alive", lambda device: device.station.watchdog),
        ("keep_alive_margin_seconds", "Safe-mode timeout less the longest recent silence", keep_alive_margin),
        ("safe_mode_entries_total", "Times the module entered safe mode", lambda device: device.safe_mode_entries),
        ("possible_pulse_losses_total", "Lost replies from reset-on-read counters", lambda d: d.counters.lost_replies),
    ):
        yield from _family(name, meaning, "bus device", ((who(device), figure(device)) for device in devices))
    errors = (((*who(device), fault), device.station.stats.errors[fault]) for device in devices for fault in Fault)
    yield from _family("errors_total", "Requests that brought no data", "bus device kind", errors)
    commands = (
        ((*who(device), result), overview.bridge.command_counts[device.name, result == "ok"])
        for device in devices
        for result in ("ok", "failed")
    )
    yield from _family("commands_total", "Commands answered", "bus device result", commands)
    readings = (
        ((device.name, point.name), point.value)
        for device in devices
        for point in device.points.values()
        if device.online and point.config.enabled and isinstance(point.value, int | float)
    )
    yield from _family(
        "reading", "A point's value, on/off as 1/0; absent when invalid or offline", "device point", readings
    )
