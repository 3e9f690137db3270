from gateway import log_limits
from gateway.log_limits import LogOnce, LogSeldom


def test_each_message_is_due_once_until_it_is_reset():
    once = LogOnce()
    assert [once.is_due(key) for key in "abab"] == [True, True, False, False]
    once.reset("a")
    assert [once.is_due(key) for key in "aba"] == [True, False, False]


def test_a_message_held_back_does_not_prolong_the_interval(monkeypatch):
    monkeypatch.setattr(log_limits, "monotonic", iter([0, 59, 60, 119, 500]).__next__)
    seldom = LogSeldom(60)
    assert [seldom.is_due() for _ in range(5)] == [True, False, True, False, True]
