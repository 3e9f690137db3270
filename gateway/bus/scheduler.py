"""Chooses the next request. It is handed the time and does no I/O.

In order:

1. A keep-alive, if the request that would otherwise go could outlast a module's deadline.
2. A stop, which is an OFF that must not wait.
3. Commands, probes of dead modules, set-up traffic and other programs' reads, each within its share of the bus while
   polls are waiting. A burst of commands has the bus for COMMAND_BURST, and leaves a part only to the polls of buttons.
4. A prompt poll, such as a button's, that is due, within their share of the bus.
5. The due poll with the earliest deadline, which is the end of its interval. When deadlines are being missed, all
   polls are put back by the same time, as if their clock ran slow: intervals stretch in proportion and none starves.
6. Flat-out polls, in turn.

No wait for a reply may last until a watched module trips, whatever its timeout says. Nor may a failing module hold up
commands, or swallow the presses of a button.
"""

import contextlib
import heapq
import math
from collections import deque
from collections.abc import Iterable
from operator import attrgetter

from gateway.bus.station import Call, Job, Lane, Poll, Station

FLAT_OUT_SHARE = 0.2  # what polls without an interval claim against those with one; they also get all idle time
COMMAND_SHARE = 0.5
COMMAND_BURST = 1.0
COMMAND_SHARE_BESIDE_BUTTONS = 2 / 3
HANDOVER = 0.005  # how long the bus is kept free for the next write of a burst
MAX_WAIT_BESIDE_BUTTONS = 0.2  # for a failing module
FULL_WAIT_EVERY = 60.0  # so that a failing module is still found if it is only slow
PROBE_SHARE = 0.15
CLIENT_SHARE = 0.2
PROMPT_SHARE = 0.75
MAX_COUNTER_STRETCH = 3  # intervals for which a button's counter may go unread, however full the bus is
CATCH_UP = 0.1  # how far past its deadline a poll may be and still be made up for
LAST_CALL = 0.85  # of a safe-mode timeout: by then the wait for any reply is given up
MIN_CUT = 0.1  # no wait is cut to less
MAX_UNKNOWN_DEVICE_WAIT = 1.0
MIN_REST = 0.2  # of a keep-alive period: the least time between keep-alives, however long the next request may take
_OWN_SHARE_ONLY = (Lane.STOP, Lane.COMMAND, Lane.CLIENT)  # these go even when calls as a whole have had their share
_watchdog_of = attrgetter("watchdog")


class Share:
    """Holds some traffic to a fraction of the bus's time, after an initial burst."""

    def __init__(self, fraction: float, burst: float = 0.0) -> None:
        self._fraction = fraction
        self._burst = burst
        self._paid_at = -math.inf

    def allows(self, now: float) -> bool:
        return self._paid_at - now <= self._burst

    def charge(self, start: float, end: float) -> None:
        # Time that nothing else wanted runs up no debt.
        self._paid_at = min(max(self._paid_at, start), start + self._burst) + (end - start) / self._fraction


class Scheduler:
    """The polls and waiting calls of one bus, and the choice among them."""

    def __init__(self) -> None:
        self.stations: list[Station] = []
        self._polls: dict[float, list[Poll]] = {}  # a heap for each interval
        self._prompt: list[Poll] = []  # these are in the heaps too
        self._counters: list[Poll] = []  # of buttons; also in the heaps
        self._prompt_share = Share(PROMPT_SHARE, burst=0.1)
        self._flat_out_turn = -math.inf  # when they may next go ahead of the others
        lanes = (Lane.STOP, Lane.COMMAND, Lane.PROBE, Lane.SETUP, Lane.CLIENT)
        self._calls: dict[Lane, deque[Call]] = {lane: deque() for lane in lanes}
        self._shares = {
            Lane.STOP: Share(1.0),
            Lane.COMMAND: Share(COMMAND_SHARE, burst=COMMAND_BURST),
            Lane.PROBE: Share(PROBE_SHARE),
            Lane.SETUP: Share(0.7),
            Lane.CLIENT: Share(CLIENT_SHARE),
        }
        self._commands_beside_buttons = Share(COMMAND_SHARE_BESIDE_BUTTONS, burst=0.02)
        self._kept_until = -math.inf  # for the next write of a burst
        self._all_calls = Share(0.8, burst=0.3)
        self._displaced_since = math.inf  # keep-alives have kept other work waiting since then

    def add(self, poll: Poll, due: float) -> None:
        poll.due, poll.active = due, True
        heapq.heappush(self._polls.setdefault(poll.interval, []), poll)
        if poll.is_prompt:
            self._prompt.append(poll)
        elif poll.counts_presses:
            self._counters.append(poll)

    def remove(self, polls: Iterable[Poll]) -> None:
        for poll in polls:
            poll.active = False
        staying = [poll for heap in self._polls.values() for poll in heap if poll.active]
        self._polls, self._prompt, self._counters = {}, [], []
        for poll in staying:
            self.add(poll, poll.due)

    def move(self, poll: Poll, due: float) -> None:
        if poll.active:
            poll.due = due
            heapq.heapify(self._polls[poll.interval])

    def submit(self, call: Call) -> None:
        self._calls[call.lane].append(call)

    def withdraw(self, station: Station | None = None) -> list[Call]:
        """Take out the waiting calls of one station, or all."""
        taken = [call for lane in self._calls.values() for call in lane if station in (None, call.station)]
        for call in taken:
            self._calls[call.lane].remove(call)
        return taken

    def pick(self, now: float) -> Job | None:
        """What should go now. It stays queued until `take`, so that a fence can go before it."""
        wanted = self._pick_work(now)
        keep_alive = self._pick_keep_alive(now, wanted) if self._has_watchdogs else None
        self._displaced_since = min(self._displaced_since, now) if keep_alive and wanted else math.inf
        return keep_alive or wanted

    def take(self, job: Job, now: float) -> None:
        """Removes a call from its lane, or moves a poll on to its next turn."""
        if isinstance(job, Call):
            with contextlib.suppress(ValueError):  # withdrawn while its fence was on the wire
                self._calls[job.lane].remove(job)
        elif isinstance(job, Poll) and job.active:
            if job.is_prompt:
                self._prompt_share.charge(now, now + job.station.cost(job.query))
                job.due = max(job.due, now - job.interval / 2)  # a turn that was missed is not worth making up
            if job.interval:
                job.due += job.interval
            else:
                job.due = now
                turn = min(max(self._flat_out_turn, now - 3 * CATCH_UP), now)
                self._flat_out_turn = turn + job.station.cost(job.query) / FLAT_OUT_SHARE
            heap = self._polls[job.interval]
            if heap[0] is job:
                heapq.heapreplace(heap, job)
            else:
                heapq.heapify(heap)

    def charge(self, job: Job, start: float, end: float) -> None:
        """Books the bus time of a call against its lane's share."""
        if isinstance(job, Call):
            self._shares[job.lane].charge(start, end)
            self._all_calls.charge(start, end)
            if job.lane is Lane.COMMAND:
                self._commands_beside_buttons.charge(start, end)
            is_burst = job.lane in (Lane.STOP, Lane.COMMAND) and any(station.has_commands for station in self.stations)
            self._kept_until = end + HANDOVER if is_burst and self._shares[job.lane].allows(end) else -math.inf

    def next_due(self, now: float) -> float:
        """When `pick` will next have something."""
        if self._is_kept(now):
            return self._kept_until
        if any(self._calls.values()):
            return now
        due = math.inf
        for heap in self._polls.values():
            if heap[0].due < due:
                due = heap[0].due
        if due <= now:
            return due
        healthy, failing = self._watched(now)
        return min(due, _latest_start(healthy), failing[0].keep_alive_due if failing else math.inf)

    def holds_commands_up(self, station: Station) -> bool:
        """Whether commands for other modules are waiting while this one is unlikely to answer."""
        return (station.failures > 0 or station.is_saving) and self.others_have_commands(station)

    def others_have_commands(self, station: Station) -> bool:
        return any(other.has_commands for other in self.stations if other is not station)

    def allowed_wait(self, job: Job, now: float) -> float:
        """The job's timeout, or less if a failing module would hold others up, or a watchdog would run out."""
        is_hurried = self.holds_commands_up(job.station) and not job.save_timeout
        timeout = job.station.brief_timeout if is_hurried else job.timeout
        if self._prompt and not job.save_timeout:
            timeout = self._wait_beside_buttons(job.station, timeout, now)
        if timeout <= MIN_CUT or not self._has_watchdogs:
            return timeout
        trips_at, keep_alives = math.inf, 0.0
        for station in self.stations:
            if station.watchdog and station.needs_keep_alive(now):
                sent_at = now if station is job.station and not job.is_for_client else station.sent_at
                trips_at = min(trips_at, sent_at + LAST_CALL * station.watchdog)
                keep_alives += station.cost(station.fences[0])
        spare = trips_at - now - keep_alives - job.station.cost(job.query)
        return min(timeout, max(spare, MIN_CUT))

    def spare_wait(self, seconds: float) -> float:
        """As much of this wait for an unknown device's reply as the bus's own modules can spare."""
        if not self.stations:
            return seconds
        watched = [station for station in self.stations if station.watchdog and not station.closed]
        period = min((station.keep_alive_period for station in watched), default=math.inf)
        spare = (1 - MIN_REST) * period - sum(station.cost(station.fences[0]) for station in watched)
        return min(seconds, MAX_UNKNOWN_DEVICE_WAIT, max(spare, MIN_CUT))

    @property
    def _has_watchdogs(self) -> bool:
        return any(map(_watchdog_of, self.stations))

    def _wait_beside_buttons(self, station: Station, timeout: float, now: float) -> float:
        if not station.failures or (timeout >= station.timeout and now - station.full_wait_at >= FULL_WAIT_EVERY):
            station.full_wait_at = now
            return timeout
        usual = 0.0 if station.slowest_turnaround is None else station.brief_timeout
        return min(timeout, max(usual, MAX_WAIT_BESIDE_BUTTONS))

    def _is_kept(self, now: float) -> bool:
        """Whether the bus is being kept free for a write that the command queue is about to hand over."""
        return now < self._kept_until and not self._calls[Lane.COMMAND] and not self._calls[Lane.STOP]

    def _pick_work(self, now: float) -> Job | None:
        if self._is_kept(now):
            return None
        if not any(self._calls.values()):
            return self._pick_poll(now)
        is_buttons_turn = not self._calls[Lane.STOP] and not self._commands_beside_buttons.allows(now)
        if is_buttons_turn and self._prompt and (poll := self._pick_for_buttons(now)):
            return poll
        over_share = None
        for lane, calls in self._calls.items():
            while calls and calls[0].result.done():  # expired or cancelled
                calls.popleft()
            if not calls:
                continue
            if self._shares[lane].allows(now) and (lane in _OWN_SHARE_ONLY or self._all_calls.allows(now)):
                return calls[0]
            if over_share is None or (over_share.lane is Lane.PROBE and lane is not Lane.CLIENT):
                over_share = calls[0]
        return self._pick_poll(now) or over_share

    def _pick_poll(self, now: float) -> Poll | None:
        timed, flat_out, deadline = None, None, math.inf
        for interval, heap in self._polls.items():
            if heap[0].due > now:
                continue
            if not interval:
                flat_out = heap[0]
            elif heap[0].due + interval < deadline:
                timed, deadline = heap[0], heap[0].due + interval
        has_turn = self._flat_out_turn <= min(now, deadline)
        if now - deadline > CATCH_UP:
            self._put_back(now - deadline - CATCH_UP / 2, now)
        if self._prompt and self._prompt_share.allows(now) and (poll := self._pick_for_buttons(now)):
            return poll
        return flat_out if flat_out and (has_turn or not timed) else timed

    def _pick_for_buttons(self, now: float) -> Poll | None:
        """A counter that has gone unread for too long, or else the prompt poll that is due first."""
        for poll in self._counters:
            if poll.due <= now and now - (poll.sent_at or 0) >= MAX_COUNTER_STRETCH * poll.interval:
                return poll
        return poll if (poll := min(self._prompt)).due <= now else None

    def _put_back(self, seconds: float, now: float) -> None:
        self._flat_out_turn += seconds
        for interval, heap in self._polls.items():
            for poll in heap if interval else ():
                is_for_button = poll.is_prompt or poll.counts_presses
                poll.due += min(seconds, max(now - poll.due, 0)) if is_for_button else seconds
            if self._prompt or self._counters:
                heapq.heapify(heap)

    def _pick_keep_alive(self, now: float, wanted: Job | None) -> Job | None:
        healthy, failing = self._watched(now)
        chosen = wanted
        # A module that has stopped answering is tried too, but never at the expense of one that answers.
        if failing and self._must_go_first(failing[0], failing[0].keep_alive_due, wanted, now):
            chosen = Job(failing[0], failing[0].fences[0], brief=True)
        if healthy and self._must_go_first(healthy[0], _latest_start(healthy), chosen, now):
            # When modules die together, long waits for each would starve the survivors.
            chosen = Job(healthy[0], healthy[0].fences[0], brief=bool(failing))
        return None if chosen is wanted else chosen

    def _must_go_first(self, station: Station, latest_start: float, other: Job | None, now: float) -> bool:
        if other is None:
            return now >= latest_start
        if (other.station is station and not other.is_for_client) or station.sent_at >= self._displaced_since:
            return False
        return now + min(other.longest_time, (1 - MIN_REST) * station.keep_alive_period) >= latest_start

    def _watched(self, now: float) -> tuple[list[Station], list[Station]]:
        """The healthy and the failing stations whose watchdogs must be fed, each in deadline order."""
        watched = [station for station in self.stations if station.watchdog and station.needs_keep_alive(now)]
        if not watched:
            return [], []
        watched.sort(key=lambda station: station.keep_alive_due)
        return [s for s in watched if not s.failures], [s for s in watched if s.failures]


def _latest_start(stations: list[Station]) -> float:
    """The last moment to begin a run of keep-alives that meets every deadline. The stations are in deadline order."""
    latest, ahead = math.inf, 0.0
    for station in stations:
        latest = min(latest, station.keep_alive_due - ahead)
        ahead += station.cost(station.fences[0])
    return latest
