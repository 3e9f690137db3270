import asyncio
import itertools
from collections import Counter

import pytest

from gateway.bus.forecast import Forecast
from gateway.commissioning.bus_load import plan_device
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, Cabinet, watch


def times_of(traffic, address):
    return [sent.at for sent in traffic if sent.address == address]


def longest_pause(times):
    return max(later - earlier for earlier, later in itertools.pairwise(times))


async def test_slowly_polled_modules_are_kept_alive_by_harmless_reads():
    cabinet = Cabinet()
    modules = [watch(cabinet.add(model, model, interval="60s"), 1) for model in (AIU8, DI16, RPM3)]
    modules.append(watch(cabinet.add(MINI, MINI, interval="60s"), 1, mode="off"))  # the manual is of two minds
    unwatched = cabinet.add("unwatched", RPM3, interval="60s")
    async with cabinet:
        await cabinet.online()
        traffic = await cabinet.traffic(20)
    assert max(module.longest_silence for module in modules) <= 1 / 3
    assert {(sent.frame[1], sent.register) for sent in traffic} == {(3, 0), (3, 6400)}
    assert not times_of(traffic, unwatched.address)


async def test_keep_alive_holds_on_an_overloaded_slow_bus_as_most_modules_die():
    cabinet = Cabinet(baud=9600)
    others = [cabinet.add(f"d{n}", DI16, interval="0s") for n in range(20)]
    watched = watch(cabinet.add("pumps", RPM3, interval="0s"), 1, mode="latch")
    async with cabinet:
        await cabinet.online()
        for module in others[4:]:
            module.powered = False
        await asyncio.sleep(40)
        traffic = await cabinet.traffic(60)
    assert watched.longest_silence <= 1 / 3
    assert sum(sent.seconds + 0.004 for sent in traffic if sent.answered) / 60 > 0.8


async def test_watched_survivors_outlast_the_death_of_watched_neighbours():
    cabinet = Cabinet(baud=9600)
    modules = [watch(cabinet.add(f"r{n}", RPM3, interval="0s"), 2) for n in range(12)]
    async with cabinet:
        await cabinet.online()
        for module in modules[:9]:
            module.powered = False
        await asyncio.sleep(20)
    assert [module.trips for module in modules[9:]] == [0, 0, 0]


async def test_three_failures_take_a_module_offline_and_probes_are_short_and_5_s_apart():
    cabinet = Cabinet()
    dead = cabinet.add("dead", DI16, interval="0s")
    cabinet.add("alive", DI16, interval="0s")
    async with cabinet:
        await cabinet.online()
        dead.powered = False
        await cabinet.until(lambda: not cabinet.devices["dead"].online)
        assert cabinet.devices["dead"].station.stats.errors.total() == 3
        await asyncio.sleep(10)
        traffic = await cabinet.traffic(30)
        probes = times_of(traffic, dead.address)
        assert longest_pause(probes) <= 5 and len(probes) <= 8
        assert all(sent.frame[5] <= 2 for sent in traffic if not sent.answered)
        dead.powered = True
        await cabinet.until(lambda: cabinet.devices["dead"].online, seconds=6)


async def test_an_unplugged_adapter_takes_its_modules_offline_until_it_is_back():
    cabinet = Cabinet()
    cabinet.add("a", RPM3, interval="60s")
    async with cabinet:
        await cabinet.online()
        cabinet.link.unplug()
        await cabinet.until(lambda: not cabinet.devices["a"].online, seconds=0.1)
        await asyncio.sleep(30)
        cabinet.link.plugged = True
        await cabinet.until(lambda: cabinet.devices["a"].online, seconds=2)


async def test_a_converter_that_has_gone_mute_is_reconnected_and_reported_once(caplog):
    cabinet = Cabinet(port="socket://converter:4001")
    module = cabinet.add("a", RPM3)
    async with cabinet:
        await cabinet.online()
        first_connection, module.powered = cabinet.link.receiver, False
        await asyncio.sleep(100)
        module.powered = True
        await cabinet.online()
        assert cabinet.link.receiver is not first_connection
    assert caplog.text.count("has sent nothing") == 1


async def test_each_point_has_its_own_interval():
    cabinet = Cabinet()
    cabinet.add("a", RPM3, interval="1s", points={"speed1": {"interval": "100ms"}, "speed3": {"enabled": False}})
    async with cabinet:
        await cabinet.online()
        counts = Counter(sent.register for sent in await cabinet.traffic(10.05))
    assert counts == {4300: 100, 4310: 10, 100: 10, 600: 10, 3: 10}


async def test_three_protocols_share_a_bus():
    cabinet = Cabinet(baud=9600)
    for protocol in ("rtu", "ascii", "dcon"):
        module = cabinet.add(protocol, MV110, protocol=protocol)
        module.set("ai2", -101.45), module.set("ai3", None)
    few = cabinet.add(
        "few",
        MV110,
        protocol="dcon",
        points={f"ai{n}{s}": {"enabled": False} for n in range(2, 9) for s in ("", "_status")},
    )
    async with cabinet:
        await cabinet.online()
        frames = {sent.frame for sent in await cabinet.traffic(3)}
    for protocol in ("rtu", "ascii", "dcon"):
        assert [cabinet.value(f"{protocol}/ai{n}") for n in (1, 2, 3)] == [10, -101.45, None]
        assert cabinet.devices[protocol].module.firmware == "V1.07"
    assert {b"#0386\r", b"#040B7\r"} <= frames and cabinet.value("few/ai1") == few.get("ai1")
    assert cabinet.value("dcon/ai3_status") == "wrong_value"


@pytest.mark.parametrize(
    ("baud", "interval", "timeout"),
    [
        (115200, None, None),
        (115200, "0s", None),
        (9600, None, None),
        (9600, "100ms", 10),
        (9600, "0s", 2),
        (19200, "5s", 1),
    ],
)
async def test_the_forecast_is_within_a_tenth_of_what_happens(baud, interval, timeout):
    cabinet = Cabinet(baud=baud)
    for model in MODELS:
        settings = {"safe_mode_timeout": str(timeout), "safe_mode_watch": "on"} if timeout and model != MV110 else {}
        cabinet.add(model, model, interval=interval, settings=settings)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(10)
        busy, seconds = cabinet.bus.stats.busy_seconds, 20 if baud > 19200 else 120
        traffic = await cabinet.traffic(seconds)
        load = (cabinet.bus.stats.busy_seconds - busy) / seconds
    plans = [plan_device(setup) for setup in cabinet.site.devices.values()]
    polls = [poll for plan in plans for _, _, poll in plan.polls]
    forecast = Forecast([plan.station for plan in plans], polls)
    assert forecast.load == pytest.approx(load, rel=0.1)
    for poll in polls:
        if len(times := [sent.at for sent in traffic if sent.frame == poll.query.frame]) > 4:
            assert forecast.cycle(poll) == pytest.approx((times[-1] - times[0]) / (len(times) - 1), rel=0.1)
