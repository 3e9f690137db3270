import asyncio
from types import SimpleNamespace

import pytest

from gateway.config.schema import FailsafeConfig
from gateway.devices.failsafe import Failsafe
from gateway.errors import Failure
from tests.support.cabinet import RPM3, Cabinet, watch
from tests.support.virtual_time import now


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


class Guarded:
    """A fail-safe with one device, which a reload replaces."""

    def __init__(self, **failsafe):
        self.devices = {}
        self.failsafe = Failsafe(self.devices)
        self.reload(**failsafe)

    def reload(self, name="a", **failsafe):
        config = SimpleNamespace(address=1, failsafe=FailsafeConfig(**failsafe))
        setup = SimpleNamespace(bus=SimpleNamespace(name="main"), config=config)
        self.device = device = SimpleNamespace(name=name, setup=setup, released=False)
        device.release = lambda reason: setattr(device, "released", bool(reason))
        self.devices.clear()
        self.devices[name] = device
        self.failsafe.check(device)

    async def released_after(self, seconds):
        await asyncio.sleep(seconds)
        self.failsafe.check(self.device)
        return self.device.released


@pytest.mark.parametrize("cause", ["broker_lost", "heartbeat"])
async def test_a_reload_gives_a_new_time_in_full_and_restarts_no_other(cause):
    guarded = Guarded()
    await asyncio.sleep(100)
    guarded.reload(**{cause: "60s"})
    assert not await guarded.released_after(4)
    guarded.reload(**{cause: "5s"})
    assert not await guarded.released_after(0.9) and await guarded.released_after(0.2)
    guarded.reload("renamed", **{cause: "5s"})
    assert guarded.device.released
    guarded.reload("renamed"), guarded.reload("renamed", **{cause: "5s"})
    assert not await guarded.released_after(4.9)


async def test_a_connection_that_has_not_proved_itself_restarts_no_time_and_takes_nothing_back():
    guarded = Guarded(broker_lost="5s")
    guarded.failsafe.broker_changed(connected=True)
    assert not await guarded.released_after(60)
    guarded.failsafe.broker_changed(connected=False, heard_at=now() - 2)
    guarded.failsafe.broker_changed(connected=False, heard_at=now(), promising=True)
    assert not await guarded.released_after(3.1)
    guarded.failsafe.broker_changed(connected=False, heard_at=now())
    assert await guarded.released_after(0)
    guarded.failsafe.broker_changed(connected=False, heard_at=now(), promising=True)
    guarded.reload(broker_lost="5s")
    assert guarded.device.released
    guarded.failsafe.broker_changed(connected=True)
    assert not await guarded.released_after(0)


async def test_a_heartbeat_counts_from_when_it_may_have_been_sent():
    guarded = Guarded(heartbeat="5s")
    assert await guarded.released_after(20)
    guarded.failsafe.heartbeat(age=15)
    assert await guarded.released_after(0)
    guarded.failsafe.heartbeat(age=3), guarded.failsafe.heartbeat(age=15)
    assert not await guarded.released_after(1.9) and await guarded.released_after(0.2)
