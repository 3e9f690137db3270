"""What an imported profile does at run time: raw writes, a device that is only written, and Home Assistant's states."""

import asyncio
import socket
import struct

import pytest

from gateway.bus.line import BusOptions, Line
from gateway.bus.links.tcp import NetworkLink
from gateway.devices.command.request import Result
from gateway.documents.problems import DocumentError
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics
from gateway.profiles.catalog import Catalog, load_profile
from gateway.web.api.naming import Naming
from gateway.web.calls import ApiCall
from tests.support.cabinet import DI16, Cabinet, dropped, on_register
from tests.support.page import cabinet_controls

RELAY = """
model: box
like_home_assistant: true
write_only: true
write_functions: [5, 6, 15, 16]
points:
  horn: {table: coil, register: 5, writable: true, readable: false}
  key: {register: 10, type: raw}
  store: {register: 12, type: raw}
  lamps: {table: coil, register: 8, type: raw}
"""
UNIT = """
model: box
like_home_assistant: true
points:
  room: {register: 0, type: int16, scale: 0.1, precision: 0}
  flow: {register: 1, scale: 0.1, precision: 1, clamp_min: 0.3, zero_suppress: 0.5}
  turbo: {register: 2, type: bool, on_values: [3], off_values: [2], writable: true}
  setpoint: {register: 3, writable: true}
  power: {register: 4, type: bool, on_values: [1], off_values: [0], writable: true}
  program: {register: 5, enum: {0: "off", 1: heat, 2: cool}, writable: true}
  gate_open: {register: 6, type: bool, writable: true, readable: false}
  gate_status: {register: 7, enum: {0: closed, 1: open}}
climates:
  hall: {temperature: room, target: setpoint, power: power, mode: program}
covers:
  gate: {command: gate_open, status: gate_status}
"""


def box(tmp_path, profile, bus=None, **config):
    (tmp_path / "box.yaml").write_text(profile)
    cabinet = Cabinet(tmp_path, Catalog([load_profile(tmp_path / "box.yaml")]), **bus or {})
    return cabinet, cabinet.add("b", "box", **config)


def requests(cabinet):
    return [sent.frame[1:-2] for sent in cabinet.link.sent]


async def test_raw_writes_in_a_row_all_arrive_in_order_and_nothing_else_is_sent(tmp_path):
    cabinet, _ = box(tmp_path, RELAY)
    steps = [
        ("store", "1"),
        ("horn", "ON"),
        ("key", "77"),
        ("store", "5"),
        ("store", "5"),
        ("key", "0"),
        ("horn", "OFF"),
    ]
    async with cabinet:
        await cabinet.online()
        results = await asyncio.gather(*(cabinet.submit(f"b/{name}", payload) for name, payload in steps))
        await asyncio.sleep(60)
    assert not any(result.error for result in results)
    wanted = [(6, 12, 1), (5, 5, 0xFF00), (6, 10, 77), (6, 12, 5), (6, 12, 5), (6, 10, 0), (5, 5, 0)]
    assert requests(cabinet) == [struct.pack(">BHH", *each) for each in wanted]


@pytest.mark.parametrize(
    ("point", "payload", "request_"),
    [
        ("key", "21.7", "06 000a 0015"),
        ("key", "[7]", "10 000a 0001 02 0007"),
        ("key", "['0', 40.0, 0x10]", "10 000a 0003 06 0000 0028 0010"),
        ("lamps", "True", "05 0008 ff00"),
        ("lamps", "[True, OFF, 1]", "0f 0008 0003 01 05"),
        *(("key", wrong, None) for wrong in ("[]", "[1, x]", "-1", "[65536]", "[1, 2", str([0] * 124))),
    ],
)
async def test_a_raw_point_writes_a_list_in_one_request_or_nothing(tmp_path, point, payload, request_):
    cabinet, _ = box(tmp_path, RELAY)
    async with cabinet:
        await cabinet.online()
        result = await cabinet.submit(f"b/{point}", payload)
    assert requests(cabinet) == ([bytes.fromhex(request_)] if request_ else [])
    assert request_ or result.error


async def test_a_device_that_is_only_written_fails_its_commands_while_it_is_away_and_then_works_again(tmp_path):
    cabinet, module = box(tmp_path, RELAY)
    async with cabinet:
        await cabinet.online()
        cabinet.link.segment.modules.remove(module)
        for _ in range(4):
            assert (await cabinet.submit("b/key", "1")).error
            await asyncio.sleep(5)
        cabinet.link.segment.modules.append(module)
        assert await cabinet.submit("b/key", "2") == Result(2)
        assert cabinet.heard.availability["b"] == [True]
        cabinet.link.unplug()
        await asyncio.sleep(5)
        cabinet.link.plugged = True
        await cabinet.online()
        assert cabinet.heard.availability["b"] == [True, False, True]


async def test_the_first_raw_writes_behind_a_slow_converter_are_each_sent_once(tmp_path):
    cabinet, _ = box(tmp_path, RELAY, {"port": "socket://converter:1"})
    cabinet.link.distortion = lambda request, reply: [(1.5, reply)]
    async with cabinet:
        await cabinet.online()
        await asyncio.gather(*(cabinet.submit("b/key", payload) for payload in "710"))
    assert requests(cabinet) == [struct.pack(">BHH", 6, 10, word) for word in (7, 1, 0)]


@pytest.mark.parametrize(
    "config",
    [
        {"covers": {"gate": {"open": "motor", "close": "horn", "travel": "9s"}}},
        {"interlocks": [{"outputs": ["motor", "horn"]}]},
        {"points": {"motor": {"max_on": "9s"}}},
    ],
)
async def test_a_raw_write_switches_a_protected_output_only_off(tmp_path, config):
    cabinet, _ = box(tmp_path, RELAY + "  motor: {table: coil, register: 9, writable: true, readable: false}", **config)
    async with cabinet:
        await cabinet.online()
        assert "motor" in (await cabinet.submit("b/lamps", "[0, 1]")).error
        assert not requests(cabinet)
        for payload in ("[1, 0]", "ON"):
            assert not (await cabinet.submit("b/lamps", payload)).error


async def test_an_unread_output_is_unknown_from_an_unacknowledged_write_until_the_next(tmp_path):
    cabinet, _ = box(tmp_path, RELAY)
    cabinet.link.distortion = on_register(5, dropped, function=5)
    async with cabinet:
        await cabinet.online()
        assert (await cabinet.submit("b/horn", "ON")).error
    assert cabinet.heard.values["b/horn"] == [False, None]
    cabinet, _ = box(tmp_path, RELAY)
    async with cabinet:
        await cabinet.online()
        assert "unknown" in (await cabinet.submit("b/horn", "TOGGLE")).error
        await cabinet.submit("b/horn", "OFF")
        assert cabinet.value("b/horn") is False


async def test_an_unread_output_begins_as_off_and_keeps_its_state_through_a_restart(tmp_path):
    cabinet, _ = box(tmp_path, RELAY)
    async with cabinet:
        await cabinet.online()
        assert await cabinet.submit("b/horn", "TOGGLE") == Result(True)
    assert cabinet.heard.values["b/horn"] == [False, True]
    cabinet, _ = box(tmp_path, RELAY)
    async with cabinet:
        await cabinet.online()
    assert cabinet.heard.values["b/horn"] == [True] and not requests(cabinet)


async def test_unlisted_codes_halves_and_clamps_show_as_in_home_assistant(tmp_path):
    cabinet, module = box(tmp_path, UNIT)
    async with cabinet:
        for registers in ({0: 225, 1: 0, 2: 1, 4: 9, 5: 1, 7: 4}, {0: 235, 1: 6, 2: 3}, {2: 1}):
            module.registers.update(registers)
            await asyncio.sleep(3)
    shown = {name: cabinet.heard.values[f"b/{name}"] for name in ("room", "flow", "turbo", "hall", "gate")}
    assert shown == {"room": [22, 24], "flow": [0, 0.6], "turbo": [False, True], "hall": ["heat"], "gate": ["open"]}


async def test_a_climate_is_given_its_power_before_its_mode(tmp_path):
    cabinet, module = box(tmp_path, UNIT)
    async with cabinet:
        await cabinet.online()
        for mode in ("cool", "off"):
            assert await cabinet.submit("b/hall", mode) == Result(mode)
    assert list(module.writes) == [(4, 1), (5, 2), (4, 0), (5, 0)]


async def test_discovery_keeps_trailing_zeros_and_makes_a_missing_value_unavailable(tmp_path):
    cabinet, _ = box(tmp_path, UNIT)
    async with cabinet:
        entities = describe(cabinet.devices["b"], Topics("rio", "homeassistant"), {}, None)["components"]
    assert "'%.1f'" in entities["flow"]["value_template"]
    assert [each["topic"] for each in entities["flow"]["availability"]] == [
        "rio/status",
        "rio/b/availability",
        "rio/b/flow",
    ]
    assert not {"availability", "power_command_topic"} & entities["hall"].keys()


@pytest.mark.parametrize(
    ("point", "message"),
    [("{register: 0}", "nothing that is readable"), ("{register: 0, type: raw, scale: 2}", "only written")],
)
def test_keys_that_contradict_each_other_are_refused(tmp_path, point, message):
    with pytest.raises(DocumentError, match=message):
        box(tmp_path, f"{RELAY}  other: {point}")


def test_an_idle_connection_is_probed_so_that_no_write_is_lost_to_a_restarted_converter():
    with socket.create_server(("127.0.0.1", 0)) as converter:
        link = NetworkLink(BusOptions("main", f"tcp://127.0.0.1:{converter.getsockname()[1]}", Line()))
        with link._connect() as connection:
            assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


async def test_channels_that_share_an_entry_count_as_named_under_wiring():
    cabinet = Cabinet()
    cabinet.add("box", DI16)
    body = {"written": {"points": {"di{n}": {"name": "Door {n}"}}}, "switch": "unnamed_off"}
    async with cabinet:
        feature, call = Naming(cabinet_controls(cabinet)), ApiCall("test", {"device": "box"}, body)
        answers = {point["name"]: point["answers"] for point in (await feature.form(call))["points"]}
        switched_off = {edit["path"][5] for edit in (await feature.edits(call))["edits"]}
    assert answers["di3"]["name"] == "Door 3"
    assert "counter3" in switched_off and "di3" not in switched_off
