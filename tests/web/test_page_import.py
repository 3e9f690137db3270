"""Importing Home Assistant's YAML from the page, into a site that is already there."""

import asyncio
import base64
import gzip
import json

import pytest

from gateway.config.loader import load_site
from gateway.errors import BadInput, Failure
from gateway.importing.page import upload
from gateway.web.api import imports
from gateway.web.api.configuration import Configuration
from gateway.web.calls import ApiCall
from tests.support.cabinet import RPM3
from tests.support.page import file_controls

HOST = "type: tcp, host: 127.0.0.1, port: 1502"
SERIAL = "type: serial, port: /dev/ttyUSB97, baudrate: 9600, bytesize: 8, method: rtu, parity: E, stopbits: 1"
WRITE = {"hub": "box", "slave": 1, "address": 40, "value": 3}


def hub(sensors="[{name: Flow, address: 1}]", link=HOST):
    return f"modbus:\n  - {{name: box, {link}, sensors: {sensors} }}\n"


class Gateway:
    def __init__(self, folder):
        self.file = folder / "gateway.yaml"
        self.configure()
        controls = file_controls(self.file, lambda: self.site, self._reload)
        self.imports, self.configuration = imports.Imports(controls), Configuration(controls)

    def configure(self, **keys):
        self.file.write_text(json.dumps({"http": {"password": "x"}} | keys, indent=2))
        self.site = load_site(self.file)

    async def _reload(self):
        self.site = load_site(self.file)

    async def read(self, text, files=None, answers=(), **rest):
        contents = {"configuration.yaml": text} | (files or {})
        data = {name: each if isinstance(each, bytes) else each.encode() for name, each in contents.items()}
        body = {
            "main": "configuration.yaml",
            "files": {name: base64.b64encode(gzip.compress(each)).decode() for name, each in data.items()},
            "answers": [dict(zip(("kind", "name", "value"), answer, strict=True)) for answer in answers],
        }
        return json.loads(json.dumps(await self.imports.examine(ApiCall("test", body=body | rest))))

    async def add(self, found):
        version = (await self.configuration.describe(ApiCall("test")))["version"]
        body = {"version": version, "edits": found["edits"], "profiles": found["profiles"]}
        await self.configuration.apply(ApiCall("test", body=body))


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path)


def asked(found):
    return [(question["kind"], question["name"]) for question in found["questions"]]


async def test_nothing_of_this_machine_is_read(gateway, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("METER", "private")
    (tmp_path / "own").mkdir()
    (tmp_path / "own/a.yaml").write_text("{name: private, address: 1}")
    (tmp_path / "secrets.yaml").write_text("meter: private")
    tags = [f"!include {tmp_path}/own/a.yaml ", "!include_dir_list own ", "{name: !secret meter , address: 2}"]
    tags += ["{name: !env_var METER , address: 3}", "{name: !env_var METER Default , address: 4}"]
    text = hub(f"[{', '.join(tags)}]")
    questions = asked(await gateway.read(text))
    assert questions == [
        ("file", f"{tmp_path}/own/a.yaml"),
        ("folder", "own"),
        ("secret", "meter"),
        ("variable", "METER"),
    ]

    answers = [(*question, value) for question, value in zip(questions, (None, None, "A", "${METER}"), strict=True)]
    found = await gateway.read(text, answers=answers)
    await gateway.add(found)
    assert "private" not in json.dumps(found) + repr(gateway.site.config)
    assert "a.yaml was skipped" in found["text"] and "The folder own was skipped" in found["text"]


async def test_only_what_matters_is_asked_for(gateway):
    text = (
        "homeassistant: {packages: !include_dir_named /config/packages , latitude: !secret north }\n"
        "frontend: {themes: !include_dir_merge_named themes }\nscene: !include scenes.yaml\n"
        "automation: !include automations.yaml\nlovelace: {mode: yaml}\n"
    )
    first = [("folder", "packages"), ("file", "automations.yaml"), ("file", "ui-lovelace.yaml")]
    assert asked(await gateway.read(text)) == first

    link = "type: tcp, host: !secret host , port: !secret port "
    call = "{action: modbus.write_register, data: {hub: box, slave: !secret unit , address: 40, value: 3}}"
    files = {
        "packages/box.yaml": hub("!include ../sensors.yaml", link) + "rest: {password: !secret other }",
        "automations.yaml": f"- actions: [{call}]",
    }
    answers = [("folder", "packages", ""), ("file", "ui-lovelace.yaml", None)]
    second = [("secret", "host"), ("secret", "port"), ("file", "sensors.yaml"), ("secret", "unit")]
    assert asked(await gateway.read(text, files, answers)) == second

    answers += [("secret", "host", "127.0.0.1"), ("secret", "port", "1502"), ("secret", "unit", "1")]
    found = await gateway.read(text, files | {"sensors.yaml": "- {name: Flow, address: 1}"}, answers)
    await gateway.add(found)
    assert gateway.site.buses["box"].port == "tcp://127.0.0.1:1502"
    assert len(found["report"]["calls"]) == 1 and "themes" not in found["text"]


async def test_names_are_kept_apart_and_calls_get_the_real_topics(gateway):
    gateway.configure(mqtt={"base_topic": "home/rio"}, modbus_server={})
    await gateway.add(await gateway.read(hub("[{name: Other, address: 9}]", HOST.replace("1502", "1503"))))
    button = {"name": "Boost", "tap_action": {"perform_action": "modbus.write_register", "data": WRITE}}
    registry = [{"entity_id": "sensor.renamed", "platform": "modbus", "unique_id": "f"}]
    files = {
        ".storage/lovelace": json.dumps({"data": {"config": {"views": [{"cards": [button]}]}}}),
        ".storage/core.entity_registry": json.dumps({"data": {"entities": registry}}),
    }
    text = hub("[{name: '007', address: 1, unique_id: f}]")
    assert "registry was not given" in (await gateway.read(text))["text"]
    found = await gateway.read(text, files)
    await gateway.add(found)

    old, new = gateway.site.devices["box"], gateway.site.devices["box_2"]
    assert (new.bus.name, new.config.unit_id) == ("box_2", 2) and new.profile.model != old.profile.model
    assert [(point.name, point.entity_id) for point in new.config.points.values()] == [("007", "sensor.renamed")]
    data = 'data: {topic: home/rio/box_2/write_holding_40/set, payload: "3"}'
    lines = ["action: perform-action", "perform_action: mqtt.publish", data]
    assert found["report"]["dashboard_calls"] == [{"place": ".storage/lovelace:1: Boost", "lines": lines}]


async def test_a_bus_is_joined_with_the_hubs_own_line_and_nothing_is_doubled(gateway):
    pumps = {"model": RPM3, "address": 1}
    gateway.configure(buses={"main": {"port": "/dev/ttyAMA7", "devices": {"pumps": pumps}}})
    script = f"script: {json.dumps({'go': {'sequence': [{'action': 'modbus.write_register', 'data': WRITE}]}})}"
    text = hub("[{name: Clash, address: 1}, {name: Flow, address: 1, slave: 2}]", SERIAL) + script
    assert await gateway.read(text) == {
        "questions": [{"kind": "port", "name": "/dev/ttyUSB97", "hub": "box", "is_usable": False}]
    }
    with pytest.raises(BadInput, match="The page can use a USB adapter"):
        await gateway.read(text, ports={"/dev/ttyUSB97": str(gateway.file)})

    found = await gateway.read(text, ports={"/dev/ttyUSB97": "/dev/ttyAMA7"})
    before = gateway.site.devices["pumps"]
    await gateway.add(found)
    (left_out,) = [each for each in found["report"]["remarks"] if "pumps already has address 1" in each["text"]]
    assert "configuration.yaml:2: Clash" in left_out["subjects"]
    assert "change this call by hand" in found["text"] and not found["report"]["calls"]
    added = gateway.site.devices["box_2"]
    assert (added.bus.name, added.line.baud, added.line.parity, added.timeout) == ("main", 9600, "even", 3)
    assert gateway.site.devices.keys() == {"pumps", "box_2"} and gateway.site.devices["pumps"] == before

    with pytest.raises(BadInput, match=r"nothing to add.*box_2 already has address 2"):
        await gateway.read(text, ports={"/dev/ttyUSB97": "/dev/ttyAMA7"})
    with pytest.raises(BadInput, match=r"nothing to add.*already has the entity sensor.flow"):
        await gateway.read(hub())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hub("[{name: Čerpadlo, address: 1}]").encode("cp1250"), "configuration.yaml:2: The encoding is not UTF-8"),
        (" " * (upload.MAX_UNPACKED_SIZE + 1), "too large for the page"),
        (f"a: &a {'x' * 50_000}\nb: [{'*a, ' * 100}]", "expand to more"),
        (f"[{'1,' * 1100}]", "more than 1000 values"),
        (hub("[{name: A, address: 0, virtual_count: 100}]"), "takes 100 entities"),
        ("light: []", "No Modbus hub"),
    ],
    ids=["code page", "bytes", "anchors", "values", "entities", "no hub"],
)
async def test_what_cannot_be_taken_is_refused_with_its_cause(gateway, monkeypatch, text, message):
    monkeypatch.setattr(upload, "MAX_VALUES", 1000)
    monkeypatch.setattr(upload, "MAX_ENTITIES_AND_CALLS", 100)
    with pytest.raises(BadInput, match=message):
        await gateway.read(text)


async def test_a_slow_import_is_answered_and_no_second_one_runs_beside_it(gateway, monkeypatch):
    monkeypatch.setattr(imports, "in_thread", lambda work: asyncio.sleep(1000, {"questions": []}))
    for message in ("takes too long", "another import"):
        with pytest.raises(Failure, match=message):
            await gateway.read(hub())
    await asyncio.sleep(1000)
    monkeypatch.setattr(imports, "TIMEOUT", 2000)
    assert await gateway.read(hub()) == {"questions": []}
