import random

import pytest

from gateway.automation.gestures import Button, Gestures

GESTURES = {
    "single": ["press", "single"],
    "double": ["press", "press", "double"],
    "long": ["press", "long", "release"],
}


def play(presses, edges, chance, trouble=lambda now: False, counts_per_press=None):
    """Reads the input and the count at moments of their own, and sooner when the button asks."""
    events = []
    button = Button(Gestures(0.4, 0.8, lambda event, at: events.append(event)), 0.025, 0.2)
    button.counts_per_press = counts_per_press or len(edges)
    counted = [press[edge] for press in presses for edge in edges]
    now, next_input, next_count, last = 0.0, 0.0, chance.uniform(0, 0.2), 0
    while now < presses[-1][1] + 2:
        if next_input <= next_count:
            now, next_input = next_input, next_input + chance.uniform(0.015, 0.035)
            button.see(any(down <= now < up for down, up in presses), now)
        else:
            now, next_count = next_count, next_count + chance.uniform(0.18, 0.22)
            count = sum(at <= now for at in counted)
            button.count(None if trouble(now) else count - last, now)
            last = count
        next_count = max(now + 0.001, min(next_count, button.count_wanted_at))
    return events


@pytest.mark.parametrize("edges", [(0,), (1,), (0, 1)], ids=["press", "release", "both"])
@pytest.mark.parametrize("seed", range(15))
def test_every_gesture_is_reported_once_however_short_its_presses(seed, edges):
    chance, presses, wanted, at = random.Random(seed), [], [], 1.0
    for name in chance.choices(list(GESTURES), k=12):
        for _ in range(GESTURES[name].count("press")):
            length = chance.uniform(0.9, 2) if name == "long" else chance.choice([0.002, 0.02, 0.06, 0.3])
            presses.append((at, at + length))
            at += length + chance.uniform(0.08, 0.3)
        at += chance.uniform(0.9, 1.5)
        wanted += GESTURES[name]
    assert play(presses, edges, chance) == wanted


@pytest.mark.parametrize("edges", [(0,), (1,), (0, 1)], ids=["press", "release", "both"])
@pytest.mark.parametrize("seed", range(15))
def test_a_count_that_jumps_adds_nothing_to_presses_that_were_seen(seed, edges):
    chance, presses, at = random.Random(seed), [(-1, 0.5)], 1.0
    for _ in range(20):
        presses.append((at, at := at + chance.uniform(0.05, 1.2)))
        at += chance.uniform(0.05, 1)
    assert play(presses, edges, chance, trouble=lambda now: chance.random() < 0.3).count("press") == 20


@pytest.mark.parametrize("edges", [(0, 0), (0, 1), (1, 1, 1), (0, 0, 0, 1, 1, 1)])
@pytest.mark.parametrize("seed", range(5))
def test_the_bounces_of_a_press_that_was_seen_are_no_presses(seed, edges):
    chance = random.Random(seed)
    presses = [(at, at + chance.uniform(0.05, 0.6)) for at in range(1, 20, 2)]
    assert play(presses, edges, chance, counts_per_press=1) == GESTURES["single"] * 10
