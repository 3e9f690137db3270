"""The scheduler alone, with the time counted by hand."""

from collections import Counter
from types import SimpleNamespace

import pytest

from gateway.bus.line import Line
from gateway.bus.scheduler import Scheduler
from gateway.bus.station import Call, Lane, Poll, Station
from gateway.protocol import pdu
from gateway.protocol.rtu import RtuQuery

QUERY = RtuQuery(1, pdu.read(pdu.Table.HOLDING, 0, 16))
PENDING = SimpleNamespace(done=lambda: False)


def station(scheduler, watchdog=None):
    made = Station(Line(), 0.1, Line().silence, [QUERY], watchdog=watchdog, sent_at=0)
    scheduler.stations.append(made)
    return made


def poll(scheduler, interval, on=None):
    made = Poll(on or station(scheduler), QUERY, interval, print)
    scheduler.add(made, 0)
    return made


def play(scheduler, seconds, start=0.0):
    now, sent = start, []
    while now < start + seconds:
        if job := scheduler.pick(now):
            scheduler.take(job, now)
            job.station.sent_at = now
            sent.append(job)
            scheduler.charge(job, now, now := now + job.station.cost(job.query))
        else:
            now = max(now + 1e-6, scheduler.next_due(now))
    return sent


def test_intervals_hold_when_they_fit():
    scheduler = Scheduler()
    fast, slow, flat_out = (poll(scheduler, interval) for interval in (0.02, 1, 0))
    counts = Counter(play(scheduler, 20))
    assert (counts[fast], counts[slow]) == pytest.approx((1000, 20), abs=2)
    assert counts[flat_out] > 1500


def test_intervals_stretch_in_proportion_under_overload():
    scheduler = Scheduler()
    polls = [poll(scheduler, interval) for interval in [0.02] * 8 + [0.1, 1]]
    flat_out = poll(scheduler, 0)
    counts = Counter(play(scheduler, 200))
    stretches = [200 / counts[each] / each.interval for each in polls]
    assert min(stretches) > 3 and max(stretches) < 1.05 * min(stretches)
    assert counts[flat_out] > 1000


def test_no_burst_follows_a_stall():
    scheduler = Scheduler()
    poll(scheduler, 0.1)
    assert len(play(scheduler, 1, start=60)) <= 12


def test_a_command_goes_before_polls_but_a_flood_does_not_starve_them():
    scheduler = Scheduler()
    busy = poll(scheduler, 0)
    for _ in range(3000):
        scheduler.submit(Call(busy.station, QUERY, Lane.COMMAND, PENDING))
    sent = play(scheduler, 20)
    assert isinstance(sent[0], Call)
    assert sent.count(busy) / len(sent) == pytest.approx(0.5, abs=0.03)


def test_polls_count_as_keep_alives():
    scheduler = Scheduler()
    own = poll(scheduler, 0.2, on=station(scheduler, watchdog=1))
    assert set(play(scheduler, 10)) == {own}


def test_more_keep_alives_than_fit_still_let_polls_through():
    scheduler = Scheduler()
    for _ in range(60):
        station(scheduler, watchdog=1)
    other = poll(scheduler, 0)
    assert play(scheduler, 10).count(other) >= 15
