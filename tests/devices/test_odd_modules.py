"""Modules and converters that are slow, frozen, reconfigured or full of garbage."""

import asyncio
import random
import struct

import pytest

from gateway.devices.command.request import LIFETIME, Result
from gateway.profiles.catalog import Catalog, load_profile
from gateway.profiles.fields import INVALID
from gateway.simulator.faults import clean
from gateway.simulator.module import Rejected
from tests.support.cabinet import MINI, RPM3, Cabinet, watch


def own_model(folder, points):
    (file := folder / "own.yaml").write_text(f"{{model: own, points: {{{points}}}}}")
    return Cabinet(catalog=Catalog([load_profile(file)]))


@pytest.mark.parametrize("order", ["ABCD", "DCBA", "BADC"])
@pytest.mark.parametrize(("duty", "count"), [(12.3, 50_000), (50, 7), (99.9, 123_457)])
async def test_no_wrong_value_is_published_when_the_byte_order_is_changed_at_the_panel(order, duty, count):
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI)
    mini.set("do1_duty", duty), mini.set("counter1", count)
    async with cabinet:
        await cabinet.online()
        before = {name: set(values) for name, values in cabinet.heard.values.items()}
        mini.reorder(order)
        await asyncio.sleep(40)
        assert {name: set(values) - {None} for name, values in cabinet.heard.values.items()} == before
        mini.set("counter1", count + 5)
        await asyncio.sleep(5)
        assert (cabinet.value("m/do1_duty"), cabinet.value("m/counter1_total")) == (duty, count + 5)


async def test_a_true_value_that_looks_like_another_byte_order_is_published():
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI, interval="1s")
    async with cabinet:
        await cabinet.online()
        mini.set("do1_duty", 1e-9)
        await asyncio.sleep(1.2)
    assert cabinet.heard.values["m/do1_duty"] == [50, 1e-9]


async def test_a_resume_that_is_in_progress_is_read_back_until_it_shows():
    cabinet = Cabinet()
    rpm3 = watch(cabinet.add("r", RPM3), 2, "latch")

    def write_later(table, register, word):
        asyncio.get_running_loop().call_later(2, type(rpm3).write, rpm3, table, register, word)
        raise Rejected(5)

    async with cabinet:
        await cabinet.online()
        cabinet.devices["r"].release("nobody is in control")
        await asyncio.sleep(5)
        cabinet.devices["r"].release(None)
        await cabinet.online()
        assert cabinet.value("r/safe_mode")
        rpm3.write = write_later
        assert await cabinet.submit("r/resume", "PRESS") == Result("PRESS")


def converter_that_freezes_on_a_write(**bus):
    cabinet = Cabinet(port="socket://converter:4001", **bus)
    rpm3 = cabinet.add("r", RPM3)

    def freeze(request, reply):
        rpm3.powered &= request[1] != 6
        return clean(request, reply) if rpm3.powered else []

    cabinet.link.distortion = freeze
    return cabinet


async def test_a_converter_that_freezes_on_a_write_is_hung_up_on_and_the_outcome_is_called_unknown():
    cabinet = converter_that_freezes_on_a_write()
    async with cabinet:
        await cabinet.online()
        connection = cabinet.link.receiver
        assert "unknown whether" in (await cabinet.submit("r/do1", "ON")).error
        await asyncio.sleep(0.01)
        assert cabinet.link.receiver is not connection


@pytest.mark.parametrize("timeout", [0.1, 2, 10])
async def test_a_converter_that_freezes_on_a_write_is_hung_up_on_by_the_deadline(timeout):
    cabinet = converter_that_freezes_on_a_write(timeout=timeout)
    async with cabinet:
        await cabinet.online()
        connection, result = cabinet.link.receiver, cabinet.submit("r/do1", "ON")
        await asyncio.sleep(LIFETIME + 0.01)
        assert cabinet.link.receiver is not connection
        assert "unknown whether" in (await result).error


@pytest.mark.parametrize(("in_profile", "in_config"), [(1000, 1), (1, 1000)])
async def test_a_scale_never_makes_a_reading_infinite(tmp_path, in_profile, in_config):
    cabinet = own_model(tmp_path, f"a: {{register: 0, type: float64, byte_order: ABCD, scale: {in_profile}}}")
    module = cabinet.add("o", "own", points={"a": {"scale": in_config, "precision": 2}})
    module.registers.update(enumerate(struct.unpack(">4H", struct.pack(">d", -1.7e308))))
    async with cabinet:
        await cabinet.online()
        assert cabinet.devices["o"].points["a"].published == INVALID


def test_an_enum_is_simulated_with_the_first_code_that_fits(tmp_path):
    cabinet = own_model(tmp_path, "a: {register: 0, enum: {70000: large, 3: small}}, b: {register: 1, enum: {-1: low}}")
    assert cabinet.add("o", "own").registers == {0: 3, 1: 0}


@pytest.mark.parametrize("seed", range(6))
async def test_a_device_comes_back_and_answers_every_command_whatever_interrupts_it(seed):
    chance, cabinet = random.Random(seed), Cabinet()
    mini = cabinet.add("m", MINI, settings={"do2_duty": "20"})
    async with cabinet:
        await cabinet.online()
        device, pending = cabinet.devices["m"], []

        def write(**values):
            pending.append(asyncio.ensure_future(cabinet.operations.write("m", values)))

        events = [
            lambda: device.release(chance.choice(["nobody is in control", None, None, None])),
            lambda: setattr(mini, "powered", chance.random() < 0.8),
            lambda: mini.reorder(chance.choice(["ABCD", "CDAB"])),
            lambda: write(byte_order=chance.choice(["ABCD", "CDAB"])),
            lambda: write(do3_duty=str(chance.randint(1, 99))),
            lambda: pending.append(cabinet.submit("m/counter1_reset", "PRESS")),
            lambda: pending.append(cabinet.submit("m/do1", chance.choice(["ON", "OFF"]))),
        ]
        for _ in range(150):
            chance.choice(events)()
            await asyncio.sleep(chance.choice([0, 0.002, 0.02, 0.5]))
        mini.powered = True
        device.release(None)
        async with asyncio.timeout(60):
            await asyncio.gather(*pending, return_exceptions=True)
        await cabinet.online()
        assert await cabinet.submit("m/do1_duty", "12.3") == Result(12.3)
        assert device.poller.running and not device.busy.locked()
