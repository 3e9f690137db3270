"""A converter that works through its requests one by one, each slower than the first timeout."""

import pytest

from gateway.bus.late_reply_guard import QUARANTINE, LateReplyGuard
from gateway.protocol.query import Query


class Read(Query):
    address, shape, refusal_shape = 1, "one register", "read"

    def parse(self, received):
        return None

    def has_valid_frame(self, received):
        return False


@pytest.mark.parametrize("latency", [2, 3, 4])
def test_another_read_waits_until_every_repeat_has_been_answered(latency):
    unanswered, probe = LateReplyGuard(), Read()
    for second in range(1, latency):
        unanswered.missed(probe, second, waited=1)
    unanswered.time_reply(probe, latency - 1, latency)
    unanswered.answered(probe, latency)
    last_reply_at = latency * latency
    assert unanswered.obstacle(Read(), [], False, latency) > last_reply_at


def test_a_quick_module_that_was_away_waits_no_longer_than_usual():
    unanswered, probe = LateReplyGuard(), Read()
    unanswered.time_reply(probe, 0, 0.02)
    unanswered.missed(probe, 5, waited=1)
    unanswered.time_reply(probe, 30, 30.02)
    unanswered.answered(probe, 30.02)
    assert unanswered.obstacle(Read(), [], False, 30.02) == 30.02 + QUARANTINE
