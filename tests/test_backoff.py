"""The series of pauses that a back-off gives."""

import pytest

from gateway.backoff import Backoff


@pytest.mark.parametrize(
    ("backoff", "expected"),
    [(Backoff(0.25, 3), [0.25, 0.5, 1, 2, 3, 3]), (Backoff(3, 100, factor=4), [3, 12, 48, 100, 100])],
)
def test_pauses_grow_up_to_the_limit(backoff, expected):
    pause = 0
    assert [pause := backoff.after(pause) for _ in expected] == expected
