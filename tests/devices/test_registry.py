"""What is remembered follows a device through reloads, restarts, commands and an upgrade."""

import asyncio
import itertools
import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gateway.cli.access import reach
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.devices import timestamps
from gateway.devices.registry.registry import identity_of, register
from gateway.grafana.remembered import remembered_settings
from gateway.profiles.catalog import Catalog
from gateway.store.store import Store
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet
from tests.support.plant import Plant

BLIND = {"blind": {"open": "do1", "close": "do2", "travel": 4}}
SETTLED = 8


def value(plant, name, point):
    return plant.service.devices[name].points[point].published.value


def site_of(folder, **devices):
    config = {"state_dir": str(folder), "buses": {"main": {"port": str(folder / "tty"), "devices": devices}}}
    return build_site(Config.model_validate(config), Catalog())


def released_file(folder, *records):
    with closing(sqlite3.connect(folder / "state.db")) as database, database:
        database.executescript((Path(__file__).parents[1] / "formats/state-1.sql").read_text())
        rows = [(kind, key, json.dumps(record)) for kind, key, record in records]
        database.executemany("INSERT INTO records VALUES (?, ?, ?)", rows)


@pytest.mark.parametrize("seed", range(4))
async def test_each_total_is_its_own_modules_whatever_is_renamed_moved_or_killed(tmp_path, seed):
    rng, fresh, plant = random.Random(seed), itertools.count(10), Plant(tmp_path)
    modules = [plant.add(name, DI16, interval="2s").module for name in "abc"]
    names, totals = list("abc"), [1000, 2000, 3000]
    for module, total in zip(modules, totals, strict=True):
        module.set("counter1", total)
    async with plant:
        await asyncio.sleep(SETTLED)
        for name in names:  # from here on only the state file knows the totals
            assert (await plant.submit(f"{name}/counter1_reset", "PRESS"))["ok"]
        for _ in range(8):
            which, n = rng.randrange(3), next(fresh)
            match rng.choice(["rename", "swap", "move", "remove"]):
                case "rename":
                    names[which] = f"d{n}"
                case "swap":
                    rng.shuffle(names)
                case "move":
                    plant.cable.boards[n] = plant.cable.boards.pop(modules[which].address)
                    modules[which].address = n
                case "remove":
                    del plant.devices[names[which]]
                    await plant.reload()
            plant.devices.clear()
            for name, module in zip(names, modules, strict=True):
                plant.devices[name] = {"model": DI16, "address": module.address, "interval": "2s"}
            await plant.reload()
            if rng.random() < 0.5:
                await asyncio.sleep(rng.choice([0, 0.1, 3]))
                plant.kill()
                await plant.start()
            await asyncio.sleep(SETTLED)
            modules[which].pulse(1)
            totals[which] += 1
            await asyncio.sleep(SETTLED)
            assert [value(plant, name, "counter1_total") for name in names] == totals


async def test_a_rename_misses_no_pulse_and_swapped_modules_add_none(tmp_path):
    plant = Plant(tmp_path)
    first, second = (plant.add(name, DI16).module for name in "ab")
    first.set("counter1", 500), second.set("counter1", 520)
    async with plant:
        await asyncio.sleep(SETTLED)
        await plant.stop()
        plant.devices["c"] = plant.devices.pop("a")
        first.set("counter1", 505)
        await plant.start()
        await asyncio.sleep(SETTLED)
        assert value(plant, "c", "counter1_total") == 505
        await plant.stop()
        first.address, second.address = plant.devices["c"]["address"], plant.devices["b"]["address"] = 2, 1
        await plant.start()
        await asyncio.sleep(SETTLED)
        assert sorted(value(plant, name, "counter1_total") for name in "bc") == [505, 520]


async def test_a_dimmed_light_stays_dimmed_and_a_new_module_of_its_old_name_gets_its_setting(tmp_path):
    plant = Plant(tmp_path)
    old, new = (plant.add(name, MINI, settings={"do1_duty": "90"}).module for name in ("m", "new"))
    later = plant.devices.pop("new")
    async with plant:
        assert (await plant.submit("m/do1_duty", "10"))["ok"]
        plant.devices.update(hall=plant.devices["m"], m=later)
        await plant.reload()
        await plant.online()
    assert (old.get("do1_duty"), new.get("do1_duty")) == (10, 90)


async def test_a_position_follows_through_the_ports_other_name_and_a_new_address(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    cabinet = Cabinet(tmp_path, port=str(tmp_path / "ttyUSB0"))
    module = cabinet.add("m", RPM3, covers=BLIND)
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("m/blind", "OPEN")
        await asyncio.sleep(8)
    for address in (1, 7):
        module.address = address
        cabinet.devices.clear()
        cabinet.config["port"] = str(tmp_path / "by-id")
        cabinet.config["devices"] = {"new": {"model": RPM3, "address": address, "covers": BLIND}}
        async with cabinet:
            await cabinet.online()
            assert cabinet.devices["new"].points["blind_position"].reading.value == 100


async def test_a_replacement_of_another_model_keeps_the_total_and_nothing_else(tmp_path):
    before, after = (site_of(tmp_path, a={"model": model, "address": 1}).devices["a"] for model in (DI16, MINI))
    async with Store(None) as store:
        register(store, [before])
        store.put("total", "a/counter1_total", {"total": "5"})
        store.put("commanded", "a", {"do1_duty": 90})
        register(store, [after])
        key = identity_of(after, store).key
        assert store.get("total", f"{key}/counter1_total") == {"total": "5"} and not store.get("commanded", key)


async def test_a_command_on_one_device_takes_no_other_devices_total(tmp_path):
    meter = {"model": DI16, "address": 1}
    async with Store(tmp_path) as store:
        register(store, site_of(tmp_path, a=meter).devices.values())
    site = site_of(tmp_path, b=meter, a=meter | {"address": 2})
    async with reach(site.buses["main"], site, site.devices["a"]):
        pass
    async with Store(tmp_path) as store:
        assert register(store, site.devices.values()).configured == {"a": "b", "a#2": "a"}


@pytest.mark.parametrize(("name", "address"), [("m", 1), ("renamed", 1), ("m", 7)])
async def test_a_released_file_carries_over_whole(tmp_path, name, address):
    owed = {"owner": ["m", RPM3], "saved": list(timestamps.present()), "left": {"do3": [2, None]}}
    released_file(
        tmp_path,
        ("owed_off", f"virtual 1 {RPM3}", owed),
        ("cover", f"virtual 1 {RPM3}/blind", {"open": "do1", "close": "do2", "device": "m", "position": 40}),
        ("commanded", "light", {"do1_duty": 90}),
        ("total", "stale/counter1_total", {"source": f"{DI16} at 3, step 1", "total": "1", "last": "1"}),
    )
    cabinet = Cabinet(tmp_path)
    relays = cabinet.add(name, RPM3, address=address, covers=BLIND)
    relays.set("do3", True)
    cabinet.add(f"{name}_meters", DI16, address=3).set("counter1", 12)
    light = cabinet.add("light", MINI, address=4, settings={"do1_duty": "90"})
    light.set("do1_duty", 10)
    for _ in range(2):
        async with cabinet:
            await asyncio.sleep(SETTLED)
        assert cabinet.value(f"{name}/blind_position") == 40 and not relays.get("do3") and light.get("do1_duty") == 10
        assert cabinet.value(f"{name}_meters/counter1_total") == 4294967305


def test_a_dashboard_finds_the_settings_of_a_device_that_was_renamed_since_the_last_run(tmp_path):
    released_file(tmp_path)
    site = site_of(tmp_path, flat={"model": DI16, "address": 3}, meters={"model": DI16, "address": 4})
    settings = {"safe_mode_timeout": 10}
    assert remembered_settings([tmp_path], "rio") == {("meters", DI16): settings}
    renamed = remembered_settings([tmp_path], "rio", site.devices.values())
    assert renamed == {("flat", DI16): settings, ("meters", DI16): {}}


def released_device(name, model):
    return "announced", f"rio/{name}", {"base_topic": "rio", "device": name, "model": model}


async def upgraded(folder, **devices):
    """What each device finds after the first start on a released file."""
    setups = site_of(folder, **devices).devices
    async with Store(folder) as store:
        register(store, setups.values())
        keys = {name: identity_of(setup, store).key for name, setup in setups.items()}
        return {name: (store.get("commanded", key), store.get("cover", f"{key}/blind")) for name, key in keys.items()}


@pytest.mark.parametrize("addresses", [{"a": 2, "b": 3}, {"c": 1, "d": 2}])
async def test_released_records_stay_together_when_the_upgrade_moves_or_renames_a_row(tmp_path, addresses):
    records, kept = [], []
    for address, name in enumerate("ab", 1):
        kept.append((setting := {"do1_duty": address}, cover := {"device": name, "position": address}))
        place = f"{tmp_path}/tty {address} {MINI}"
        records += [released_device(name, MINI), ("commanded", name, setting), ("cover", f"{place}/blind", cover)]
    released_file(tmp_path, *records)
    found = await upgraded(tmp_path, **{name: {"model": MINI, "address": at} for name, at in addresses.items()})
    assert list(found.values()) == kept


@pytest.mark.parametrize(("names", "heirs"), [("b", "b"), ("bc", ""), ("ab", "a")])
async def test_a_released_device_of_unknown_place_is_renamed_only_if_there_is_no_choice(tmp_path, names, heirs):
    released_file(tmp_path, released_device("a", MINI), ("commanded", "a", {"do1_duty": 90}))
    found = await upgraded(tmp_path, **{name: {"model": MINI, "address": at} for at, name in enumerate(names, 1)})
    assert [name for name, (setting, _) in found.items() if setting] == list(heirs)
