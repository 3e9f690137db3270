"""The page's commands, which travel on separate connections and so can overtake each other."""

import asyncio
import itertools

import pytest

from gateway.devices.command.request import SUPERSEDED
from gateway.errors import BadInput
from gateway.service import Service
from gateway.web.api.commands import CommandsFeature
from gateway.web.calls import ApiCall
from tests.support.cabinet import RPM3, Cabinet
from tests.support.page import cabinet_controls

OUTPUTS = ("do1", "do2", "do3", "do7", "do8")


def relays():
    cabinet = Cabinet()
    covers = {"blind": {"open": "do7", "close": "do8", "travel": "60s"}}
    return cabinet, cabinet.add("r", RPM3, covers=covers, interlocks=[{"outputs": ["do1", "do2"]}])


def sender(cabinet):
    commands = CommandsFeature(cabinet_controls(cabinet))
    return lambda point, **body: commands.command(ApiCall("a test", {"device": "r", "point": point}, body))


@pytest.mark.parametrize(
    ("clicks", "left_on"),
    [
        (["do1 ON", "do1 OFF"], []),
        (["do1 OFF", "do1 ON", "do3 ON"], ["do1", "do3"]),
        (["do1 ON", "do2 ON"], ["do2"]),
        (["do1 ON", "do1 OFF", "do2 OFF"], []),
        (["blind OPEN", "blind_position 30", "blind STOP"], []),
    ],
)
async def test_the_last_click_wins_in_whatever_order_they_arrive(clicks, left_on):
    for arrivals in itertools.permutations(enumerate(clicks)):
        cabinet, module = relays()
        async with cabinet:
            await cabinet.online()
            send = sender(cabinet)
            for click, words in arrivals:
                point, value = words.split()
                await send(point, value=value, page="phone", click=click)
            await asyncio.sleep(2)
            assert [name for name in OUTPUTS if module.get(name)] == left_on, arrivals


async def test_each_page_counts_its_own_clicks_and_a_program_need_not_count():
    cabinet, _ = relays()
    async with cabinet:
        await cabinet.online()
        send = sender(cabinet)
        assert (await send("do3", value="ON", page="phone", click=9))["ok"]
        assert await send("do3", value="ON", page="phone", click=9) == {"ok": False, "error": SUPERSEDED}
        assert await send("do3", value="OFF", page="laptop", click=1) == {"ok": True, "value": False}
        assert [(await send("do3", value=value))["value"] for value in (True, 0)] == [True, False]
        with pytest.raises(BadInput, match='value: it must be a text such as "ON"'):
            await send("do3", value=None)


async def test_a_save_does_not_wait_for_a_reload_that_a_stop_has_called_off(tmp_path):
    cabinet, _ = relays()
    async with cabinet:
        service = Service(tmp_path / "gateway.yaml", cabinet.site)
    saving = asyncio.ensure_future(service.reloaded())
    await asyncio.sleep(1)
    assert not saving.done()
    service.stop()
    await asyncio.wait_for(asyncio.gather(saving, service.reloaded()), 1)


async def test_the_page_can_toggle():
    cabinet, _ = relays()
    async with cabinet:
        await cabinet.online()
        send = sender(cabinet)
        assert [(await send("do3", value="TOGGLE"))["value"] for _ in range(2)] == [True, False]
