"""How long to wait for a reply over a network, and what to tell the user when replies come but cannot be used."""

import logging
import math
from collections.abc import Sequence

from gateway.bus.line import BusOptions
from gateway.bus.station import Station

log = logging.getLogger(__name__)

UNKNOWN_NETWORK_WAIT = 1.0
MIN_ADAPTED_WAIT = 0.1
MAX_ADAPTED_WAIT = 10.0
MARGIN = 3  # times the slowest recent reply
# A late reply may answer any of several tries. The advice goes back to the earliest try, but to no more than this many
# times the age of the latest: a still older one was more likely lost in an outage.
MAX_UNDERESTIMATE = 4
MISNUMBERED = "replies carry a wrong transaction number; set 'check_transaction: false' on the bus"


def adapted_timeout(station: Station, neighbours: Sequence[Station]) -> float:
    """A timeout long enough for the network as it has been seen, yet short enough that a dead module costs little."""
    slowest = station.slowest_turnaround
    is_new = slowest is None
    if slowest is None:
        known = [other.slowest_turnaround for other in neighbours if other.slowest_turnaround is not None]
        if not known:
            return UNKNOWN_NETWORK_WAIT
        slowest = max(known)
    seconds = min(MIN_ADAPTED_WAIT + MARGIN * slowest, MAX_ADAPTED_WAIT)
    deserves_more = station.failures > 0 if len(neighbours) == 1 else is_new and station.failures == 1
    return max(seconds, UNKNOWN_NETWORK_WAIT) if deserves_more else seconds


class Diagnoser:
    """Gives a station the likely cause of its failures, and logs each cause once."""

    def __init__(self, options: BusOptions) -> None:
        self._bus = options.name
        self._logged: set[tuple[int, str]] = set()
        self._slowest: dict[int, float] = {}  # by address, so that the advice never shrinks

    def late(self, station: Station, address: int, seconds: float, at_most: float) -> None:
        """Notes a reply that came after its timeout, and took between `seconds` and `at_most`."""
        if station.diagnosis == MISNUMBERED:  # a wrong number may happen to be that of an earlier request
            return
        if station.adapts:
            station.slowest_turnaround = max(seconds, station.slowest_turnaround or 0)
            if seconds < MAX_ADAPTED_WAIT:
                self._note(station, address, "adapted", f"a reply came late, after {seconds:.2f} s; the timeout grows")
                return
        if seconds > station.timeout:  # otherwise the wait was cut short for another module's sake
            likely = min(at_most, MAX_UNDERESTIMATE * seconds)
            slowest = self._slowest[address] = max(likely, self._slowest.get(address, 0))
            cure = f"set 'timeout: {min(60, math.ceil(2 * slowest))}s'"
            self._note(station, address, cure, f"replies come late, after about {slowest:.2f} s; {cure}")

    def misnumbered(self, station: Station, address: int) -> None:
        self._note(station, address, "misnumbered", MISNUMBERED)

    def _note(self, station: Station, address: int, kind: str, text: str) -> None:
        station.diagnosis = text
        if (address, kind) not in self._logged:
            self._logged.add((address, kind))
            log.warning("bus %s, address %d: %s", self._bus, address, text)
