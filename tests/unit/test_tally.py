from decimal import Decimal

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from gateway.devices.tally import Rules, Tally

TOP = 2**32
RULES = Rules(max_rate=10, modulus=TOP)


def fed(counts, rules=RULES, overflowed=None, tally=None):
    tally = tally or Tally()
    tally.rules = rules
    for index, count in enumerate(counts):
        tally.observe(count, index * 0.4)
        tally.settle(index * 0.4, overflowed)
    return tally.total


@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ([500, 503], 503),
        ([500, 0, 501], 501),
        ([500, 0, 0, 501], 501),
        ([500, 3_000_000_000, 501], 501),
        ([500, 0, 1, 2], 502),
        ([500, 90_000, 90_000, 90_000], 90_000),
        ([5000, 4990, 4990, 4990, 4992], 5002),
        ([500, 505, 500, 500, 500], 505),
        ([70_000, 50_000, 50_000, 50_000, 50_001], 70_001),
        ([TOP - 5, 3, 3, 3], TOP + 3),
        ([4_000_000_000, 3, 3, 3], 4_000_000_003),
    ],
)
def test_what_a_run_of_counts_adds_up_to(counts, total):
    assert fed(counts) == total


def test_the_overflow_flag_tells_a_wrap_from_a_power_loss():
    assert fed([TOP - 5, 3, 3, 3], overflowed=False) == TOP - 2
    assert fed([TOP - 500_000, 3, 3, 3], overflowed=True) == TOP + 3
    assert fed([500, 3, 3, 3], overflowed=True) == 503


def test_after_an_absence_of_unknown_length_a_restarted_count_is_added_whole():
    assert fed([50_000] * 3, tally=Tally(900_000, 900_000)) == 950_000


def test_a_scaled_cyclic_count_stays_exact():
    rules = Rules(step=Decimal("0.01"), max_rate=20000, modulus=Decimal("99999999.01"))
    assert fed(map(Decimal, ["99999998.99", "0.02", "0.03", "0.04"]), rules) == Decimal("99999999.05")


@pytest.mark.parametrize(("count", "total"), [(502, 502), (70_003, 503), (70_000 & 0xFFFF, 500), (0, 500)])
def test_a_preset_cut_short_by_a_crash_invents_no_pulses(count, total):
    assert fed([count] * 3, tally=Tally(500, 500, presets=(70_000,))) == total


class Meter(RuleBasedStateMachine):
    """A counter with all that can befall it, beside the true number of pulses."""

    @initialize(start=st.sampled_from([0, 70_000, TOP - 150]), cleared_by_read=st.booleans())
    def install(self, start, cleared_by_read):
        self.count = self.truth = start
        self.cleared_by_read = cleared_by_read
        self.now, self.overflowed, self.shown = 0.0, False, 0
        self.tally = Tally()
        self.tally.rules = RULES
        self.read_until_sure()
        self.commit()

    def read(self, count):
        self.now += 0.25
        if self.cleared_by_read:
            self.tally.observe_and_clear(count, self.now)
            self.count = 0
        else:
            self.tally.observe(count, self.now)
        if self.tally.settle(self.now, self.overflowed):
            self.commit()

    @rule()
    def commit(self):
        self.stored = (self.tally.total, self.tally.last)
        assert self.tally.total >= self.shown
        self.shown = self.tally.total

    @rule()
    def read_until_sure(self):
        self.read(self.count)
        while self.tally.in_doubt:
            self.read(self.count)
        assert self.tally.total == self.truth

    @rule(pulses=st.integers(1, 100))
    def pulse(self, pulses):
        self.now += pulses / 5
        self.truth += pulses
        self.overflowed |= self.count + pulses >= TOP
        self.count = (self.count + pulses) % TOP

    @precondition(lambda self: not self.cleared_by_read and self.tally.last > 5000 and not self.overflowed)
    @rule(false=st.sampled_from([0, 17, 3_000_000_000]), times=st.integers(1, 2))
    def misread(self, false, times):
        for _ in range(times):
            self.read(false)
        self.read_until_sure()

    @precondition(lambda self: not self.cleared_by_read)
    @rule(preset=st.sampled_from([0, 5, 70_000, TOP - 20]))
    def set_by_command(self, preset):
        self.read_until_sure()
        self.count, self.overflowed = preset, False
        self.tally.restart(preset, preset, self.now)
        self.commit()

    @rule(pulses_since=st.integers(0, 50))
    def lose_power(self, pulses_since):
        self.read_until_sure()
        if self.cleared_by_read or self.count > pulses_since:  # otherwise no reader could tell
            self.count, self.overflowed = pulses_since, False
            self.truth += pulses_since
            self.read_until_sure()

    @rule()
    def kill_the_gateway(self):
        if self.cleared_by_read:  # what was read and not yet stored is gone from the module too
            self.truth -= self.tally.total - self.stored[0]
        self.tally = Tally(*self.stored)
        self.tally.rules = RULES

    @invariant()
    def no_pulse_is_invented(self):
        assert self.tally.total <= self.truth


TestMeter = Meter.TestCase
TestMeter.settings = settings(max_examples=200, stateful_step_count=40)
