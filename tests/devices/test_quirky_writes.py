"""Writes to devices that lag, round, cannot be read back, or forget."""

import asyncio
import random

import pytest

from gateway.devices.command.request import Result
from gateway.profiles.backup import backed_up
from gateway.profiles.catalog import Catalog, load_profile
from gateway.protocol.pdu import Table
from tests.support.cabinet import Cabinet
from tests.support.virtual_time import now

PROFILE = """
model: quirky
save: {register: 99, value: 1}
points:
  target: {register: 0, writable: true}
  flag{n}: {register: 1, bit: 0, channels: 3, writable: true}
  speed: {register: 1, bit: 8, width: 4, type: uint16, writable: true}
  limit: {register: 2, writable: true, rewrite_every: 1s}
  pump: {register: 3, type: bool, writable: true, rewrite_every: 1s}
  relay{n}: {register: 4, type: bool, channels: 2, writable: true}
  moved{n}: {register: 6, channels: 2, writable: true, write: {register: 16, function: 16}}
  spare{n}: {register: 16, channels: 2, writable: true}
  run{n}: {register: 40, type: bool, channels: 2, writable: true, readable: false}
settings:
  ramp: {register: 50}
  key: {register: 60, readable: false}
"""


@pytest.fixture
def build(tmp_path):
    def build(lag=0, keep=lambda word: word, **config):
        (tmp_path / "quirky.yaml").write_text(PROFILE)
        cabinet = Cabinet(catalog=Catalog([load_profile(tmp_path / "quirky.yaml")]))
        module = cabinet.add("m", "quirky", **config)
        write = module.write

        def quirky_write(table, register, word):
            if lag:
                asyncio.get_running_loop().call_later(lag, write, table, register, keep(word))
            else:
                write(table, register, keep(word))

        module.write = quirky_write
        return cabinet, module

    return build


def writes(sent, register):
    return [each for each in sent if each.frame[1] in (6, 16) and each.register == register]


async def test_a_late_value_is_confirmed_by_few_reads_and_holds_up_nobody(build):
    cabinet, _ = build(lag=2)
    async with cabinet:
        await cabinet.online()
        began, first = now(), len(cabinet.link.sent)
        results = [cabinet.submit("m/target", "30"), cabinet.submit("m/relay1", "ON")]
        assert await asyncio.gather(*results) == [Result(30), Result(True)]
        assert writes(cabinet.link.sent, 4)[0].at - began < 0.1
        assert len(cabinet.link.sent) - first < 40
        assert cabinet.value("m/target") == 30


@pytest.mark.parametrize("seed", range(10))
async def test_each_field_of_a_lagging_register_ends_as_it_was_last_commanded(build, seed):
    chance = random.Random(seed)
    cabinet, module = build(lag=1)
    async with cabinet:
        await cabinet.online()
        wanted = {}
        for _ in range(12):
            name = chance.choice(["flag1", "flag2", "flag3", "speed"])
            wanted[name] = chance.randrange(16) if name == "speed" else chance.choice([True, False])
            cabinet.submit(f"m/{name}", str(int(wanted[name])))
            await asyncio.sleep(chance.choice([0.02, 0.3, 0.7, 1.5]))
        await asyncio.sleep(6)
        assert {name: module.get(name) for name in wanted} == wanted


async def test_a_bit_that_the_device_has_cleared_stays_clear(build):
    cabinet, module = build(lag=1)
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("m/flag1", "ON")
        module.put("flag1", False)
        await cabinet.submit("m/flag2", "ON")
        assert (module.get("flag1"), module.get("flag2")) == (False, True)


async def test_a_clamped_value_is_reported_with_what_the_device_holds(build):
    cabinet, _ = build(keep=lambda word: min(word, 25))
    async with cabinet:
        await cabinet.online()
        began = now()
        assert await cabinet.submit("m/target", "30") == Result(25)
        assert now() - began < 1
        assert "reports 25" in (await cabinet.submit("m/target", "40")).error


async def test_an_on_that_waits_for_a_lagging_peer_holds_up_nobody(build):
    cabinet, module = build(lag=1, interlocks=[{"outputs": ["relay1", "relay2"]}])
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("m/relay1", "ON")
        began = now()
        results = asyncio.gather(cabinet.submit("m/relay2", "ON"), cabinet.submit("m/target", "7"))
        await cabinet.until(lambda: not module.get("relay1"))
        assert not [each for each in writes(cabinet.link.sent, 5) if each.frame[5] and each.at < began + 1]
        assert await results == [Result(True), Result(7)]
        assert writes(cabinet.link.sent, 0)[0].at - began < 0.5


async def test_a_channel_is_written_at_its_own_distance_with_its_own_function(build):
    cabinet, module = build()
    async with cabinet:
        await cabinet.online()
        module.write = lambda table, register, word: module.put("moved2", word)
        assert await cabinet.submit("m/moved2", "9") == Result(9)
        assert [each.frame[1] for each in writes(cabinet.link.sent, 17)] == [16]


async def test_write_only_outputs_are_never_read_and_can_be_interlocked(build):
    cabinet, module = build(interlocks=[{"outputs": ["run1", "run2"]}])
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("m/run1", "ON") == Result(True)
        assert await cabinet.submit("m/run2", "ON") == Result(True)
        assert (module.get("run1"), cabinet.value("m/run1"), cabinet.value("m/run2")) == (False, False, True)
        assert not [each for each in cabinet.link.sent if each.frame[1] == 3 and each.register in (40, 41)]
        cabinet.devices["m"].release("nobody is in control")
        assert cabinet.value("m/run2") is None


async def test_a_write_only_setting_is_written_at_each_set_up_and_never_saved(build):
    cabinet, _ = build(settings={"key": "5"})
    async with cabinet:
        device = cabinet.devices["m"]
        for set_ups in (1, 2):
            await cabinet.online()
            await asyncio.sleep(40)
            assert len(writes(cabinet.link.sent, 60)) == set_ups
            device.release("nobody is in control")
            await asyncio.sleep(1)
            device.release(None)
        assert not writes(cabinet.link.sent, 99)
        assert backed_up(device.profile) == ["ramp"]


async def test_a_late_setting_is_confirmed_and_holds_up_no_command(build):
    cabinet, module = build(lag=2)
    async with cabinet:
        await cabinet.online()
        change = asyncio.create_task(cabinet.devices["m"].change_settings({"ramp": 4}, "never"))
        await asyncio.sleep(0.3)
        cabinet.submit("m/target", "1")
        assert writes(await cabinet.traffic(0.2), 0)
        await change
        assert module.read(Table.HOLDING, 50, 1) == [4]


async def test_only_the_last_command_is_repeated_and_only_until_the_fail_safe(build):
    cabinet, _ = build()
    async with cabinet:
        await cabinet.online()
        assert not writes(await cabinet.traffic(3), 2)
        for value in (5, 6):
            await cabinet.submit("m/limit", str(value))
            assert [each.frame[5] for each in writes(await cabinet.traffic(3.5), 2)] == [value] * 3
        cabinet.devices["m"].release("nobody is in control")
        await asyncio.sleep(0.1)
        cabinet.devices["m"].release(None)
        assert not writes(await cabinet.traffic(10), 2)


async def test_a_repeat_neither_extends_a_timer_nor_undoes_a_switch_at_the_device(build):
    cabinet, module = build()
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("m/pump", '{"state": "ON", "for": "3500ms"}')
        assert [each.frame[5] for each in writes(await cabinet.traffic(5), 3)] == [1, 1, 1, 0, 0]
        await cabinet.submit("m/pump", "ON")
        module.put("pump", False)
        await asyncio.sleep(5)
        assert module.get("pump") is False
