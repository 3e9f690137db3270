"""A byte order that is changed at the module never shows as a wrong count, even while replies are lost."""

import asyncio
import random

import pytest

from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.simulator.faults import Faults, clean
from tests.support.cabinet import MINI, Cabinet


@pytest.mark.parametrize("seed", range(3))
async def test_every_count_that_is_shown_was_held_and_no_total_gains(seed):
    chance, cabinet = random.Random(seed), Cabinet()
    mini = cabinet.add("m", MINI, interval="1s")
    held = {1: [17_000_000], 2: [18_000_000], 3: [0]}
    for channel, (count,) in held.items():
        mini.set(f"counter{channel}", count)
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = Faults(dict.fromkeys(Faults.KINDS, 0.02), seed)
        for _ in range(60):
            await asyncio.sleep(chance.uniform(2, 4))
            mini.reorder(chance.choice(BYTE_ORDERS))
            mini.pulse(channel := chance.choice(list(held)))
            held[channel].append(mini.number(f"counter{channel}"))
        cabinet.link.distortion = clean
        await asyncio.sleep(40)
    for channel, counts in held.items():
        assert set(cabinet.heard.values[f"m/counter{channel}"]) <= {None, *counts}
        assert counts[-1] - 2 <= cabinet.value(f"m/counter{channel}_total") <= counts[-1]
