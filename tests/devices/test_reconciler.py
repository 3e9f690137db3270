"""Settings that change while the gateway runs: by a command, at the panel, or by a long write."""

import asyncio

import pytest

from gateway.bus.line import Line
from gateway.commissioning.operations import place_of
from gateway.devices.command.request import Result
from tests.support.cabinet import AIU8, DI16, MINI, RPM3, Cabinet, watch
from tests.support.virtual_time import now


async def test_a_commanded_setting_is_left_alone_until_the_configuration_gives_another(tmp_path):
    cabinet = Cabinet(tmp_path)
    mini = cabinet.add("m", MINI, settings={"do1_duty": "90"})
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("m/do1_duty", "10") == Result(10)
        mini.powered = False
        await asyncio.sleep(5)
        mini.powered = True
        await cabinet.online()
    duties = [mini.get("do1_duty")]
    for configured in ("90", "80", "90"):
        cabinet.config["devices"]["m"]["settings"] = {"do1_duty": configured}
        async with cabinet:
            await cabinet.online()
        duties.append(mini.get("do1_duty"))
    assert duties == [10, 10, 80, 90]


@pytest.mark.parametrize("how", ["command", "setting"])
async def test_the_byte_order_is_read_again_before_a_wide_write(how):
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI, interval="60s")
    async with cabinet:
        await cabinet.online()
        mini.reorder("ABCD")
        if how == "command":
            assert await cabinet.submit("m/do1_duty", "12.3") == Result(12.3)
        else:
            await cabinet.operations.write("m", {"do1_duty": "12.3"})
    assert mini.get("do1_duty") == 12.3 and cabinet.heard.values["m/do1_duty"] == [50, 12.3]


async def test_settings_changed_at_the_panel_are_noticed(caplog):
    cabinet = Cabinet()
    rpm3 = cabinet.add("r", RPM3, interval="60s")
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["r"]
        rpm3.set("speed1_unit", "per_hour"), watch(rpm3, 40)
        await asyncio.sleep(35)
        assert (device.look(device.points["speed1"]).unit, device.station.watchdog) == ("rph", 40)
    assert "speed1_unit: per_minute -> per_hour" in caplog.text and cabinet.heard.availability["r"] == [True, False]


async def test_rereading_takes_about_a_hundredth_of_a_crowded_bus():
    cabinet = Cabinet(baud=9600)
    for number in range(8):
        cabinet.add(f"d{number}", DI16, interval="60s")
    async with cabinet:
        await cabinet.online()
        rereads = [sent.seconds for sent in await cabinet.traffic(1200) if sent.register >= 9000]
    assert 0.005 < sum(rereads) / 1200 < 0.012


@pytest.mark.parametrize(("also", "stays_online"), [({}, True), ({"ai8_sensor": "tc_k"}, False)])
async def test_no_value_is_old_while_online_during_a_long_write(also, stays_online):
    cabinet = Cabinet(baud=9600)
    aiu8 = cabinet.add("a", AIU8)
    table = {f"ai{n}_table_y{k}": k for n in range(2, 9) for k in range(1, 21)}
    async with cabinet:
        await cabinet.online()
        began, writing = now(), asyncio.create_task(cabinet.operations.write("a", table | also))
        while not writing.done():
            aiu8.set("ai1", value := round(now() - began))
            await asyncio.sleep(4)
            assert cabinet.value("a/ai1") == value or not cabinet.devices["a"].online
        assert now() - began > 6 and (False not in cabinet.heard.availability["a"]) == stays_online
        assert cabinet.devices["a"].online and len(await writing) == len(table | also)


async def test_an_output_can_be_switched_during_a_long_write():
    cabinet = Cabinet(baud=2400)
    rpm3 = cabinet.add("r", RPM3, interval="2s")
    limits = {f"do{n}_{end}": 5 for n in range(2, 9) for end in ("min", "max", "hysteresis")}
    async with cabinet:
        await cabinet.online()
        writing = asyncio.create_task(cabinet.operations.write("r", limits))
        await cabinet.until(lambda: len(rpm3.writes) > 2)
        assert await cabinet.submit("r/do1", "ON") == Result(True) and not writing.done()
        await writing


async def test_a_scan_with_a_long_timeout_does_not_cost_a_keep_alive():
    cabinet = Cabinet()
    rpm3 = watch(cabinet.add("r", RPM3, interval="60s"), 1)
    async with cabinet:
        await cabinet.online()
        for address in range(2, 6):
            assert (await cabinet.operations.identify("virtual", place_of(address, Line()), 2))["state"] == "absent"
    assert rpm3.longest_silence <= 1 / 3


async def test_a_dead_modules_long_timeout_trips_no_neighbour():
    cabinet = Cabinet()
    rpm3, dead = watch(cabinet.add("r", RPM3), 1), cabinet.add("dead", DI16, timeout="5s")
    async with cabinet:
        await cabinet.online()
        dead.powered = False
        await asyncio.sleep(40)
    assert rpm3.trips == 0
