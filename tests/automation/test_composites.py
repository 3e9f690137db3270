"""Climates, covers and joined values of a profile, clamps, and entity ids."""

import argparse
import asyncio
import json

import pytest

from gateway.cli.commands import check
from gateway.config.loader import load_site
from gateway.devices.command.request import Result
from gateway.documents.problems import DocumentError
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics
from gateway.profiles.catalog import Catalog, load_profile
from tests.support.cabinet import Cabinet

UNIT = """
model: unit
points:
  room: {register: 0, type: int16, scale: 0.1, clamp_min: -20, clamp_max: 50, zero_suppress: 0.2, precision: 1}
  heating: {register: 1, min: 5, max: 30, writable: true}
  cooling: {register: 2, min: 5, max: 30, writable: true}
  running: {register: 3, type: bool, writable: true}
  program: {register: 4, enum: {0: heat, 1: cool, 7: heat_7}, writable: true}
  flap_open: {register: 5, type: bool, writable: true}
  flap_state: {register: 6, enum: {0: closed, 1: open, 2: opening}}
climates:
  thermostat: {temperature: room, target: heating, targets: {cool: cooling}, power: running, mode: program}
covers:
  flap: {command: flap_open, status: flap_state}
joined:
  both: {points: [room, heating]}
"""


def unit(tmp_path, profile=UNIT, **config):
    (tmp_path / "unit.yaml").write_text(profile)
    cabinet = Cabinet(catalog=Catalog([load_profile(tmp_path / "unit.yaml")]))
    return cabinet, cabinet.add("u", "unit", **config)


async def test_a_climate_sets_its_mode_before_its_power_and_uses_the_modes_target(tmp_path):
    cabinet, module = unit(tmp_path)
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("u/thermostat", "cool") == Result("cool")
        assert await cabinet.submit("u/thermostat_target", "24") == Result(24)
        assert "not known" in (await cabinet.submit("u/thermostat", "dry")).error
        module.registers[4] = 7
        await asyncio.sleep(2)
        assert await cabinet.submit("u/thermostat", "off") == Result("off")
    assert list(module.writes) == [(4, 1), (3, 1), (2, 24), (3, 0)]
    assert cabinet.heard.values["u/thermostat"] == ["off", "cool", "heat", "off"]
    assert cabinet.heard.values["u/thermostat_target"] == [5, 24, 5]


async def test_a_register_cover_shows_its_status_and_takes_open_and_close(tmp_path):
    cabinet, module = unit(tmp_path)
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("u/flap", "open") == Result("OPEN")
        assert "OPEN and CLOSE" in (await cabinet.submit("u/flap", "STOP")).error
        module.registers[6] = 2
        await asyncio.sleep(2)
    assert list(module.writes) == [(5, 1)] and cabinet.heard.values["u/flap"] == ["closed", "opening"]


def announced(cabinet):
    return describe(cabinet.devices["u"], Topics("rio", "homeassistant"), {}, None)["components"]["thermostat"]


async def test_the_power_topic_keeps_the_mode_and_toggles_from_the_waiting_command(tmp_path):
    cabinet, module = unit(tmp_path)
    module.registers[4] = 1
    async with cabinet:
        await cabinet.online()
        assert announced(cabinet)["power_command_topic"] == "rio/u/thermostat/set"
        for payload, mode in (("ON", "cool"), ("OFF", "off"), ("toggle", "cool"), ("TOGGLE", "off")):
            assert await cabinet.submit("u/thermostat", payload) == Result(mode)
        assert list(module.writes) == [(3, 1), (3, 0), (3, 1), (3, 0)]
        results = await asyncio.gather(*(cabinet.submit("u/thermostat", "TOGGLE") for _ in range(2)))
    assert results[1] == Result("off") and module.registers[3] == 0


@pytest.mark.parametrize("power", ["power: running, ", ""])
async def test_on_returns_to_the_last_mode_after_a_restart_where_off_is_a_mode(tmp_path, power):
    cabinet, module = unit(tmp_path, UNIT.replace("7: heat_7", "2: 'off'").replace("power: running, ", power))
    cabinet.folder, module.registers[4] = tmp_path, 1
    async with cabinet:
        await cabinet.online()
    module.registers[4] = 2
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("u/thermostat", "ON") == Result("cool")
    assert (module.registers[4], cabinet.value("u/thermostat")) == (1, "cool")


async def test_on_returns_to_a_mode_that_was_still_waiting_when_off_came(tmp_path):
    cabinet, _ = unit(tmp_path, UNIT.replace("7: heat_7", "2: 'off'").replace("power: running, ", ""))
    async with cabinet:
        await cabinet.online()
        await asyncio.gather(*(cabinet.submit("u/thermostat", payload) for payload in ("cool", "off", "ON")))
    assert cabinet.heard.values["u/thermostat"][0] == "heat" and cabinet.value("u/thermostat") == "cool"


@pytest.mark.parametrize(
    ("register", "payload", "written"),
    [
        ("scale: 0.1", "21.666666666666668", 21.5),
        ("scale: 0.1", "21.3", 21.3),
        ("scale: 1", "21.666666666666668", 22),
        ("scale: 0.1", "30.000000000000004", 30),
        ("scale: 0.8", "29.99", 29.6),
        ("scale: 0.1", "30.1", None),
        ("scale: 0.1", "warm", None),
        ("type: float16", "21.666666666666668", 21.5),
    ],
)
async def test_a_target_that_its_register_cannot_hold_is_rounded_within_its_limits(
    tmp_path, register, payload, written
):
    cabinet, _ = unit(tmp_path, UNIT.replace("register: 1,", f"register: 1, {register},"))
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("u/thermostat_target", payload)).value == written


@pytest.mark.parametrize(("heating", "cooling", "step"), [(1, 1, 1), (0.1, 0.1, 0.5), (0.2, 0.2, 0.6), (0.2, 0.5, 1)])
async def test_the_announced_step_and_limits_suit_every_target(tmp_path, heating, cooling, step):
    profile = UNIT.replace("register: 1,", f"register: 1, scale: {heating},")
    cabinet, _ = unit(
        tmp_path, profile.replace("register: 2, min: 5, max: 30", f"register: 2, scale: {cooling}, min: 18, max: 32")
    )
    async with cabinet:
        await cabinet.online()
        assert announced(cabinet).items() >= {"temp_step": step, "min_temp": 5, "max_temp": 32}.items()


async def test_a_register_cover_toggles_from_its_latest_command_or_else_its_status(tmp_path):
    cabinet, module = unit(tmp_path)
    async with cabinet:
        await cabinet.online()
        assert [(await cabinet.submit("u/flap", "TOGGLE")).value for _ in range(2)] == ["OPEN", "CLOSE"]
        module.registers[6] = 1
        await asyncio.sleep(2)
        assert await cabinet.submit("u/flap", "TOGGLE") == Result("CLOSE")


def test_check_refuses_an_unknown_action_but_the_profile_still_loads(tmp_path):
    bus = {"port": "/dev/x", "devices": {"u": {"model": "unit", "address": 1}}}
    (site := tmp_path / "site.yaml").write_text(json.dumps({"profiles": ["unit.yaml"], "buses": {"b": bus}}))
    profile = UNIT.replace("mode: program", "mode: program, action: doing")
    doing = "  doing: {register: 7, enum: {0: idle, 1: heating_1, 2: standby}}\nclimates:"
    (tmp_path / "unit.yaml").write_text(profile.replace("climates:", doing))
    assert load_site(site).devices["u"].profile.spec.climates["thermostat"].action == "doing"
    with pytest.raises(DocumentError, match=r"unit.yaml:13.* does not know 'standby';"):
        check.execute(argparse.Namespace(config=site, for_reload=None))


async def test_clamps_and_zero_suppression_and_a_joined_value_that_never_mixes_two_replies(tmp_path):
    cabinet, module = unit(tmp_path)
    async with cabinet:
        await cabinet.online()
        for heating, word in enumerate((600, 2, 0xFF00, 3), 6):
            module.registers.update({0: word, 1: heating})
            await asyncio.sleep(2)
    assert cabinet.heard.values["u/both"] == ["0.0,5", "50.0,6", "0.0,7", "-20.0,8", "0.3,9"]


async def test_parts_are_no_entities_unless_named_and_an_id_is_sent_in_both_spellings(tmp_path):
    cabinet, _ = unit(tmp_path, points={"thermostat": {"entity_id": "climate.hall"}, "room": {"name": "Room"}})
    async with cabinet:
        await cabinet.online()
        components = describe(cabinet.devices["u"], Topics("rio", "homeassistant"), {}, None)["components"]
    platforms = {name: component["platform"] for name, component in components.items()}
    assert platforms == {"room": "sensor", "thermostat": "climate", "flap": "cover", "both": "sensor"}
    climate = components["thermostat"]
    assert (climate["default_entity_id"], climate["object_id"]) == ("climate.hall", "hall")
    assert (climate["modes"], climate["min_temp"], climate["max_temp"]) == (["off", "heat", "cool"], 5, 30)
    assert components["flap"]["payload_stop"] is None and "object_id" not in components["room"]


async def test_a_device_with_nothing_to_read_comes_online_and_obeys(tmp_path):
    profile = "{model: unit, points: {relay: {table: coil, register: 0, writable: true, readable: false}}}"
    cabinet, module = unit(tmp_path, profile)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(40)
        assert await cabinet.submit("u/relay", "ON") == Result(True)
    assert list(module.writes) == [(0, 1)]


@pytest.mark.parametrize(
    ("old", "new", "points", "complaint"),
    [
        ("temperature: room", "temperature: rom", {}, "did you mean 'room'"),
        ("target: heating", "target: room", {}, "'room' must be writable"),
        ("1: cool,", "1: chill,", {}, "must be among off, heat"),
        ("  both:", "  room:", {}, "that nothing else in the profile has"),
        ("clamp_min: -20", "clamp_min: 60", {}, "above clamp_max"),
        ("", "", {"room": {"enabled": False}}, "because thermostat is made from it"),
        ("", "", {"flap": {"scale": 2}}, "only name and entity_id"),
        ("", "", {"running": {"entity_id": "light.hall"}}, "must begin with 'switch.'"),
        ("", "", {"room": {"entity_id": "sensor.Hall 1"}}, "an entity id is"),
        ("", "", {"room": {"entity_id": "sensor.a"}, "both": {"entity_id": "sensor.a"}}, "duplicate entity_id"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, points, complaint):
    (tmp_path / "unit.yaml").write_text(UNIT.replace(old, new))
    bus = {"port": "/dev/x", "devices": {"u": {"model": "unit", "address": 1, "points": points}}}
    (tmp_path / "site.yaml").write_text(json.dumps({"profiles": ["unit.yaml"], "buses": {"b": bus}}))
    with pytest.raises(DocumentError, match=complaint):
        load_site(tmp_path / "site.yaml")


async def test_a_float_with_a_precision_shows_the_decimals_that_it_holds(tmp_path):
    cabinet, module = unit(tmp_path, "{model: unit, points: {big: {register: 0, type: float32, precision: 3}}}")
    module.registers.update({0: 0x4957, 1: 0x4142})
    async with cabinet:
        await cabinet.online()
    assert cabinet.value("u/big") == 881684.125
