"""Predicts what the scheduler will make of a plan."""

import dataclasses
import math
from collections.abc import Sequence

from gateway.bus.line import BusOptions, Line
from gateway.bus.scheduler import (
    COMMAND_BURST,
    COMMAND_SHARE,
    COMMAND_SHARE_BESIDE_BUTTONS,
    FLAT_OUT_SHARE,
    MIN_REST,
    Scheduler,
)
from gateway.bus.station import IN_ORDER, KEEP_ALIVE_FRACTION, Poll, Station
from gateway.protocol.query import Query

LOOP_OVERHEAD = 0.0001  # of one exchange
LINE_SWITCH = 0.001  # an allowance for setting an adapter to another line
REHEARSED_REQUESTS = 4000


@dataclasses.dataclass(frozen=True)
class Planned:
    """A poll that a configuration will make."""

    station: Station
    query: Query
    interval: float
    switching: float = 0.0  # to its station's own line and back
    serves_buttons: bool = False  # it reads a button's input or counter

    @property
    def seconds(self) -> float:
        return self.station.cost(self.query) + LOOP_OVERHEAD + self.switching


@dataclasses.dataclass(frozen=True)
class CommandCost:
    """The bus time that commands to one device take."""

    checks: float  # once, before the first
    write: float  # for each
    confirmation: float  # for all that were written since the last one


def switching_time(bus: BusOptions, line: Line) -> float:
    """The time to switch a port to `line` and back. At each change the longer of the two silences is kept."""
    return 0.0 if line == bus.line else 2 * LINE_SWITCH + abs(bus.gap_on(line) - bus.gap_on(bus.line))


class Forecast:
    """The load and the intervals that a plan will get, if all modules answer as soon as the standard allows."""

    def __init__(self, stations: Sequence[Station], polls: Sequence[Planned]) -> None:
        self._stations = stations
        self._polls = polls
        self.demand = sum(poll.seconds / poll.interval for poll in polls if poll.interval)
        self._flat_out_round = sum(poll.seconds for poll in polls if not poll.interval)
        self.keep_alive_load = _rehearse(stations, polls) if any(station.watchdog for station in stations) else 0.0

    @property
    def stretch(self) -> float:
        claimed = self.demand + (FLAT_OUT_SHARE if self._flat_out_round else 0)
        return max(1.0, claimed / (1 - self.keep_alive_load))

    @property
    def load(self) -> float:
        return 1.0 if self._flat_out_round else min(1.0, self.demand + self.keep_alive_load)

    def cycle(self, poll: Planned) -> float:
        if poll.interval:
            return poll.interval * self.stretch
        return self._flat_out_round / (1 - self.keep_alive_load - self.demand / self.stretch)

    def longest_silence(self, station: Station) -> float:
        """The longest time that a module with a watchdog may go unasked, also when another fails to answer."""
        return max(station.keep_alive_period, MIN_REST * station.keep_alive_period + self._hold_up(station))

    def shortest_safe_timeout(self, station: Station) -> float:
        return self._hold_up(station) / KEEP_ALIVE_FRACTION / (1 - MIN_REST)

    def commands_within(self, seconds: float, costs: Sequence[CommandCost], confirm_every: float) -> int:
        """How many commands to different points are written in this time, however they are spread over the devices."""
        checks = max(cost.checks for cost in costs)
        write = max(cost.write for cost in costs)
        confirmation = max(cost.confirmation for cost in costs)
        most_confirmations = len(costs) * (math.ceil(seconds / confirm_every) - 1)  # the last holds no write up

        def time_for(count: int) -> float:
            return min(count, len(costs)) * checks + count * write + min(count, most_confirmations) * confirmation

        available, count = self._time_for_commands(seconds), 0
        while time_for(count + 1) <= available:
            count += 1
        return count

    def _time_for_commands(self, seconds: float) -> float:
        """The bus time that a burst gets: its own share, or all that the polls leave if that is more."""
        keep_alives = sum(self._keep_alive_share(station) for station in self._stations if station.watchdog)
        buttons = sum(
            poll.seconds / poll.interval if poll.interval else 1 for poll in self._polls if poll.serves_buttons
        )
        at_first = max(0.0, 1 - keep_alives) * max(1 - buttons, COMMAND_SHARE_BESIDE_BUTTONS)
        burst = min(seconds, COMMAND_BURST)
        own_share = burst * at_first + (seconds - burst) * min(at_first, COMMAND_SHARE)
        # Any poll may fall due once more than its interval suggests.
        timed = self.demand * seconds + sum(poll.seconds for poll in self._polls)
        polling = seconds if self._flat_out_round else timed
        under_way = max((poll.seconds for poll in self._polls), default=0.0)
        return max(own_share, seconds * (1 - keep_alives) - polling) - under_way

    def _keep_alive_share(self, station: Station) -> float:
        """The most that a module's keep-alives take while only others are addressed. Each goes a timeout early."""
        rest = max(station.keep_alive_period - self._hold_up(station), MIN_REST * station.keep_alive_period)
        return (station.cost(station.fences[0]) + LOOP_OVERHEAD) / rest

    def _hold_up(self, station: Station) -> float:
        keep_alives = sum(other.cost(other.fences[0]) for other in self._stations if other.watchdog)
        return keep_alives + self._longest_request(station)

    def _longest_request(self, besides: Station) -> float:
        others = (poll for poll in self._polls if poll.station is not besides)
        return max((poll.seconds + poll.station.timeout for poll in others), default=0.0)


def _rehearse(stations: Sequence[Station], polls: Sequence[Planned]) -> float:
    """The keep-alives' share of the bus. It depends on the order of requests, so the scheduler itself plays them."""
    scheduler = Scheduler()
    stand_ins = {station: dataclasses.replace(station, sent_at=0.0) for station in stations}
    scheduler.stations += stand_ins.values()
    for index, poll in enumerate(polls):
        scheduler.add(Poll(stand_ins[poll.station], poll.query, poll.interval, lambda _: None), index * IN_ORDER)
    now = keeping_alive = 0.0
    for _ in range(REHEARSED_REQUESTS):
        now = max(now, scheduler.next_due(now))
        if job := scheduler.pick(now):
            scheduler.take(job, now)
            job.station.sent_at = now
            seconds = job.station.cost(job.query) + LOOP_OVERHEAD
            now += seconds
            keeping_alive += 0 if isinstance(job, Poll) else seconds
    return keeping_alive / now
