"""When the wall clock is trusted."""

import ctypes
from types import SimpleNamespace

import pytest

from gateway.devices import timestamps


@pytest.fixture(autouse=True)
def _no_timesyncd(tmp_path, monkeypatch):
    monkeypatch.setattr(timestamps, "SYNCHRONISED", tmp_path / "synchronized")


@pytest.mark.parametrize(
    ("maximum", "estimate", "is_trusted"),
    [
        pytest.param(16, 16, False, id="after a boot or a step"),
        pytest.param(0.02, 0.001, True, id="set by chrony"),
        pytest.param(15, 0.001, True, id="no server for eight hours"),
        pytest.param(16, 0.001, False, id="no server for longer"),
        pytest.param(9.02, 9, False, id="nine seconds left to slew"),
        pytest.param(0.5, 16, True, id="set by a daemon that gives no estimate"),
    ],
)
def test_the_kernels_errors_decide(monkeypatch, maximum, estimate, is_trusted):
    monkeypatch.setattr(timestamps, "_clock_errors", lambda: (maximum * 1e6, estimate * 1e6))
    assert timestamps.present().synchronised is is_trusted


def test_where_asking_is_forbidden_only_timesyncds_file_counts(monkeypatch):
    monkeypatch.setattr(timestamps, "_libc", lambda: SimpleNamespace(adjtimex=lambda _: -1))
    assert not timestamps.present().synchronised
    timestamps.SYNCHRONISED.touch()
    assert timestamps.present().synchronised


def test_a_time_from_just_before_the_clock_is_set_is_not_trusted(monkeypatch):
    def wrong_time():
        timestamps.SYNCHRONISED.touch()
        return 0.0

    monkeypatch.setattr(timestamps, "_clock_errors", lambda: (timestamps.UNKNOWN_ERROR,) * 2)
    monkeypatch.setattr(timestamps, "time", SimpleNamespace(time=wrong_time))
    assert not timestamps.present().synchronised


def test_the_errors_are_where_the_c_library_puts_them():
    long = ctypes.sizeof(ctypes.c_long)
    assert (timestamps._Timex.maxerror.offset, timestamps._Timex.esterror.offset) == (3 * long, 4 * long)
    assert all(0 <= error <= timestamps.UNKNOWN_ERROR for error in timestamps._clock_errors())
