import asyncio
import json
import logging
import os
import stat

import pytest

from gateway.config.loader import load_site
from gateway.editing import storage
from gateway.editing.editor import HAND_EDITS
from gateway.editing.policy import check_port
from gateway.errors import BadInput, Failure
from gateway.web.api.configuration import Configuration
from gateway.web.calls import ApiCall
from tests.support.page import file_controls

FILE = """\
# The cellar
http: {password: SECRET-page, port: 9000}
state_dir: /var/SECRET-state
mqtt:
  host: broker.lan
  username: rio
  # password: SECRET-old
  password: &login SECRET-broker  # was SECRET-older
  base_topic: rio
buses:
  main:
    port: tcp://me:SECRET-url@converter.lan:502
    devices:
      pumps:
        model: rio-rpm3
        address: 1
        name: ${ROOM}
      fans: {model: rio-rpm3, name: *login, address: 2}
      spare:
        model: rio-rpm3
        address: ${SPARE:-77}
"""
EMPTY = "http: {password: SECRET-page}\nbuses: {}\n"
PUMPS = "buses.main.devices.pumps"


class Site:
    def __init__(self, folder, text=FILE):
        self.file = folder / "config.yaml"
        self.file.write_bytes(text if isinstance(text, bytes) else text.encode())
        self.in_force = load_site(self.file)
        self.feature = Configuration(file_controls(self.file, lambda: self.in_force, self.reload))

    async def reload(self):
        self.in_force = load_site(self.file)

    async def read(self):
        return await self.feature.describe(ApiCall("a phone"))

    async def ask(self, action, edits, version=None):
        edits = [{"path": path.split("."), "value": value} for path, value in edits.items()]
        body = {"version": version or (await self.read())["version"], "edits": edits}
        return await getattr(self.feature, action)(ApiCall("a phone", body=body))


@pytest.fixture(autouse=True)
def variables(monkeypatch):
    monkeypatch.setenv("ROOM", "SECRET-room")


async def test_a_change_is_shown_saved_logged_and_put_in_force_without_giving_anything_away(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    site = Site(tmp_path)
    site.file.chmod(0o640)
    edits = {f"{PUMPS}.points.do1.name": "${HOME}", "mqtt.base_topic": "cellar", "buses.main.devices.fans.address": 3}
    preview = await site.ask("preview", edits | {"buses.main.timeout": "1s", "save_interval": 5})
    assert "-  base_topic: rio\n+  base_topic: cellar" in preview["diff"] and site.file.read_text() == FILE
    saved = await site.ask("apply", edits)
    assert saved == await site.read() and "SECRET" not in json.dumps([preview, saved, caplog.text])
    assert saved["tree"]["state_dir"] == {"locked": "file"} and saved["read_only"] is None
    pumps = saved["tree"]["buses"]["main"]["devices"]["pumps"]
    assert pumps["name"] == {"locked": "variable"} and pumps["points"] == {"do1": {"name": "${HOME}"}}
    assert site.in_force.devices["pumps"].config.points["do1"].name == "${HOME}"
    assert "from a phone: saved the configuration: set buses.main.devices.pumps.points.do1.name" in caplog.text
    assert (tmp_path / "config.yaml.previous").read_text() == FILE and "# was SECRET-older" in site.file.read_text()
    assert [stat.S_IMODE(file.stat().st_mode) for file in tmp_path.iterdir()] == [0o640] * 2


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("http.port", 1, "can change only"),
        ("profiles", ["a.yaml"], "can change only"),
        ("mqtt.password", "SECRET-broker", "through an anchor"),
        ("mqtt.password", "another", "through an anchor"),
        ("mqtt.password.x", "y", "holds a secret"),
        ("mqtt", None, "holds a secret"),
        ("mqtt.host", "other.lan", "another broker"),
        ("mqtt.tls", True, "another broker"),
        ("mqtt.password_file", "other", "path of a file"),
        ("mqtt. password_file ", "other", "path of a file"),
        ("mqtt.<<", {"port": 1}, "A key must"),
        ("buses.main.port", "tcp://other.lan:502", "holds a secret"),
        ("buses.main.devices.fans", None, "holds a secret"),
        (PUMPS, {"model": "rio-rpm3", "address": 1}, "from a variable"),
        ("buses.new", {"port": "/dev/null"}, "USB adapter"),
        (f"{PUMPS}.address", 77, "spare, address: its value, which the page does not show"),
        ("buses.main.devices.new", {"model": "rio-rpm3", "address": 77}, r"duplicate address \(hidden\)"),
        (f"{PUMPS}.address", "one", "^Device pumps, address: 'one' is not a number$"),
        (f"{PUMPS}.model.x", "y", "holds no keys"),
        (f"{PUMPS}.points.do1.name", "x" * 1001, "too long"),
        (f"{PUMPS}.points.do1.name", "\ud800", "half of a character"),
        (f"{PUMPS}.interlocks", [1] * 5001, "at most 5000"),
        (f"{PUMPS}.interlocks", [[[[[[[1]]]]]]], "nested"),
    ],
    ids=lambda value: ascii(value)[:30],
)
async def test_a_refused_change_leaves_the_file_alone(tmp_path, path, value, words):
    site = Site(tmp_path)
    with pytest.raises(BadInput, match=words) as refusal:
        await site.ask("apply", {path: value})
    assert "SECRET" not in str(refusal.value) and str(tmp_path) not in str(refusal.value)
    assert site.file.read_text() == FILE and list(tmp_path.iterdir()) == [site.file]


async def test_a_secret_is_not_copied_out_from_under_its_lock(tmp_path):
    shared = FILE.replace("fans: {", "fans: &fans {interval: 1s, ") + "      more: {<<: *fans, address: 9}\n"
    with pytest.raises(BadInput, match="more, name holds a secret"):
        await Site(tmp_path, shared).ask("preview", {"buses.main.devices.more.interval": None})


async def test_a_first_password_can_be_set_and_is_then_hidden(tmp_path):
    site, login = Site(tmp_path, EMPTY), {"mqtt": {"host": "b.lan", "username": "u", "password": "SECRET ${X}"}}
    assert "+  password: (hidden)" in (await site.ask("preview", login))["diff"]
    assert (await site.ask("apply", login))["tree"]["mqtt"]["password"] == {"locked": "secret"}
    assert site.in_force.config.mqtt.password.get_secret_value() == "SECRET ${X}"


async def test_a_file_on_one_line_is_shown_as_an_outline(tmp_path):
    site = Site(tmp_path, json.dumps({"http": {"password": "SECRET"}, "buses": {}}))
    diff = (await site.ask("preview", {"buses.a": {"port": "tcp://" + "a." * 90 + "lan"}}))["diff"]
    assert "   password: (hidden)\n-buses: {}\n+buses:\n+  a:" in diff


async def test_only_the_warnings_that_a_change_brings_are_given(tmp_path):
    site = Site(tmp_path, EMPTY)
    slow = {"port": "/dev/serial0", "baud": 1200, "devices": {"r": {"model": "rio-rpm3", "address": 1}}}
    assert "Bus main: overloaded" in (await site.ask("preview", {"buses.main": slow}))["warnings"][0]
    await site.ask("apply", {"buses.main": slow})
    assert (await site.ask("preview", {"save_interval": 5}))["warnings"] == []
    site.file.write_text(site.file.read_text() + "telemetry_interval: 1min\n")
    assert (await site.ask("preview", {"save_interval": 5}))["warnings"] == [HAND_EDITS]


async def test_a_change_that_would_stop_a_moving_cover_says_so(tmp_path):
    site = Site(tmp_path, FILE + "        covers: {blind: {open: do1, close: do2, travel: 9s}}\n")
    assert (await site.ask("preview", {f"{PUMPS}.points.do1.name": "Well"}))["warnings"] == []
    (warning,) = (await site.ask("preview", {"buses.main.devices.spare.name": "Hall"}))["warnings"]
    assert "stops any blind of the device spare" in warning


async def test_a_file_that_has_changed_meanwhile_is_not_overwritten(tmp_path, monkeypatch):
    site = Site(tmp_path, EMPTY)
    version = (await site.read())["version"]
    both = (site.ask("apply", {"save_interval": seconds}, version) for seconds in (5, 6))
    first, second = await asyncio.gather(*both, return_exceptions=True)
    assert first["tree"]["save_interval"] == "5" and isinstance(second, storage.ChangedMeanwhile)

    monkeypatch.setattr(os, "fsync", lambda _: site.file.write_text(EMPTY + "# by hand\n"))
    with pytest.raises(storage.ChangedMeanwhile):
        await site.ask("apply", {"save_interval": 7})
    assert site.file.read_text().endswith("# by hand\n") and len(list(tmp_path.iterdir())) == 2


BOX = "buses: {a: {port: /dev/ttyS0, devices: {b: {model: rio-rpm3, %s}}}}"


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("mqtt: {pasword: SECRET}", "mqtt: unknown key; did you mean 'password'?"),
        ("mqtt: {SECRET: a}", "mqtt: unknown key"),
        ("mqtt: {password SECRET}", "mqtt: unknown key"),
        ("mqtt: {username: a, password: a,SECRET}", "mqtt.password: inside braces, a password with a comma"),
        ("mqtt: {username: a, password: {SECRET: '${NONE}'}}", "mqtt.password: its variable is not set"),
        ("mqtt: {username: a, password: 'a${SECRET}'}", "mqtt.password: its variable is not set"),
        ("mqtt: {port: SECRET}", "mqtt.port: its value is not a number"),
        ("mqtt: a: SECRET", "not valid YAML: mapping values are not allowed here"),
        ("mqtt: !SECRET!a b", "not valid YAML: found undefined tag handle …"),
        ("mqtt: {SECRET, SECRET}", "duplicate key"),
        ("mqtt: {username: a, password_file: SECRET}", "mqtt.password_file: the file that it names is missing"),
        ("mqtt: {tls: {ca_file: SECRET}}", "mqtt.tls: cannot use these files: No such file"),
        ("profiles: SECRET.yaml", "profiles.0: the file that it names is missing"),
        ("buses: {a: {port: 'ftp://a:SECRET@b'}}", "buses.a.port: its value, which the page does not show"),
        (BOX % "address: '${ROOM}'", "buses.a.devices.b.address: its variable"),
        (BOX % "address: *login", "buses.a.devices.b.address: its value, which the page does not show"),
        (BOX % "address: one", "buses.a.devices.b.address: 'one' is not a number"),
        (BOX % "address: 1, nane: a", "buses.a.devices.b.nane: unknown key; did you mean 'name'?"),
        ("# SECRET \udcff", "the encoding is not UTF-8"),
    ],
)
async def test_a_file_that_is_broken_by_hand_is_explained_without_its_secrets(tmp_path, mistake, words):
    site = Site(tmp_path, EMPTY)
    site.file.write_text(f"http: {{password: &login SECRET}}\n{mistake}", errors="surrogateescape")
    with pytest.raises(Failure) as refusal:
        await site.read()
    assert f"\nLine 2: {words}" in str(refusal.value)
    assert "SECRET" not in str(refusal.value) and str(tmp_path) not in str(refusal.value)


async def test_a_full_disk_or_a_read_only_file_loses_nothing(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device", str(tmp_path))

    site = Site(tmp_path, EMPTY)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(Failure, match=r"nothing was saved: No space left on device\.$"):
        await site.ask("apply", {"save_interval": 5})
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "may not write" in (await site.read())["read_only"]
    with pytest.raises(Failure, match="may not write"):
        await site.ask("apply", {"save_interval": 5})
    assert site.file.read_text() == EMPTY and list(tmp_path.iterdir()) == [site.file]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
async def test_a_link_is_followed_and_the_encoding_is_kept(tmp_path, encoding):
    text = "\ufeff# и\u0306\r\nhttp: {password: x}\nsave_interval: 1\r\n\x1a"
    (tmp_path / "config.yaml").symlink_to("real.yaml")
    site = Site(tmp_path, text.encode(encoding))
    await site.ask("apply", {"save_interval": 5})
    assert site.file.is_symlink() and site.file.read_bytes() == text.replace("1", "5").encode(encoding)
    assert (tmp_path / "real.yaml.previous").read_bytes() == text.encode(encoding)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
async def test_the_owner_is_kept_and_otherwise_no_other_group_gains_access(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    def permissions():
        return {(status.st_uid, status.st_gid, status.st_mode & 0o777) for status in map(os.stat, tmp_path.iterdir())}

    site = Site(tmp_path, EMPTY)
    site.file.chmod(0o660), os.chown(site.file, 12, 34)
    await site.ask("apply", {"save_interval": 5})
    assert permissions() == {(12, 34, 0o660)}
    monkeypatch.setattr(os, "fchown", refuse)
    await site.ask("apply", {"save_interval": 6})
    assert permissions() == {(0, os.getegid(), 0o600)}


def test_the_ports_that_the_page_may_use(tmp_path):
    master, slave = os.openpty()
    (tmp_path / "simulator").symlink_to(os.ttyname(slave))
    for port in ("/dev/serial0", "/dev/ttySC1", "tcp://a.lan", "socket://[::1]:4001", str(tmp_path / "simulator")):
        check_port(port)
    os.close(master), os.close(slave)
    for port in (str(tmp_path), "ttyS0", "/dev/ttyS0/../null", "/dev/\0", "tcp://a:b@c:502", "rfc2217://a:1", ""):
        with pytest.raises(BadInput):
            check_port(port)
