"""A module that returns after an absence."""

import asyncio

import pytest

from gateway.simulator.faults import clean
from tests.support.cabinet import DI16, Cabinet, dropped, watch


@pytest.mark.parametrize("absence", [20, 21, 22, 23])
async def test_a_lost_reply_to_the_first_probe_does_not_let_its_watchdog_run_out(absence):
    cabinet = Cabinet()
    watch(module := cabinet.add("d", DI16, interval="5s"), 3)
    async with cabinet:
        await cabinet.online()
        module.powered = False
        await asyncio.sleep(absence)
        cabinet.link.distortion = dropped
        module.heard_at, module.powered = None, True
        await cabinet.until(lambda: module.heard_at)
        cabinet.link.distortion = clean
        await cabinet.online()
    assert module.trips == 0
