"""The library's profiles against literal register words, and what loads them."""

import argparse
import asyncio
from pathlib import Path

import pytest

from gateway.bus.line import Line
from gateway.cli.commands import models
from gateway.commissioning.scan.probe import scan_address
from gateway.devices.command.request import Result
from gateway.profiles.catalog import LIBRARY, Catalog, from_library, load_profile
from gateway.simulator.segment import simulate
from tests.support.cabinet import Cabinet


def words(start, text):
    return dict(enumerate((int(word, 16) for word in text.split()), start))


EASTRON_TOTALS = words(0x34, "C4BB 8000") | words(0x48, "449A 5000 4148 0000") | words(0x156, "449B E000")
TOTALS = {"power": -1500, "import_energy": 1234.5, "export_energy": 12.5, "total_energy": 1247}
EASTRON_PHASES = (
    words(0, "4366 3334 4367 0000 4368 0000 3F80 0000 4000 0000 4040 0000 42C8 0000 4348 0000 4396 0000")
    | words(0x22, "3F00 0000")
    | words(0x46, "4248 0000")
)
PHASES = {"voltage_l3": 232, "current_l2": 2, "power_l3": 300, "power_factor_l3": 0.5, "frequency": 50}
EXAMPLES = {
    "eastron-sdm120": (
        "input",
        words(0, "4367 8000") | words(6, "4020 0000") | words(12, "C3FA 0000") | words(0x46, "4248 0000 449A 5000"),
        {"voltage": 231.5, "current": 2.5, "power": -500, "frequency": 50, "import_energy": 1234.5},
    ),
    "eastron-sdm630": (
        "input",
        EASTRON_TOTALS | EASTRON_PHASES | words(0x15E, "4120 0000 41A0 0000"),
        TOTALS | PHASES | {"import_energy_l3": 10, "export_energy_l1": 20},
    ),
    "eastron-sdm72-v1": ("input", EASTRON_TOTALS, TOTALS),
    "eastron-sdm72-v2": ("input", EASTRON_TOTALS | EASTRON_PHASES, TOTALS | PHASES),
    "hiking-dds238": (
        "holding",
        words(8, "0000 04E2 0001 E240 08FD 0226 FB2E 0000 03D4 1387"),
        {"export_energy": 12.5, "import_energy": 1234.56, "voltage": 230.1, "current": 5.5, "power": -1234}
        | {"power_factor": 0.98, "frequency": 49.99},
    ),
    "hiking-dds238-v1": (
        "holding",
        words(0, "0001 E722 0000 0000 0000 04E2 0001 E240 0000 0000 0000 0000 08FD 0226 FB2E 0000 03D4 1387"),
        {"export_energy": 12.5, "import_energy": 1234.56, "voltage": 230.1, "power": -1234, "frequency": 49.99},
    ),
    "mu110-8i": ("holding", {0: 1000, 7: 255}, {"ao1": 100, "ao8": 25.5}),
    "mv110-16d": ("holding", {51: 0x8001, 79: 65535}, {"di1": True, "di2": False, "di16": True, "counter16": 65535}),
    "orno-we-516": (
        "holding",
        words(0x0E, "4366 0000 4367 0000 4368 0000 4248 0000 4020 0000")
        | words(0x1C, "3FC0 0000 3F00 0000")
        | words(0x108, "449A 5000")
        | words(0x110, "4148 0000"),
        {"voltage_l3": 232, "frequency": 50, "current_l1": 2.5, "power": 1500, "power_l1": 500}
        | {"import_energy": 1234.5, "export_energy": 12.5},
    ),
    # A reply that was captured from a meter.
    "pzem-016": (
        "input",
        words(0, "08D1 006C 0000 00F4 0000 0026 0000 01F4 0064 0000"),
        {"voltage": 225.7, "current": 0.108, "power": 24.4, "energy": 0.038, "frequency": 50, "power_factor": 1},
    ),
    "r4dcb08": (
        "holding",
        {0: 219, 1: 65424, 7: 0x8000},
        {"temperature1": 21.9, "temperature2": -11.2, "temperature8": None},
    ),
    "waveshare-relay-8": ("coil", {0: 1, 7: 1}, {"relay1": True, "relay2": False, "relay8": True}),
    "xy-md02": ("input", words(1, "FF33 0222"), {"temperature": -20.5, "humidity": 54.6}),
}


def lay_out(module, model):
    table, registers, _ = EXAMPLES[model]
    module.tables[table].update(registers)
    return module


@pytest.mark.parametrize("model", LIBRARY)
async def test_register_words_become_the_right_values(model):
    cabinet, expected = Cabinet(), EXAMPLES[model][2]
    module = lay_out(cabinet.add("d", model), model)
    async with cabinet:
        await cabinet.online()
        await cabinet.until(lambda: all(cabinet.heard.values[f"d/{name}"] for name in expected))
        assert {name: cabinet.value(f"d/{name}") for name in expected} == expected
    assert not module.writes


@pytest.mark.parametrize("model", LIBRARY)
def test_a_model_names_its_sources_and_is_found_by_its_file_name_alone(model):
    profile = Catalog().find(model.upper())
    spec = profile.spec
    assert spec.model == model
    assert len(spec.sources) >= 2
    assert not spec.aliases
    assert not spec.identity
    assert spec.typical.keys() <= profile.points.keys()
    for name, point in spec.points.items():
        assert point.confirm_fall == (300 if point.unit in ("kWh", "kvarh") else 0)
        if point.device_class == "energy":
            assert (point.unit, point.state_class) == ("kWh", "total" if "total" in name else "total_increasing")


@pytest.mark.parametrize(
    ("model", "point", "payload", "value", "request_sent"),
    [
        ("waveshare-relay-8", "relay1", "ON", True, "01 05 0000 FF00"),
        ("mu110-8i", "ao8", "25.5", 25.5, "01 10 0007 0001 02 00FF"),
        ("mv110-16d", "counter2_reset", "PRESS", "PRESS", "01 10 0041 0001 02 0000"),
    ],
)
async def test_a_command_is_one_write(model, point, payload, value, request_sent):
    cabinet = Cabinet()
    cabinet.add("d", model)
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit(f"d/{point}", payload) == Result(value)
    assert [sent.frame[:-2] for sent in cabinet.link.sent if sent.frame[1] > 4] == [bytes.fromhex(request_sent)]


async def test_a_16_bit_counter_keeps_its_total_through_a_wrap_and_a_reset():
    cabinet = Cabinet()
    module = cabinet.add("d", "mv110-16d")
    module.registers[64] = 65530
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(5)
        before = cabinet.value("d/counter1_total")
        module.registers[64] = 4
        await asyncio.sleep(5)
        await cabinet.submit("d/counter1_reset", "PRESS")
        module.registers[64] += 3
        await asyncio.sleep(5)
        assert (cabinet.value("d/counter1"), cabinet.value("d/counter1_total")) == (3, before + 13)


@pytest.mark.parametrize("model", ["mu110-8i", "mv110-16d"])
@pytest.mark.parametrize(("held", "wanted", "kept_alive"), [(0, None, None), (5, None, 5), (0, 3, 3), (5, 0, None)])
async def test_the_watchdog_is_kept_alive_unless_its_timeout_is_zero(model, held, wanted, kept_alive):
    cabinet = Cabinet()
    module = cabinet.add("d", model, settings={} if wanted is None else {"safe_mode_timeout": f"{wanted}s"})
    module.registers[48] = held
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(2)
        assert cabinet.devices["d"].station.watchdog == kept_alive


async def scan(cabinet, address):
    return await scan_address(cabinet.bus, cabinet.catalog, address, Line(115200), 0.065)


@pytest.mark.parametrize("model", LIBRARY)
async def test_scan_suggests_but_never_claims_and_only_reads(model):
    cabinet, profile = Cabinet(), from_library(model)
    cabinet.add("d", "rio-rpm3")
    cabinet.link.segment.modules.append(lay_out(simulate(profile, 9, cabinet.link.line), model))
    async with cabinet:
        seen = await scan(cabinet, 9)
    assert (seen.state, seen.model) == ("unknown", None)
    assert model in seen.suggestions if profile.spec.typical else not seen.suggestions
    assert {sent.frame[1] for sent in cabinet.link.sent if sent.frame[0] == 9} <= {3, 4, 17}


async def test_only_the_model_in_use_is_loaded():
    from_library.cache_clear()
    cabinet = Cabinet()
    cabinet.add("meter", "pzem-016")
    cabinet.add("mistaken", "rio-rpm3")
    cabinet.config["devices"]["mistaken"]["model"] = "rio-aiu8"
    async with cabinet:
        await cabinet.online("meter")
        await cabinet.until(lambda: "rio-rpm3 answers" in str(cabinet.devices["mistaken"].trouble))
        assert (await scan(cabinet, 9)).state == "absent"
    assert Catalog().find("MV110").model == "mv110-8ac"
    with pytest.raises(ValueError, match="did you mean 'eastron-sdm120'"):
        Catalog().find("sdm120")
    assert from_library.cache_info().currsize == 1


@pytest.mark.parametrize("names", ["model: pzem-016", "model: pzem016", "model: mine\naliases: [PZEM 016]"])
def test_an_own_profile_keeps_a_name_that_the_library_also_has(names, tmp_path):
    (file := tmp_path / "own.yaml").write_text(names + "\npoints: {a: {register: 0}}")
    own = load_profile(file)
    assert Catalog([own]).find("pzem-016") is own


def test_the_library_page_is_current_and_says_what_is_not_tested(capsys):
    models.execute(argparse.Namespace(model=None, config=None, library=True, markdown=True))
    tables = capsys.readouterr().out
    assert tables.count("Not tested on hardware") == len(LIBRARY)
    assert (Path(__file__).parents[2] / "docs" / "library.md").read_text().endswith(tables), "run: make generated"
