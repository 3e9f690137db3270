"""The age that liveness gives a message, and the stability check, over a simulated path to the broker."""

from collections import deque

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from gateway.devices.command.request import LIFETIME
from gateway.mqtt.transport.liveness import STALL, Liveness
from gateway.mqtt.transport.stability import StabilityCheck

STEP = 0.05
STEPS_A_CHECK = 5


class Path:
    """A broker behind a link. It answers pings at once, but passes on its backlog a few messages at a time."""

    def __init__(self, latency=0.0):
        self.latency, self.steps = latency, 0
        self.link = Liveness(0.0)
        self.pings, self.backlog, self.inbound = deque(), deque(), deque()
        self.delivered = []  # each message's true age, and the age that it was given

    @property
    def now(self):
        return self.steps * STEP

    def publish(self, count=1):
        self.backlog.extend([self.now] * count)

    def run(self, seconds, stopped=None, publishing=False):
        for _ in range(round(seconds / STEP)):
            self.steps += 1
            self.publish(int(publishing))
            if stopped != "gateway" and self.steps % STEPS_A_CHECK == 0 and self.link.wants_ping(self.now):
                self.link.pinged(self.now)
                self.pings.append(self.now + self.latency)
            if stopped not in ("broker", "network"):
                self._serve()
            if stopped not in ("gateway", "network"):
                self._receive()

    def _serve(self):
        while self.pings and self.pings[0] <= self.now:
            self.pings.popleft()
            self.inbound.append((self.now + self.latency, None))
        for _ in range(min(10, len(self.backlog))):
            self.inbound.append((self.now + self.latency, self.backlog.popleft()))

    def _receive(self):
        while self.inbound and self.inbound[0][0] <= self.now:
            published_at = self.inbound.popleft()[1]
            self.link.heard(self.now)
            if published_at is None:
                self.link.answered(self.now)
            else:
                self.link.message_came(self.now)
                self.delivered.append((self.now - published_at, self.link.age(self.now)))


STOPPED = st.sampled_from(["broker", "network", "gateway"])


class Stalls(RuleBasedStateMachine):
    @initialize(latency=st.sampled_from([0, 0.05, 0.3]))
    def connect(self, latency):
        self.path = Path(latency)

    @rule(seconds=st.floats(0.05, 3), count=st.integers(0, 5))
    def run(self, seconds, count):
        self.path.publish(count)
        self.path.run(seconds)

    @rule(stopped=STOPPED, seconds=st.floats(0.05, 4), count=st.integers(0, 5))
    def short_stall(self, stopped, seconds, count):
        self.path.publish(count)
        self.path.run(seconds, stopped)

    @rule(stopped=STOPPED, seconds=st.floats(5, 30), count=st.integers(0, 600))
    def long_stall(self, stopped, seconds, count):
        self.path.publish(count)
        self.path.run(seconds, stopped)

    @precondition(lambda self: not self.path.backlog)
    @rule(stopped=STOPPED, phase=st.floats(0, 1), seconds=st.floats(0, 2))
    def a_path_that_has_recovered_loses_nothing_to_a_brief_stall(self, stopped, phase, seconds):
        self.path.run(4 + phase)
        first = len(self.path.delivered)
        self.path.run(seconds, stopped, publishing=True)
        self.path.run(3, publishing=True)
        assert max(given for _, given in self.path.delivered[first:]) < LIFETIME

    def teardown(self):
        """No expired message passes for young. A pause too short to be seen as a stall is the margin."""
        if path := getattr(self, "path", None):
            path.run(5)
            assert [ages for ages in path.delivered if ages[1] < LIFETIME and ages[0] > LIFETIME + STALL] == []


TestStalls = Stalls.TestCase
TestStalls.settings = settings(max_examples=100, stateful_step_count=12)


@pytest.mark.parametrize("stopped", ["broker", "network", "gateway"])
@pytest.mark.parametrize("seconds", [2, 4, 20])
def test_what_a_stall_held_up_is_given_its_full_age(stopped, seconds):
    path = Path(latency=0.05)
    path.run(3), path.publish(50), path.run(seconds, stopped), path.run(3)
    assert len(path.delivered) == 50 and all(given >= true for true, given in path.delivered)


def test_the_first_message_of_a_connection_is_young():
    path = Path(latency=0.3)
    path.publish()
    path.run(1)
    assert path.delivered[0][1] < 0.5


def test_a_busy_link_whose_answers_are_late_is_not_a_stall():
    path = Path(latency=1.25)
    path.run(60, publishing=True)
    assert max(given for _, given in path.delivered) < LIFETIME - 1


def test_a_heartbeat_is_dated_back_only_if_it_was_held_up():
    path = Path(latency=0.3)
    for _ in range(50):
        path.run(0.1)
        assert path.link.held_up_for(path.now) == 0
    path.run(20, "broker"), path.run(0.5)
    assert path.link.held_up_for(path.now) > 20


def test_a_backlog_that_cannot_be_told_from_new_messages_is_given_up():
    path = Path(latency=0.3)
    path.run(20, "broker"), path.run(9, publishing=True)
    assert not path.link.is_backlog_endless
    path.run(2, publishing=True)
    assert path.link.is_backlog_endless and min(given for _, given in path.delivered) > LIFETIME


@pytest.mark.parametrize("life", [0.1, 0.6, 1.5, 3, 4.5])
def test_connections_that_keep_being_dropped_do_not_count_until_one_lasts(life):
    stability = StabilityCheck()

    def connection(seconds):
        path = Path()
        path.run(seconds)
        verdict = stability.is_proved(path.link, path.now), stability.is_promising(path.link, path.now)
        stability.dropped(path.link)
        return verdict

    verdicts = [connection(life) for _ in range(6)]
    assert verdicts[1:] == [(False, True)] + [(False, False)] * 4
    assert connection(6.5) == connection(1.5) == (True, True)
