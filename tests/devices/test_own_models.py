import asyncio
import json
from pathlib import Path

import pytest

from gateway.config.loader import load_site
from gateway.devices.command.request import Result
from gateway.documents.problems import DocumentError
from gateway.profiles.catalog import Catalog, load_profile
from tests.support.cabinet import Cabinet, on_register

EXAMPLE = Path(__file__).parents[2] / "config" / "heat-pump.yaml"


async def test_the_worked_example_is_polled_and_commanded():
    cabinet = Cabinet(catalog=Catalog([load_profile(EXAMPLE)]))
    module = cabinet.add("h", "heat-pump", settings={"restart_delay": "2min"})
    module.tables["input"].update({1: 0xFFD3, 2: 0x8000, 10: 0xFFFF, 11: 0xFFFF, 20: 0b1000})
    module.tables["discrete"][0], module.registers[103] = 1, 0b101
    async with cabinet:
        await cabinet.online()
        names = ("temperature2", "temperature3", "defrosting", "flow_switch")
        assert [cabinet.value(f"h/{name}") for name in names] == [-4.5, None, True, True]
        for point, payload, value in (
            ("enabled", "ON", True),
            ("target", "45.5", 45.5),
            ("mode", "Hot_Water", "hot_water"),
            ("quiet", "1", True),
            ("clear_alarm", "PRESS", "PRESS"),
        ):
            assert await cabinet.submit(f"h/{point}", payload) == Result(value)
        module.set("pulses", 2)
        await asyncio.sleep(5)
    assert list(module.writes) == [(200, 120), (0, 1), (100, 0), (101, 0x4236), (102, 2), (103, 0b111), (104, 0xA5)]
    assert {sent.frame[1] for sent in cabinet.link.sent} == {1, 2, 3, 4, 15, 16}
    assert cabinet.value("h/pulses_total") == 2**32 + 2


async def test_a_late_reply_is_waited_out_where_no_other_read_can_fence_it(tmp_path):
    (file := tmp_path / "two.yaml").write_text("{model: two, points: {a: {register: 0}, b: {register: 9}}}")
    cabinet = Cabinet(catalog=Catalog([load_profile(file)]))
    cabinet.add("t", "two", interval="0s").registers.update({0: 1, 9: 2})
    async with cabinet:
        await cabinet.online()
        cabinet.link.distortion = on_register(0, lambda request, reply: [(0.5, reply)], times=3)
        assert (await cabinet.traffic(12))[-1].answered
    assert [set(cabinet.heard.values[f"t/{name}"]) - {None} for name in "ab"] == [{1}, {2}]


async def test_unlisted_registers_are_bridged_only_when_allowed(tmp_path):
    (file := tmp_path / "two.yaml").write_text("{model: two, points: {a: {register: 0}, b: {register: 3}}}")
    cabinet = Cabinet(catalog=Catalog([load_profile(file)]))
    cabinet.add("strict", "two")
    cabinet.add("bridged", "two", bridge_unlisted=True).registers.update({1: 0, 2: 0})
    async with cabinet:
        await cabinet.online()
        reads = {(sent.address, sent.register, sent.frame[5]) for sent in await cabinet.traffic(2)}
    assert reads == {(1, 0, 1), (1, 3, 1), (2, 0, 4)}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("type: int16", "type: int17", ":15: points.temperature{n}.type: 'int17' is not known; did you mean 'int16'?"),
        ("register: 102", "regster: 102", ":25: points.mode.regster: unknown key; did you mean 'register'?"),
        ("temperature{n}", "temperature", ":11: points.temperature: the name 'temperature' is used twice"),
        ("bit: 3}", "bit: 3, writable: true}", ":21: points.defrosting: the input table cannot be written"),
        ("bit: 3}", "bit: 3, status: fault}", ":21: points.defrosting.status: there is no 'fault'"),
        ("max_registers: 8", "max_registers: 1", ":20: points.pulses: a uint32 does not fit"),
        ("[15, 16]", "[16]", ":23: points.enabled: writing it needs function 5 or 15"),
        ("register: 100", "register: 65535", ":24: points.target: 'target' lies outside"),
        ("  quiet:", "  telemetry:", ":26: points.telemetry: 'telemetry' cannot name a topic"),
        ("    unit: °C", "    unit: bar", ":19: points.temperature{n}.device_class: Home Assistant needs"),
        ("format: 1", "format: 2", ":2: format: format 2 is unknown"),
    ],
)
def test_a_bad_profile_fails_the_configuration_with_its_own_line(tmp_path, old, new, complaint):
    (tmp_path / "own.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    bus = {"port": "/dev/x", "devices": {"h": {"model": "heat-pump", "address": 1}}}
    (tmp_path / "site.yaml").write_text(json.dumps({"profiles": ["own.yaml"], "buses": {"b": bus}}))
    with pytest.raises(DocumentError) as caught:
        load_site(tmp_path / "site.yaml")
    assert f"own.yaml{complaint}" in str(caught.value) and "site.yaml" not in str(caught.value)
