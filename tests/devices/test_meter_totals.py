"""Totals and rates of registers that hold a quantity: floats, and whole numbers with a scale."""

import asyncio

import pytest

from gateway.profiles.catalog import Catalog, load_profile
from tests.support.cabinet import Cabinet

FLOAT = "type: float32"
REGISTERS = [FLOAT, "type: float64", "type: float32, scale: 1000, precision: 2", "type: uint32, scale: 0.01"]


def meter(tmp_path, keys, **config):
    (file := tmp_path / "m.yaml").write_text(
        f"{{model: m, points: {{energy: {{register: 0, {keys}, counter: {{}}}}}}}}"
    )
    cabinet = Cabinet(tmp_path, Catalog([load_profile(file)]))
    return cabinet, cabinet.add("m", "m", **config)


async def total_after(tmp_path, keys, readings, **config):
    cabinet, module = meter(tmp_path, keys, **config)
    module.set("energy", readings[0])
    async with cabinet:
        await cabinet.online()
        for reading in readings:
            module.set("energy", reading)
            await asyncio.sleep(5)
    return cabinet.value("m/energy_total")


@pytest.mark.parametrize("keys", REGISTERS)
@pytest.mark.parametrize(
    ("readings", "total"),
    [([57.5, 57.49], 57.5), ([57, 56.99], 57), ([0.5, 0.49], 0.5), ([57.5, 0, 57.51], 57.51), ([57.5, 0.02], 57.52)],
)
async def test_a_step_back_adds_nothing_and_a_restart_adds_its_count(tmp_path, keys, readings, total):
    assert await total_after(tmp_path, keys, readings) == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("keys", [f"{FLOAT}, unit: kWh", "type: uint32, scale: 0.1"])
@pytest.mark.parametrize(
    ("readings", "total"),
    [([57.5, 0, 57.4, 57.6], 57.7), ([57, 0, 57], 57), ([8.5, 0, 8.6], 8.6), ([8.5, 0, 2, 8], 16.5)],
)
async def test_a_meter_that_comes_back_from_zero_is_not_counted_twice(tmp_path, keys, readings, total):
    assert await total_after(tmp_path, keys, readings) == pytest.approx(total, abs=1e-4)


async def test_a_step_back_while_the_gateway_is_stopped_adds_nothing_and_a_rise_is_kept(tmp_path):
    assert [await total_after(tmp_path, FLOAT, [reading]) for reading in (57.5, 57.49, 60)] == [57.5, 57.5, 60]


async def test_the_burst_that_a_float_is_allowed_is_in_its_last_decimal(tmp_path):
    points = {"energy_total": {"max_rate": 0.01}}
    assert await total_after(tmp_path, FLOAT, [57.51, 57.52, 400, 57.53], points=points) == 57.53


@pytest.mark.parametrize("keys", [FLOAT, "type: uint32"])
async def test_whole_pulses_are_counted_alike_in_any_type(tmp_path, keys):
    assert await total_after(tmp_path, keys, [10, 900, 57, 40]) == 997


@pytest.mark.parametrize(("keys", "rate"), [(FLOAT, 0.002), ("type: uint32, scale: 0.01", 0.2)])
async def test_the_rate_is_in_units_of_the_register_and_falls_to_zero(tmp_path, keys, rate):
    cabinet, module = meter(tmp_path, keys, points={"energy_rate": {}})
    module.set("energy", 57.5)
    async with cabinet:
        await cabinet.online()
        for hundredths in range(5751, 5775):
            await asyncio.sleep(5)
            module.set("energy", hundredths / 100)
        assert cabinet.value("m/energy_rate") == pytest.approx(rate, rel=0.05)
        await asyncio.sleep(40)
        assert cabinet.value("m/energy_rate") == 0
