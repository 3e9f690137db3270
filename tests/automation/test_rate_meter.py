import math
import random

import pytest

from gateway.automation.rate_meter import RateMeter


@pytest.mark.parametrize("hertz", [1 / 60, 0.13, 0.7, 1.3, 5, 333, 20_000])
@pytest.mark.parametrize("seed", range(4))
def test_a_steady_pace_reads_steadily_through_jumps_and_then_falls_to_zero(seed, hertz):
    chance, meter = random.Random(seed), RateMeter()
    now, phase, last, interval, rates = 0.0, chance.random(), 0, chance.choice([0.2, 1]), []
    while now < 400:
        now += interval * chance.uniform(0.9, 1.1)
        count = math.floor(phase + hertz * (now - chance.uniform(0, 0.01)))
        meter.count(None if now > 200 and chance.random() < 0.02 else count - last, now)
        last = count
        assert meter.rate is None or meter.rate == pytest.approx(hertz, rel=0.25)
        if 130 < now < 200:
            assert meter.rate == pytest.approx(hertz, rel=0.04)
    for second in range(1, 320):
        meter.count(0, now + second)
        rates.append(meter.rate)
    assert rates[1:] == sorted(rates[1:], reverse=True) and rates[-1] == 0


def test_a_new_pace_shows_within_seconds_and_a_lone_leap_never():
    meter, rates = RateMeter(), []
    for second, pulses in enumerate([2] * 70 + [500] + [2] * 20 + [5] * 8):
        meter.count(pulses, second)
        rates.append(meter.rate)
    assert set(rates[10:91]) == {2} and rates[-1] == pytest.approx(5, rel=0.1)


def test_an_idle_counter_is_unknown_at_first_and_then_zero():
    meter, rates = RateMeter(), []
    for second in range(140):
        meter.count(0, second)
        rates.append(meter.rate)
    assert (rates[100], rates[-1]) == (None, 0)
