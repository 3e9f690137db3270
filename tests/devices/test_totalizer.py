import random
from decimal import Decimal

import pytest

from gateway.devices.totals.plausibility import Rules
from gateway.devices.totals.totalizer import Jump, Totalizer

TOP = 2**32
RULES = Rules(max_rate=10, modulus=TOP)


def fed(counts, rules=RULES, overflowed=None, totalizer=None):
    totalizer = totalizer or Totalizer()
    totalizer.rules = rules
    for index, count in enumerate(counts):
        totalizer.observe(count, index * 0.4)
        totalizer.settle(index * 0.4, overflowed)
    return totalizer.total


@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ([500, 503], 503),
        ([500, 0, 501], 501),
        ([500, 0, 0, 501], 501),
        ([500, 3_000_000_000, 501], 501),
        ([500, 0, 1, 2], 502),
        ([500, 90_000, 90_000, 90_000, 90_002], 502),
        ([500, *[90_000] * 9, 507, 507, 507], 507),
        ([500, *[0] * 9, 507, 507, 507], 507),
        ([50_000, *[17] * 3, *[50_000] * 3, *[17] * 3, *[50_020] * 3], 50_020),
        ([0, *[1014] * 3, *[0] * 3, *[1014] * 3], 0),
        ([500, *[90_000] * 3, *[507] * 3, *[90_000] * 3, *[512] * 3], 512),
        ([500, 900, 500, 500, 500, 900, 901, 901], 901),
        ([5000, 4990, 4990, 4990, 5000, 5000, 5000], 5000),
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
    assert fed([TOP - 500, 3, 3, 3], overflowed=True) == TOP + 3
    assert fed([TOP - 500_000, 3, 3, 3], overflowed=True) == TOP - 499_997  # the flag is an earlier wrap's
    assert fed([500, 3, 3, 3], overflowed=True) == 503


def test_after_an_absence_of_unknown_length_a_restarted_count_is_added_whole():
    assert fed([50_000] * 3, totalizer=Totalizer(900_000, 900_000)) == 950_000


def test_a_scaled_cyclic_count_stays_exact():
    rules = Rules(step=Decimal("0.01"), max_rate=20000, modulus=Decimal("99999999.01"))
    assert fed(map(Decimal, ["99999998.99", "0.02", "0.03", "0.04"]), rules) == Decimal("99999999.05")


@pytest.mark.parametrize(("count", "total"), [(502, 502), (70_003, 503), (70_000 & 0xFFFF, 500), (0, 500)])
def test_a_preset_cut_short_by_a_crash_invents_no_pulses(count, total):
    assert fed([count] * 3, totalizer=Totalizer(500, 500, presets=(70_000,))) == total


def test_without_a_flag_only_the_rate_that_was_seen_makes_a_fall_a_wrap():
    rules = Rules(max_rate=20_000, modulus=10**8)
    running = [(10**8 - 20_500 + 1000 * read) % 10**8 for read in range(25)]
    assert fed(running, rules) == 10**8 + 3500
    assert fed([10**8 - 500] * 20 + [3] * 3, rules) == 10**8 - 497


def test_a_false_rise_is_undone_even_if_an_older_level_would_fit():
    assert fed([6079, *[1668] * 3, *[6079] * 3, 10_632, *[6079] * 3, 10_000], Rules(max_rate=20_000)) == 10_632


def test_the_spare_pulses_are_not_given_anew_at_every_read():
    assert fed(range(0, 90_000, 900)) <= RULES.largest_rise(100 * 0.4)


def test_a_count_that_outruns_max_rate_at_every_read_is_reported():
    totalizer = Totalizer()
    assert fed(range(0, 70_000, 10_000), totalizer=totalizer) == 0 and totalizer.jump is Jump.IMPOSSIBLE


def test_a_count_cleared_by_its_read_is_summed_unless_it_is_impossible():
    totalizer = Totalizer()
    totalizer.rules = RULES
    for second, count in enumerate([5, 3, 3_000_000_000, 4]):
        totalizer.observe_and_clear(count, second)
    assert totalizer.total == 12


def test_a_record_without_a_time_takes_a_long_absence_but_no_set_back_for_pulses():
    assert fed([950_000] * 3, totalizer=Totalizer(50_000, 50_000)) == 950_000
    assert fed([40_000] * 3, totalizer=Totalizer(50_000, 50_000)) == 50_000


class WithoutShortCut(Totalizer):
    def _rise_plainly(self, last, count, now):
        return False


@pytest.mark.parametrize("step", [1, 5, Decimal("0.001")])
@pytest.mark.parametrize("max_rate", [Decimal("0.01"), 10, 25_000])
def test_the_short_cut_for_a_plain_rise_leaves_a_totalizer_as_the_long_way_does(step, max_rate):
    for seed in range(20):
        chance, totalizers, pulses, now = random.Random(seed), (Totalizer(), WithoutShortCut()), 500, 0
        for totalizer in totalizers:
            totalizer.rules = Rules(step, max_rate, modulus=2**16 * step)
        for _ in range(100):
            now += chance.choice([0, 0.01, 0.4, 30])
            pulses += chance.choice([0, 1, 3, 50, 999, 1000, 1001])
            if chance.random() < 0.02:
                pulses = chance.randrange(2**16)
            if chance.random() < 0.02:
                for totalizer in totalizers:
                    totalizer.presets, totalizer.presets_due = (0,), now + 5
            short, long = (
                (totalizer.observe(pulses * step, now), totalizer.settle(now), vars(totalizer))
                for totalizer in totalizers
            )
            assert short == long
