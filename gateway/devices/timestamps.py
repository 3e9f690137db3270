"""Timestamps that outlive the process, and how long ago they were.

Within one boot the kernel's clock is exact. Across boots there is only the wall clock, and a computer without a
clock battery wakes with the time at which it stopped. So the wall clock counts only once a time server has set it.
The kernel knows that, whichever daemon did it.
"""

import ctypes
import functools
import os
import time
from pathlib import Path
from time import monotonic
from typing import NamedTuple

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
TIME_SERVER_WAIT = 600.0  # how long after a boot a time server may still correct the clock
UNKNOWN_ERROR = 16_000_000  # microseconds: the kernel's errors at boot, after a step, and 9 h after the last correction
TOLERATED_ERROR = 1_000_000


class _Timex(ctypes.Structure):
    """The start of `struct timex`. Its fields are C longs for the symbol `adjtimex`, on 32-bit systems too."""

    _fields_ = (
        ("modes", ctypes.c_uint),  # 0 only reads, and needs no privilege
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("esterror", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


class Timestamp(NamedTuple):
    """An instant, by the kernel's clock of one boot and by the wall clock."""

    boot: str | None
    uptime: float
    wall: float
    synchronised: bool

    def earlier_by(self, seconds: float) -> "Timestamp":
        return Timestamp(self.boot, self.uptime - seconds, self.wall - seconds, self.synchronised)


class Absence(NamedTuple):
    """The time between two timestamps, as far as the clocks can tell."""

    seconds: float | None  # None: no clock can tell
    final: bool = True  # otherwise the wall clock may yet be set, and `seconds` is only the least it can be


def present() -> Timestamp:
    """The timestamp of this instant."""
    synchronised = _is_synchronised()  # first, or a time from just before the clock was set could pass for right
    return Timestamp(_boot(), monotonic() + _time_suspended(), time.time(), synchronised)


class ClockCache:
    """Remembers one instant on both clocks for a second, because reading them is slow."""

    MAX_AGE = 1.0

    def __init__(self) -> None:
        self._taken: tuple[float, Timestamp] | None = None

    def near(self, now: float) -> tuple[float, Timestamp]:
        """A recent instant, by the monotonic clock and as a timestamp."""
        if not self._taken or now - self._taken[0] > self.MAX_AGE:
            self._taken = (monotonic(), present())
        return self._taken


def between(then: Timestamp | None, now: Timestamp) -> Absence:
    """How much time has passed from `then` to `now`."""
    if then is None:
        return Absence(None)
    if then.boot and then.boot == now.boot:
        return Absence(now.uptime - then.uptime if now.uptime >= then.uptime else None)
    if then.synchronised and now.synchronised:
        return Absence(max(now.wall - then.wall, now.uptime) if now.wall >= then.wall else None)
    if then.synchronised and now.uptime < TIME_SERVER_WAIT:
        return Absence(now.uptime, final=False)
    return Absence(None)


def _is_synchronised() -> bool:
    """Whether a time server has set the wall clock, and no large correction is still being slewed in.

    The flag STA_UNSYNC does not tell, because chrony clears it only with `rtcsync`. chrony counts what it has yet to
    slew into both errors. A daemon that gives no estimate leaves that unknown.
    """
    if os.path.exists(SYNCHRONISED):
        return True
    maximum, estimate = _clock_errors()
    return maximum < UNKNOWN_ERROR and not TOLERATED_ERROR < estimate < UNKNOWN_ERROR


def _clock_errors() -> tuple[int, int]:
    """The wall clock's maximum and estimated error. They are unknown where a sandbox forbids asking."""
    timex, adjtimex = _Timex(), getattr(_libc(), "adjtimex", None)
    if adjtimex is None or adjtimex(ctypes.byref(timex)) < 0:
        return UNKNOWN_ERROR, UNKNOWN_ERROR
    return timex.maxerror, timex.esterror


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@functools.cache
def _boot() -> str | None:
    try:
        return BOOT_ID.read_text().strip()
    except OSError:
        return None


def _time_suspended() -> int:
    """How long the computer has been suspended since its boot.

    In whole seconds, so that the instant between the two readings of the clocks does not show.
    """
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0
    return round(time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC))
