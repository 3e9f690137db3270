"""`confirm_fall`, on a library meter that is read every 5 s."""

import asyncio
import json
import random
from itertools import pairwise

import pytest

from gateway.automation.falls import RECORD_KIND
from gateway.config.loader import load_site
from gateway.documents.problems import DocumentError
from gateway.simulator.faults import clean
from tests.support.cabinet import Cabinet, dropped
from tests.support.virtual_time import now


def meter(folder=None, **energy):
    cabinet = Cabinet(folder)
    module = cabinet.add("m", "pzem-016", points={"energy": energy})
    module.set("energy", 6.205)
    return cabinet, module


async def hold(module, reading, seconds):
    module.set("energy", reading)
    await asyncio.sleep(seconds)


async def test_a_brief_zero_is_never_shown_and_a_reset_is_shown_once_it_has_lasted():
    cabinet, module = meter()
    async with cabinet:
        await cabinet.online()
        await hold(module, 0, 290)
        assert cabinet.devices["m"].points["energy"].value is None  # what telemetry sends
        await hold(module, 6.206, 10)
        await hold(module, 0, 290)
        await hold(module, 0.001, 20)
    assert cabinet.heard.values["m/energy"] == [6.205, None, 6.206, None, 0.001]


async def test_0s_turns_it_off():
    cabinet, module = meter(confirm_fall="0s")
    async with cabinet:
        await cabinet.online()
        await hold(module, 0, 10)
    assert cabinet.heard.values["m/energy"] == [6.205, 0]


async def test_a_zero_at_the_end_of_a_small_fall_must_last_by_itself():
    cabinet, module = meter()
    async with cabinet:
        await cabinet.online()
        await hold(module, 6.2, 290)
        await hold(module, 0, 60)
    assert cabinet.heard.values["m/energy"] == [6.205, None]


async def test_the_last_reading_outlasts_a_restart_under_a_new_name(tmp_path):
    cabinet, module = meter(tmp_path)
    async with cabinet:
        await cabinet.online()
        await hold(module, 6.21, 10)
    cabinet.config["devices"], cabinet.devices = {"flat": cabinet.config["devices"]["m"]}, {}
    module.set("energy", 6.207)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(290)
        assert cabinet.heard.values["flat/energy"] == [None]
        await asyncio.sleep(20)
        assert cabinet.value("flat/energy") == 6.207


async def test_a_running_meter_is_saved_once_an_hour():
    cabinet, module = meter(interval="60s")
    saved = set()
    async with cabinet:
        await cabinet.online()
        for minute in range(90):
            await hold(module, (6205 + minute) / 1000, 60)
            saved |= {record["value"] for record in cabinet.store.all(RECORD_KIND).values()}
    assert len(saved) == 2


@pytest.mark.parametrize("seed", range(4))
async def test_a_fall_is_shown_only_after_lower_readings_without_a_break(tmp_path, seed):
    cabinet, module = meter(tmp_path, confirm_fall="60s")
    chance, steps, shown = random.Random(seed), [], []  # each step: its end, and what could be read during it
    cabinet.heard.value_changed = lambda _, point: point.name == "energy" and shown.append((now(), point.value))
    for _ in range(3):
        async with cabinet:
            for _ in range(12):
                reading = chance.choice([None, 0, 0, 3, 6, 7])
                cabinet.link.distortion = dropped if reading is None else clean
                await hold(module, reading or 0, chance.choice([40, 50, 90]))
                steps.append((now(), reading))
        steps.append((now(), None))
    numbers = [(at, value) for at, value in shown if value is not None]
    falls = [(at, before) for (_, before), (at, value) in pairwise(numbers) if value < before]
    assert falls
    for at, before in falls:
        during = [reading for end, reading in steps if at - 59 < end <= at]
        assert all(reading is not None and reading < before for reading in during)


@pytest.mark.parametrize(
    ("model", "point", "complaint"),
    [
        ("rio-rpm3", "di1", "only for a read-only number"),
        ("mu110-8i", "ao1", "only for a read-only number"),
        ("mv110-16d", "counter1_total", "needs no confirm_fall"),
    ],
)
def test_it_is_refused_where_it_cannot_work(tmp_path, model, point, complaint):
    device = {"model": model, "address": 1, "points": {point: {"confirm_fall": "1min"}}}
    (file := tmp_path / "site.yaml").write_text(
        json.dumps({"buses": {"b": {"port": "/dev/x", "devices": {"d": device}}}})
    )
    with pytest.raises(DocumentError, match=complaint):
        load_site(file)
