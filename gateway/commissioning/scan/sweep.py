"""Goes through the lines and addresses of one port."""

import itertools
import re
from collections.abc import AsyncIterator, Iterable
from typing import Any, NamedTuple

from gateway.bus.errors import LineRefused
from gateway.bus.line import BusOptions, Line, Parity
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations, line_of, place_of
from gateway.commissioning.scan.probe import probes_for
from gateway.commissioning.scan.results import FoundModule
from gateway.profiles.catalog import Catalog
from gateway.runtime import in_thread

# The factory rates come first.
BAUD_RATES = (115200, 9600, 19200, 38400, 57600, 4800, 2400, 14400, 28800, 76800, 230400, 460800, 921600)
ADDRESSES = "1-32"
TIMEOUT = 0.065  # the slowest module's reply delay, and a USB adapter's latency
PROBE_SIZE = 15
THINGS_TO_CHECK = (
    "the modules have power (24 V), and their LEDs show it",
    "A goes to A and B to B; makers disagree on the letters, so try swapping them",
    "the signal grounds are joined, and a long line has 120 ohm at each end",
    "this is the right adapter, and its LED blinks during the scan",
    "only one new module is connected at a time: they all start at the same address",
    "no other master is on the bus",
)


class SweepStep(NamedTuple):
    """One address has been asked, or the port has refused a line."""

    line: Line
    address: int
    done: float  # how many of the estimate's seconds have been covered
    finding: FoundModule | None = None
    refusal: LineRefused | None = None


class Sweep(NamedTuple):
    """A planned scan: every address on every line of one port."""

    caller: Caller
    port: str
    addresses: list[int]
    timeout: float
    costs: dict[Line, float]  # the seconds that a silent address takes on each line

    @property
    def estimate(self) -> float:
        return len(self.addresses) * sum(self.costs.values())

    async def steps(self) -> AsyncIterator[SweepStep]:
        """Runs the scan, one address a step. A line that the port refuses is skipped, unless it is the first."""
        done = 0.0
        for line, cost in self.costs.items():
            for count, address in enumerate(self.addresses, 1):
                try:
                    at = place_of(address, line)
                    seen = await invoke(self.caller, Operations.identify, port=self.port, at=at, timeout=self.timeout)
                except LineRefused as refusal:
                    if not done:
                        raise
                    yield SweepStep(line, address, done + cost * len(self.addresses), refusal=refusal)
                    break
                yield SweepStep(line, address, done + cost * count, finding_at(address, line, seen))
            done += cost * len(self.addresses)


async def plan_sweep(
    caller: Caller, options: BusOptions, catalog: Catalog, lines: list[Line], addresses: list[int], timeout: float
) -> Sweep:
    """Plans a scan, and works out how long each line will take."""
    if options.is_network and (held := await invoke(caller, Operations.holds, port=options.port)):
        lines = [line_of(held)]  # the converter decides the line
    probes = len(probes_for(await in_thread(catalog.all)))
    costs = {line: probes * (line.wire_time(PROBE_SIZE) + line.silence + timeout) for line in lines}
    return Sweep(caller, options.port, addresses, timeout, costs)


def lines_to_try(bauds: Iterable[int] | None, parities: Iterable[Parity] | None, stop_bits: int) -> list[Line]:
    """Every combination of these baud rates and parities. The defaults are all rates and no parity."""
    no_parity: list[Parity] = ["none"]
    settings = itertools.product(parities or no_parity, bauds or BAUD_RATES)
    return [Line(baud, parity, stop_bits) for parity, baud in dict.fromkeys(settings)]


def parse_addresses(text: str) -> list[int]:
    """Reads a list such as `1-16,200`. Raises ValueError."""
    addresses: dict[int, None] = {}
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= 255:
            raise ValueError(f"'{part}' is not an address or a range within 1-255")
        addresses |= dict.fromkeys(range(first, last + 1))
    return list(addresses)


def shorter_wait_notice(timeout: float) -> str:
    return f"Waiting only {1000 * timeout:.0f} ms for each address, so that the service can go on with its modules."


def other_scheme_notice(options: BusOptions) -> str | None:
    """Advice for a silent converter, which takes the connection whether or not it understands the frames."""
    if not options.is_network:
        return None
    if options.is_modbus_tcp:
        return "If the converter passes bytes on unchanged, write socket:// in place of tcp://."
    return "If the converter speaks Modbus TCP, write tcp:// in place of socket://."


def finding_at(address: int, line: Line, seen: dict[str, Any]) -> FoundModule | None:
    if seen["state"] == "absent":
        return None
    suggestions = tuple(seen.get("suggestions", ()))  # a service not restarted since an upgrade sends none
    return FoundModule(address, line, seen["model"], seen["firmware"], seen["state"] == "garbled", suggestions)
