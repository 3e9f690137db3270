"""A site's backup and its restore, between two cabinets in virtual time."""

import asyncio
import base64
import dataclasses
import functools
import gzip
import itertools
import json
import random
import statistics
import subprocess
import sys
import types
from pathlib import Path

import pytest

from gateway.app.configuration import AppLoader, write_starter
from gateway.config.loader import load_site
from gateway.config.schema import MqttConfig
from gateway.devices.registry.registry import identity_of, register
from gateway.editing import storage
from gateway.errors import BadInput, Failure
from gateway.site_backup.file import MAX_SIZE, parse
from gateway.site_backup.operations import SiteOperations
from gateway.site_backup.records import records_of, records_to_restore
from gateway.store.store import Store
from tests.support.cabinet import DI16, MINI, RPM3, Cabinet

SAMPLE = Path(__file__).parents[1] / "formats" / "site-backup-1.json"
FRESH = "# mine\nmqtt:\n  host: localhost\nhttp:\n  password: the new one\nstate_dir: state\n"
PORT = "socket://127.0.0.1:1"  # never opened
ANSWERS = {"buses.main.port": PORT, "mqtt.password": "typed ${HOME}"}
load = functools.partial(load_site, may_be_empty=True)


def encoded(backup):
    return base64.b64encode(json.dumps(backup).encode()).decode()


def sample():
    return json.loads(SAMPLE.read_text())


class Fresh:
    """An installation without devices."""

    def __init__(self, folder, text=FRESH):
        folder.mkdir(exist_ok=True)
        self.folder, self.file = folder, folder / "gateway.yaml"
        self.file.write_text(text)

    async def call(self, operation, backup, *arguments, **options):
        async with Store(self.folder / "state") as store:
            operations = SiteOperations(self.file, load, store, {}, None, None)
            try:
                return await getattr(operations, operation)(encoded(backup), *arguments, **options)
            finally:
                self.records = records_of(store)

    async def restore(self, backup, answers=ANSWERS, **options):
        await self.call("restore_site", backup, answers, **options)
        return load(self.file)


async def back_up(cabinet, file):
    operations = SiteOperations(file, load, cabinet.store, cabinet.devices, cabinet.surface, None)
    return await operations.back_up_site()


async def test_totals_catch_up_through_another_adapter_and_polls_go_on_during_a_backup(tmp_path):
    old, file = Cabinet(), tmp_path / "old.yaml"
    meter = old.add("meter", DI16, interval="200ms")
    old.add("dead", RPM3).powered = False
    file.write_text(json.dumps({"buses": {"main": old.config}}))
    meter.set("counter1", 900)
    async with old:
        await old.online("meter"), await asyncio.sleep(30)
        meter.set("counter1", 5)  # a reset, so that the total is not the count
        await asyncio.sleep(30)
        old.store.put("owed_off", "dead", {"left": {"do1": 5}})
        first = len(old.link.sent)
        polled = statistics.mode(sent.frame for sent in old.link.sent)
        made = await back_up(old, file)
        await asyncio.sleep(1)
        times = [sent.at for sent in old.link.sent[first - 20 :] if sent.frame == polled]
        assert max(b - a for a, b in itertools.pairwise(times)) < 0.3
    backup = json.loads(made["text"])
    assert list(made["unread"]) == ["dead"] and "counter1_edge" in backup["devices"]["meter"]["settings"]
    assert "do1" not in made["text"].replace(backup["devices"]["meter"]["settings"], "")

    await Fresh(tmp_path / "new").restore(backup)
    new = Cabinet(tmp_path / "new" / "state", port=PORT)
    new.add("meter", DI16).set("counter1", 45)
    async with new:
        await new.online(), await asyncio.sleep(10)
    assert new.heard.values["meter/counter1_total"] == [945]


async def test_a_backup_holds_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("SCALE", "0.7531")
    (tmp_path / "SECRET-file").write_text("SECRET-1")
    (tmp_path / "SECRET.yaml").write_text("model: own  # SECRET-2\npoints: {level: {register: 0}}\n")
    (file := tmp_path / "old.yaml").write_text("""# SECRET-3
mqtt: {host: broker, username: rio, password_file: SECRET-file}
http: {password: &word SECRET-4}
profiles: SECRET.yaml
buses:
  main:
    port: tcp://me:SECRET-5@converter:502
    devices:
      tank: {model: own, address: 1, name: *word, points: {level: {scale: "${SCALE}", name: "$${KEPT}"}}}
""")
    async with Store(None) as store:
        text = (await SiteOperations(file, load, store, {}, None, None).back_up_site())["text"]
    assert "SECRET" not in text and "7531" not in text and "SCALE" not in text

    fresh, backup = Fresh(tmp_path / "new"), json.loads(text)
    found = await fresh.call("review_site_backup", backup)
    name, scale = "buses.main.devices.tank.name", "buses.main.devices.tank.points.level.scale"
    assert [question["key"] for question in found["questions"]] == ["mqtt.password", name, scale]
    assert not found["buses"][0]["is_here"] and found["profiles"] == ["own"]
    with pytest.raises(BadInput, match=r"must be given again: .*scale"):
        await fresh.restore(backup, ANSWERS | {name: "Tank"})
    site = await fresh.restore(backup, ANSWERS | {name: "Tank", scale: "0.5"})
    point = site.devices["tank"].config.points["level"]
    assert (point.scale, point.name) == (0.5, "${KEPT}")


@pytest.mark.parametrize("is_linked", [False, True])
async def test_the_sample_of_format_1_is_restored_whole(tmp_path, is_linked):
    fresh = Fresh(tmp_path / "page")
    if is_linked:
        fresh.file = tmp_path / "config.yaml"
        fresh.file.symlink_to("page/gateway.yaml")
    site = await fresh.restore(sample())
    mqtt = site.config.mqtt
    assert (mqtt.host, mqtt.base_topic, mqtt.password.get_secret_value()) == ("broker.lan", "house", "typed ${HOME}")
    assert site.config.http.password.get_secret_value() == "the new one" and site.state_dir.name == "state"
    assert list(site.devices) == ["meter", "tank", "lamps"] and not site.config.modbus_server
    assert [Path(name).parent for name in site.config.profiles] == [tmp_path / "page" / "profiles"]
    total = fresh.records["total", "meter/counter1_total"]
    assert (total["total"], total["last"]) == ("7974", "974") and fresh.file.read_text().startswith("# mine")
    with pytest.raises(Failure, match="already has devices"):
        await fresh.restore(sample())


async def test_a_configured_duty_is_not_written_after_a_restore(tmp_path):
    await Fresh(tmp_path).restore(sample())
    cabinet = Cabinet(tmp_path / "state", port=PORT)
    lamps = cabinet.add("lamps", MINI, address=3, settings={"do1_duty": "90"})
    lamps.set("do1_duty", 20)
    async with cabinet:
        await cabinet.online(), await asyncio.sleep(10)
    assert lamps.get("do1_duty") == 20


async def test_the_listener_needs_consent_and_a_stored_login_stays_with_its_broker(tmp_path):
    fresh = Fresh(tmp_path, "mqtt: {host: mine, username: me, password: stored}\n")
    found = await fresh.call("review_site_backup", sample())
    assert not found["broker"] and not found["questions"] and "switch outputs" in found["modbus_server"]
    config = (await fresh.restore(sample(), modbus_server=True)).config
    assert (config.mqtt.host, config.mqtt.password.get_secret_value()) == ("mine", "stored")
    assert config.mqtt.base_topic == "house" and config.modbus_server.writes


@pytest.mark.parametrize(("keep", "host", "password"), [(True, "core", "its own"), (False, "broker.lan", "typed")])
async def test_the_app_sends_home_assistants_login_only_to_its_broker(tmp_path, keep, host, password):
    login = MqttConfig.model_validate({"host": "core", "username": "app", "password": "its own"})
    loader = AppLoader(tmp_path / "data", "127.0.0.1", 8099, types.SimpleNamespace(login=login))
    write_starter(file := tmp_path / "gateway.yaml")
    async with Store(None) as store:
        operations = SiteOperations(file, loader, store, {}, None, None)
        await operations.restore_site(encoded(sample()), ANSWERS | {"mqtt.password": "typed"}, keep_broker=keep)
    mqtt = loader(file).config.mqtt
    assert (mqtt.host, mqtt.password.get_secret_value(), mqtt.base_topic) == (host, password, "house")


def changed(path, value):
    backup = place = sample()
    *parents, last = path.split("|")
    for key in parents:
        place = place[int(key) if isinstance(place, list) else key]
    place[last] = value
    return backup


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("format", 2, "newer release"),
        ("kind", "other", "not a backup"),
        ("configuration|mqtt|password_file", "gateway.yaml", "path of a file"),
        ("configuration|mqtt| password_file", "gateway.yaml", "damaged"),
        ("configuration|mqtt|<<", {"password_file": "gateway.yaml"}, "damaged"),
        ("configuration|mqtt|tls", {"ca_file": "gateway.yaml"}, "path of a file"),
        ("configuration|mqtt|password", "chosen", "login"),
        ("configuration|buses|other", {"port": "/dev/null"}, "another port"),
        ("configuration|buses|other", {"port": "/dev/ttyS999"}, "no such port"),
        ("configuration|buses", ["main"], "cannot be restored"),
        ("configuration|buses|main|devices|meter|address", "999", "address"),
        ("profiles|0|model", "../../out", "profile"),
        ("devices|../out", {}, "damaged"),
        ("devices|meter|totals|counter1_total|total", "NaN", "damaged"),
        ("devices|meter|totals|counter1_total|total", "-1", "damaged"),
        ("devices|meter|totals|counter1_total|pace", [1], "damaged"),
        ("devices|meter|totals|counter1_total|spare", float("inf"), "damaged"),
    ],
)
async def test_a_bad_backup_changes_nothing(tmp_path, path, value, message):
    fresh = Fresh(tmp_path)
    with pytest.raises(BadInput, match=message):
        await fresh.restore(changed(path, value))
    assert fresh.file.read_text() == FRESH and not fresh.records
    assert {file.name for file in tmp_path.iterdir()} <= {"gateway.yaml", "state"}


async def test_a_backup_reaches_no_variable_and_nothing_of_the_installation(tmp_path):
    backup = changed("configuration|buses|main|devices|meter|name", "${HOME} $${HOME} $\ufeff{HOME}")
    backup["configuration"] |= {"http": {"port": "1"}, "state_dir": "other", "profiles": ["gateway.yaml"]}
    site = await Fresh(tmp_path).restore(backup)
    assert site.devices["meter"].config.name == "${HOME} $${HOME} ${HOME}"
    assert (site.config.http.port, site.state_dir.name, len(site.config.profiles)) == (9485, "state", 1)


@pytest.mark.parametrize(
    "data",
    [b"", b"[]", b"[" * 100_000, b"\x1f\x8bcut", gzip.compress(b" " * 2 * MAX_SIZE), b"[" + b"[]," * 200_000 + b"1]"],
    ids=len,
)
def test_what_is_no_backup_is_refused(data):
    with pytest.raises(BadInput, match=r"not a backup|too large"):
        parse(data)


def test_a_backup_is_read_packed_and_as_windows_saves_it():
    text = SAMPLE.read_text()
    forms = (text.encode(), gzip.compress(text.encode()), text.encode("utf-16"), text.encode("utf-8-sig"))
    assert [parse(data).devices["meter"].totals["counter1_total"].total for data in forms] == ["7974"] * 4


async def test_the_totals_are_on_the_disk_first_and_a_failure_can_be_repeated(tmp_path, monkeypatch):
    fresh, seen = Fresh(tmp_path), []

    def fail(*_):
        seen.append(b"7974" in (tmp_path / "state" / "state.db-wal").read_bytes())
        raise Failure("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(storage, "write", fail)
        with pytest.raises(Failure, match="full"):
            await fresh.restore(sample())
    assert seen == [True] and not fresh.records and fresh.file.read_text() == FRESH
    assert len((await fresh.restore(sample())).devices) == 3


async def test_no_total_that_this_gateway_had_is_lowered(tmp_path):
    """Whatever ran here before, under whichever names and addresses."""
    site, backup = await Fresh(tmp_path).restore(sample()), parse(SAMPLE.read_bytes())
    meter = site.devices["meter"]
    for seed in range(100):
        chance, store, published = random.Random(seed), Store(None), {"meter": 0}
        for _ in range(chance.randrange(4)):
            places = zip(chance.sample(["meter", "a", "b"], 2), chance.sample([1, 2, 3], 2), strict=True)
            setups = [
                dataclasses.replace(meter, name=name, config=meter.config.model_copy(update={"address": address}))
                for name, address in places
            ]
            for key, name in register(store, setups).configured.items():
                before = int((store.get("total", f"{key}/counter1_total") or {"total": 0})["total"])
                published[name] = before + chance.randrange(9000)
                store.put("total", f"{key}/counter1_total", {"total": str(published[name])})
        register(store, [])
        for (kind, key), record in records_to_restore(records_of(store), site, backup).items():
            store.put(kind, key, record)
        total = store.get("total", f"{identity_of(meter, store).key}/counter1_total")["total"]
        still_its_name = any(entry["name"] == "meter" for entry in store.all("device").values() if entry["left"])
        assert int(total) >= max(7974, published["meter"] * still_its_name), seed


def test_an_idle_service_loads_only_the_operations():
    code = "import sys, gateway.service; print(*(name for name in sys.modules if 'gateway.site_backup.' in name))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert loaded.split() == ["gateway.site_backup.operations"]
