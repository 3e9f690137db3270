"""Scanning from the page, and the edits that add devices."""

import asyncio
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gateway.bus.bus import Bus
from gateway.bus.line import Line
from gateway.bus.links import adapters
from gateway.cli.found_config import Finding, render_config
from gateway.commissioning import port_access
from gateway.commissioning.scan import background
from gateway.config.loader import load_site
from gateway.errors import BadInput, Failure
from gateway.profiles.catalog import built_in
from gateway.simulator.segment import Segment, simulate
from gateway.web import ports
from gateway.web.api import scans
from gateway.web.api.additions import Additions
from gateway.web.calls import ApiCall
from tests.support.cabinet import AIU8, DI16, RPM3, Cabinet, VirtualLink, watch
from tests.support.page import cabinet_controls, file_controls

PORT = "/dev/ttyAMA0"
EMPTY = {"http": {"password": "x"}}


def call(**body):
    return ApiCall("test", body=body)


class Bench:
    """A service that does not hold PORT, with simulated modules on it."""

    def __init__(self, folder, monkeypatch):
        self.file = folder / "gateway.yaml"
        self.link = VirtualLink(Segment([]))
        self.configure(EMPTY)
        monkeypatch.setattr(port_access, "Bus", self._bus)
        self.controls = controls = replace(
            file_controls(self.file, lambda: self.site), overview=SimpleNamespace(devices={})
        )
        self.scans, self.additions = scans.Scans(controls), Additions(controls)

    def _bus(self, options):
        self.link.line = options.line
        return Bus(options, self.link)

    def configure(self, config):
        self.file.write_text(json.dumps(config))
        self.site = load_site(self.file)

    def wire(self, model, address, baud=115200):
        self.link.segment.modules.append(simulate(built_in(model), address, Line(baud)))

    @property
    def is_port_open(self):
        return self.link.receiver is not None

    async def scan(self, **options):
        await self.scans.start(call(port=PORT, **options))
        return await ended(self.scans)

    async def add(self, *devices, **target):
        config = json.loads(self.file.read_text())
        for edit in await self.additions.edits(call(devices=list(devices), **target)):
            section = config
            for key in edit["path"][:-1]:
                section = section.setdefault(key, {})
            assert edit["path"][-1] not in section
            section[edit["path"][-1]] = edit["value"]
        self.configure(config)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    return Bench(tmp_path, monkeypatch)


async def ended(feature):
    while (scan := await feature.progress(call()))["state"] == "running":  # noqa: ASYNC110
        await asyncio.sleep(0.5)
    return scan


def ticked(finding):
    key = f"{finding['choices'][0]['family']}_{finding['place']['address']}"
    return finding["place"] | {"key": key, "model": finding["model"]}


def device(key, address, model=RPM3, baud=115200, **more):
    return {"key": key, "model": model, "address": address, "baud": baud, "parity": "none", **more}


async def test_the_page_configures_what_the_command_would(bench, tmp_path):
    wired = [(AIU8, 1, 115200), (DI16, 2, 115200), (RPM3, 1, 9600), (RPM3, 3, 9600), (DI16, 4, 9600)]
    for module in wired:
        bench.wire(*module)
    scan = await bench.scan(addresses="1-4", bauds=[115200, 9600])
    assert scan["state"] == "done" and scan["done"] == pytest.approx(scan["estimate"]) and not bench.is_port_open
    assert scan["seconds_left"] == pytest.approx(0)
    assert [each["address_taken_by"] for each in scan["findings"]] == ["rio-rpm3 at 9600 8N1", None, None, None, None]
    await bench.add(*map(ticked, scan["findings"][1:]), **scan["target"])

    findings = [Finding(address, Line(baud), model, None) for model, address, baud in wired]
    (written := tmp_path / "written.yaml").write_text(render_config(PORT, False, findings, []))
    ours, theirs = bench.site.config, load_site(written).config
    assert (ours.buses, ours.mqtt, ours.save_interval) == (theirs.buses, theirs.mqtt, 30)
    scan = await bench.scans.progress(call())
    assert scan["target"] == {"bus": "main"}
    assert [each["configured_as"] for each in scan["findings"]] == [None, "di16_2", "rpm3_1", "rpm3_3", "di16_4"]


async def test_silence_brings_the_checklist_and_a_missing_port_its_reason(bench):
    assert "no other master is on the bus" in (await bench.scan(addresses="1", bauds=[9600]))["checklist"]
    bench.link.plugged = False
    scan = await bench.scan()
    assert (scan["state"], scan["reason"], scan["checklist"]) == ("failed", "the port is missing", [])


@pytest.mark.parametrize("ending", ["you stopped", "page was closed", "gateway is stopping", "new configuration"])
async def test_every_early_end_closes_the_port_and_keeps_the_findings(bench, ending):
    bench.wire(RPM3, 1)
    await bench.scans.start(call(port=PORT))
    await asyncio.sleep(2)
    with pytest.raises(Failure, match="Another scan"):
        await bench.scans.start(call(port="/dev/ttyAMA1"))
    assert bench.is_port_open
    if ending == "you stopped":
        await bench.scans.stop(call())
    elif ending == "gateway is stopping":
        await bench.scans.finish()
    elif ending == "page was closed":
        await asyncio.sleep(background.ABANDONED_AFTER)
    else:
        bench.configure({"buses": {"cellar": {"port": PORT}}})
        await asyncio.sleep(0.3)
    assert not bench.is_port_open
    scan = await bench.scans.progress(call())
    assert scan["state"] == "stopped" and ending in scan["reason"] and len(scan["findings"]) == 1


async def test_a_port_that_the_service_holds_is_scanned_between_its_polls():
    cabinet = Cabinet()
    relays = watch(cabinet.add("pumps", RPM3), 1)
    cabinet.link.segment.modules.append(simulate(built_in(DI16), 3, Line(9600)))
    async with cabinet:
        await cabinet.online()
        feature = scans.Scans(cabinet_controls(cabinet))
        await feature.start(call(bus="main", addresses="1-4", bauds=[115200, 9600], timeout="5s"))
        scan = await ended(feature)
        assert [(each["model"], each["configured_as"]) for each in scan["findings"]] == [(RPM3, "pumps"), (DI16, None)]
        assert "Waiting only" in scan["notes"][0]
        assert cabinet.bus.is_open and all(cabinet.heard.availability["pumps"]) and not relays.get("safe_mode")


async def test_a_radio_stick_is_probed_only_when_asked_twice(bench, tmp_path, monkeypatch):
    stick = adapters.Adapter(PORT, tmp_path, is_radio=True)
    monkeypatch.setattr(ports, "adapter_at", lambda port: stick)
    monkeypatch.setattr(scans, "find_adapters", lambda: [stick])
    assert (await bench.scans.ports(call()))["adapters"] == [{"port": PORT, "is_radio": True}]
    with pytest.raises(BadInput, match="Nothing was probed"):
        await bench.scan()
    assert not bench.link.sent
    await bench.scan(even_if_radio=True, addresses="1", bauds=[9600])
    assert bench.link.sent


async def test_a_request_that_cannot_be_used_starts_nothing(bench):
    for body in (
        {},
        {"port": str(bench.file)},
        {"port": PORT, "bus": "main"},
        {"bus": "main"},
        {"port": PORT, "addresses": "0-3"},
        {"port": PORT, "bauds": ["fast"]},
    ):
        with pytest.raises(BadInput):
            await bench.scans.start(call(**body))
    assert await bench.scans.progress(call()) is None


async def test_further_devices_and_buses_leave_what_is_there(bench):
    bench.configure(EMPTY | {"buses": {"main": {"port": PORT, "devices": {"pumps": {"model": RPM3, "address": 1}}}}})
    await bench.add(device("slow", 2, baud=9600, name=" Cellar "), port=PORT)
    await bench.add(device("far", 1, baud=9600), port="tcp://127.0.0.1:1")
    await bench.add(device("farther", 2, baud=19200), bus="bus2")
    config = json.loads(bench.file.read_text())
    assert config["buses"]["main"]["devices"]["slow"] == {"model": RPM3, "address": 2, "name": "Cellar", "baud": 9600}
    assert bench.site.devices["farther"].line == Line(9600) and "save_interval" not in config
    for devices, words in (
        ([device("Pumps", 7)], "already called"),
        ([device("twin", 7), device("twin", 8)], "already called"),
        ([device("new", 1)], "'pumps' already has address 1"),
        ([device("a/b", 7)], "unfit for a topic"),
        ([device("new", 7, model="rio-rpm4")], "unknown model"),
    ):
        with pytest.raises(BadInput, match=words):
            await bench.add(*devices, bus="main")


async def test_every_listed_model_can_be_added_at_its_factory_line(bench):
    models = await bench.additions.models(call())
    assert {model["is_library"] for model in models} == {True, False}
    devices = [
        model["factory"] | {"key": f"{model['family']}_{address}", "model": model["model"], "address": address}
        for address, model in enumerate(models, 1)
    ]
    await bench.add(*devices, port=PORT)
    for setup in bench.site.devices.values():
        assert setup.line == Line(setup.profile.spec.line.baud, setup.profile.spec.line.parity)
    assert len(bench.site.devices) == len(models)


async def test_adding_to_a_file_that_was_broken_by_hand_shows_no_path(bench):
    bench.file.write_text(json.dumps(EMPTY | {"mqtt": {"username": "u", "password_file": "private/login"}}))
    device = {"key": "pumps", "model": RPM3, "address": 1, "baud": 115200, "parity": "none"}
    with pytest.raises(Failure, match="has a mistake") as refusal:
        await bench.additions.edits(call(devices=[device], port=PORT))
    assert "private" not in str(refusal.value) and bench.file.name not in str(refusal.value)
