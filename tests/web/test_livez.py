import asyncio

import pytest

from gateway.bus.bus import STALLED_AFTER
from gateway.web.overview import Overview
from tests.support.cabinet import AIU8, Cabinet


def missing_port(cabinet):
    cabinet.link.plugged = False


def silent_converter(cabinet):
    async def never_connect(receiver):
        await asyncio.Event().wait()

    cabinet.link.open = never_connect


@pytest.mark.parametrize("trouble", [missing_port, silent_converter])
async def test_a_port_that_does_not_open_is_no_reason_for_a_restart(trouble):
    cabinet = Cabinet()
    cabinet.add("a", AIU8)
    trouble(cabinet)
    async with cabinet:
        overview = Overview({"main": cabinet.bus}, cabinet.devices, None, cabinet.store)
        for _ in range(int(3 * STALLED_AFTER)):
            await asyncio.sleep(1)
            assert not cabinet.bus.is_open and overview.stalls() == []
