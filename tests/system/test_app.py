"""The Home Assistant app, under a stand-in Supervisor."""

import asyncio
import json
import re
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest
from ruamel.yaml import YAML

from gateway import __version__
from gateway.app.backups import SNAPSHOT, kept_for_backups
from gateway.app.configuration import STARTER, AppLoader, write_starter
from gateway.app.handover import HANDOVER, OPTIONS, hand_over, take_over
from gateway.app.launcher import _parser
from gateway.app.supervisor import SupervisorClient
from gateway.errors import BadInput, Failure
from gateway.store.database import Database
from tests.support.broker import eventually, unused_port
from tests.support.browser import Page
from tests.support.cabinet import DI16, RPM3, watch
from tests.support.supervisor import APP, MANIFEST, PEER, TOKEN, App, StandIn
from tests.support.tools import needs

SECRET = "the-brokers-secret"


@pytest.fixture
def supervisor():
    with StandIn() as running:
        yield running


@needs("chromium", "chromedriver")
def test_the_app_through_a_late_broker_ingress_an_outage_and_a_restore(site, supervisor, browser, tmp_path):
    relays, meters = watch(site.add("r", RPM3), 2), site.add("d", DI16)
    lapses = []
    relays.trip = lambda: lapses.append("keep-alive")
    meters.set("counter1", 4)
    site.file.write_text(written := json.dumps({"buses": site.config["buses"]}))
    app = App(site, supervisor)
    app.start()
    site.logs("the modules are polled meanwhile"), eventually(lambda: relays.heard_at)
    supervisor.offer(site.broker.port, SECRET)

    page = Page(browser, supervisor.ingress_url)
    page.open("controls/r"), page.click("Output 1: On"), page.says("Done: ON")
    assert relays.get("do1") and "Log " not in page.text and not page.script_errors()
    site.logs("Home Assistant's user olena")
    forged = {"X-Forwarded-For": PEER, "X-Remote-User-Id": "1", "X-Ingress-Path": "/x", "Origin": site.url}
    assert site.request("/api/devices/r/points/do1", {"value": "OFF"}, **forged)[0] == 403
    assert site.request("/status.json", **forged)[0] == 403
    site.expect("d/counter1_total", "4")

    site.broker.stop()
    site.file.write_text("half: [edited")
    backup = app.back_up(tmp_path / "backup")
    assert [file.name for file in backup.iterdir()] == [SNAPSHOT] and site.get("/livez")[0] == 200
    site.broker.port = unused_port()
    site.broker.history.clear(), site.broker.start()
    supervisor.offer(site.broker.port, SECRET + "2")
    site.expect("r/availability", "online")
    assert relays.get("do1") and not lapses and "stopped: 0, started: 0" in site.log
    assert "not reloaded" not in site.log
    site.reload(), site.logs("not reloaded")

    site.kill(), app.restore(backup), site.file.write_text(written)
    meters.set("counter1", 1)  # it has begun again, so only the snapshot knows of the first four
    app.start()
    site.expect("d/counter1_total", "5")
    assert site.terminate() == 0
    assert SECRET not in site.log and TOKEN not in site.log and site.file.read_text() == written
    assert not any(SECRET.encode() in file.read_bytes() for file in app.data.glob("*.db"))


def test_a_broken_file_is_named_in_the_log_and_left_alone(site, supervisor):
    site.file.write_text("mqtt:\n  base_topik: rio\n")
    App(site, supervisor).start()
    assert site.process.wait(20) == 2 and "base_topik" in site.file.read_text()
    assert f"{site.file}:2" in site.log and "start the app again" in site.log


def test_the_last_login_is_kept_while_the_supervisor_has_none_is_slow_or_is_away(caplog):
    with StandIn() as stand_in:
        supervisor, stranger = SupervisorClient(stand_in.address, TOKEN), SupervisorClient(stand_in.address, "another")
        stand_in.offer(1884, SECRET)
        asyncio.run(supervisor.ask()), asyncio.run(stranger.ask())
        for answer in (None, {"host": "a/b", "port": 1, "password": SECRET}, {"port": 1}, [SECRET]):
            stand_in.mqtt = answer
            asyncio.run(supervisor.ask())
        stand_in.answering.clear()
        asyncio.run(supervisor.ask(patience=0.01))
    asyncio.run(supervisor.ask())
    assert (supervisor.login.port, supervisor.login.password.get_secret_value()) == (1884, SECRET)
    assert stranger.login is None and SECRET not in caplog.text
    for words in ("status 401", "no broker running", "cannot be used", "is slow", "cannot be reached"):
        assert caplog.text.count(words) == 1


def test_a_login_goes_only_to_its_own_host(supervisor, tmp_path, caplog):
    client, file = SupervisorClient(supervisor.address, TOKEN), tmp_path / "gateway.yaml"
    load = AppLoader(tmp_path, "127.0.0.1", 8099, client)
    write_starter(file)
    assert not load(file).buses and not load(file).config.mqtt.host
    supervisor.offer(1884, SECRET)
    asyncio.run(client.ask())

    own = load.with_login(load(file, text="mqtt: {host: localhost}")).config.mqtt
    assert (own.host, own.port, own.username, own.password) == ("localhost", None, None, None)
    file.write_text("mqtt: {host: , username: me, password: mine, base_topic: barn}\nhttp: {enabled: false, port: 1}")
    write_starter(file)
    site = load(file)
    mqtt, http = site.config.mqtt, site.config.http
    assert (mqtt.port, mqtt.username, mqtt.password, mqtt.base_topic) == (1884, "addons", client.login.password, "barn")
    assert (http.enabled, http.port, site.state_dir) == (True, 8099, tmp_path)
    assert "mqtt.username is not used" in caplog.text and "http.port is not used" in caplog.text
    with pytest.raises(BadInput, match="state_dir"):
        load(file, text="state_dir: elsewhere")
    example = re.sub("(?m)^# (?=buses:|  )", "", STARTER.read_text())
    assert load(file, text=example).devices


def test_the_app_saves_every_30_s_unless_its_file_says_otherwise(tmp_path):
    load = AppLoader(tmp_path, "127.0.0.1", 8099, SupervisorClient("http://127.0.0.1:1", TOKEN))
    texts = (STARTER.read_text(), "mqtt: {base_topic: rio}", "save_interval: 2s")
    assert [load(tmp_path / "gateway.yaml", text=text).config.save_interval for text in texts] == [30, 30, 2]


def test_a_snapshot_is_left_at_every_end_and_stands_in_only_for_a_missing_or_damaged_state_file(tmp_path):
    def save(total):
        with closing(Database(tmp_path)) as database:
            database.commit({("total", "a"): {"value": total}}, [], 0, 0)

    def saved(name):
        with closing(sqlite3.connect(tmp_path / name)) as connection:
            return json.loads(connection.execute("SELECT value FROM records").fetchone()[0])["value"]

    with kept_for_backups(tmp_path):
        save(1)
    assert saved(SNAPSHOT) == 1
    save(2)  # by a run that was killed
    with pytest.raises(BadInput), kept_for_backups(tmp_path):
        raise BadInput("a broken file")
    assert saved("state.db") == saved(SNAPSHOT) == 2
    for file in tmp_path.glob("state.db*"):
        file.unlink()
    with kept_for_backups(tmp_path):
        assert saved("state.db") == 2
    save(3)
    with kept_for_backups(tmp_path):
        assert saved("state.db") == 3
    (tmp_path / "state.db").write_bytes(b"damaged" * 1000)
    with kept_for_backups(tmp_path):
        assert saved("state.db") == 3
    assert saved(SNAPSHOT) == 3 and len(list(tmp_path.glob("state.db.damaged-*"))) == 1


def test_a_total_moves_to_another_installation_and_the_old_one_stays_off_the_bus(site, supervisor):
    meters = watch(site.add("d", DI16), 2)  # so that it notes when it was last asked
    meters.set("counter1", 4)
    site.file.write_text(json.dumps({"buses": site.config["buses"]}))
    supervisor.offer(site.broker.port, SECRET)
    app = App(site, supervisor)
    app.start(), site.expect("d/counter1_total", "4")
    site.kill()

    (app.data / OPTIONS).write_text(json.dumps(dict.fromkeys(MANIFEST["schema"], True)))
    site.broker.history.clear()
    started = time.monotonic()
    app.start()
    assert site.process.wait(20) == 0 and meters.heard_at < started

    shutil.rmtree(app.data), app.data.mkdir()  # the new installation, with the old one's configuration folder
    (app.data / OPTIONS).write_text(json.dumps(MANIFEST["options"]))
    meters.set("counter1", 1)  # it has begun again, so only the old app knows of the first four
    app.start(), site.expect("d/counter1_total", "5")
    assert not site.file.with_name(HANDOVER).exists()


def test_a_handover_replaces_no_total_and_is_lost_by_no_mistake(tmp_path):
    def save(folder, kind, value):
        with closing(Database(folder)) as database:
            database.commit({(kind, "a"): {"value": value}}, [], 0, 0)

    def total(folder, name="state.db"):
        return Database(folder, name).load().records["total", "a"]["value"]

    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir(), new.mkdir()
    save(old, "total", 7), save(new, "announced", 0)  # the new app was started once, which makes its folder
    hand_over(old, tmp_path)
    hand_over(new, tmp_path)  # the option was turned on in the wrong app
    with pytest.raises(Failure, match="state of its own"):
        take_over(old, tmp_path)  # it was turned off in the old one

    whole = (tmp_path / HANDOVER).read_bytes()
    for size in (0, len(whole) // 2):
        (tmp_path / HANDOVER).write_bytes(whole[:size])
        with pytest.raises(Failure, match="copy it again"):
            take_over(new, tmp_path)
    (tmp_path / HANDOVER).write_bytes(whole)
    take_over(new, tmp_path)
    assert total(new) == total(new, SNAPSHOT) == 7

    save(new, "total", 9)
    (tmp_path / HANDOVER).write_bytes(whole)  # copied a second time
    with pytest.raises(Failure, match="state of its own"):
        take_over(new, tmp_path)
    assert total(new) == 9


def test_the_assembled_folder_is_one_whole_app(tmp_path):
    subprocess.run([APP / "assemble", tmp_path], check=True)
    folder = tmp_path / MANIFEST["slug"]
    manifests = [file for file in folder.glob("**/config.*") if file.suffix in (".yaml", ".yml", ".json")]
    assert manifests == [folder / "config.yaml"]
    manifest = YAML().load(manifests[0])
    manifest.pop("url", None)
    assert manifest == {"version": __version__, **MANIFEST}
    assert (folder / "source/gateway/app/starter.yaml").exists() and not list(folder.glob("**/*.pyc"))
    assert "The page (docs/page.md) asks" in (folder / "DOCS.md").read_text()
    defaults = _parser().parse_args([])
    assert defaults.port == MANIFEST.get("ingress_port", 8099)
    assert f":{defaults.port}/livez" in (folder / "Dockerfile").read_text()
