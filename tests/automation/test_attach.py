import asyncio
import itertools

import pytest

from gateway.automation import buttons, rates
from tests.support import cabinet as cabinet_module
from tests.support.cabinet import DI16, RPM3, Cabinet


def attach_in_order(monkeypatch, parts):
    def attach(device, *_):
        for part in parts:
            part.attach(device)

    monkeypatch.setattr(cabinet_module, "attach", attach)


async def test_a_cover_and_a_time_limit_both_see_an_output_that_came_on_by_itself():
    cabinet = Cabinet()
    blind = {"open": "do1", "close": "do2", "travel": 4}
    module = cabinet.add("m", RPM3, covers={"blind": blind}, points={"do1": {"max_on": "6s"}})
    async with cabinet:
        await cabinet.online()
        module.set("do1", True)
        await asyncio.sleep(2)
        assert cabinet.value("m/blind") == "opening"
        await asyncio.sleep(6)
        assert (module.get("do1"), cabinet.value("m/blind")) == (False, "open")


@pytest.mark.parametrize("parts", list(itertools.permutations((buttons, rates))))
async def test_a_button_a_rate_and_a_total_share_one_counter(monkeypatch, parts):
    attach_in_order(monkeypatch, parts)
    cabinet = Cabinet()
    module = cabinet.add("m", DI16, points={"di1": {"button": True}, "counter1_rate": {}})
    async with cabinet:
        await cabinet.online()
        for _ in range(10):
            await asyncio.sleep(2)
            module.pulse(1, 1)
        await asyncio.sleep(1)
        assert cabinet.heard.events["m/di1"] == ["press", "single"] * 10
        assert cabinet.value("m/counter1_rate") == pytest.approx(0.5, rel=0.1)
    assert cabinet.devices["m"].counters.named("counter1").totalizer.total == 10
