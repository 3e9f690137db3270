import asyncio

import pytest

from gateway.devices.failsafe import Failsafe
from gateway.errors import Failure
from tests.support.cabinet import RPM3, Cabinet, watch


@pytest.mark.parametrize("cause", ["broker_lost", "heartbeat"])
async def test_a_module_is_let_go_and_taken_back_without_touching_its_outputs(cause):
    cabinet = Cabinet()
    guarded, other = watch(cabinet.add("a", RPM3, failsafe={cause: "3s"}), 1), watch(cabinet.add("b", RPM3), 1)
    async with cabinet:
        failsafe = Failsafe(cabinet.devices)
        watching = asyncio.create_task(failsafe.watch())

        async def in_control(seconds):
            failsafe.broker_changed(connected=True)
            for _ in range(seconds):
                failsafe.heartbeat()
                await asyncio.sleep(1)

        await in_control(5)
        await cabinet.submit("a/do1", "ON")
        failsafe.broker_changed(connected=False)
        await asyncio.sleep(3.2)
        with pytest.raises(Failure, match="fail-safe"):
            await cabinet.operations.read("a", ["do1"])
        assert {sent.address for sent in await cabinet.traffic(20)} == {other.address}
        await in_control(3)
        watching.cancel()
        assert cabinet.heard.availability["a"] == [True, False, True]
    assert (guarded.trips, other.trips, list(guarded.writes)) == (1, 0, [(600, 1)])
    assert cabinet.heard.values["a/do1"] == [False, True, False]


async def test_a_failsafe_without_a_watchdog_gets_a_warning(caplog):
    cabinet = Cabinet()
    cabinet.add("a", RPM3, failsafe={"heartbeat": "30s"})
    async with cabinet:
        await cabinet.online()
    assert "watchdog is not enabled" in caplog.text
