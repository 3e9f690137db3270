"""Each kind of bad input is refused with its place, and its harmless neighbour still works."""

import os
import threading

import pytest

from gateway.cli.commands.check import report
from gateway.config import loader
from gateway.config.loader import load_site
from gateway.documents import allowance, document, problems, text
from gateway.documents.problems import DocumentError, suggest
from gateway.profiles import backup
from gateway.profiles.catalog import Catalog, built_in

BUS = "buses: {main: {port: /dev/rs485, devices: {pump: {model: rio-rpm3, address: 1}}}}\n"
OWN = "profiles: [own.yaml]\n" + BUS.replace("rio-rpm3", "own")


def device(keys):
    return BUS.replace("address: 1", f"address: 1, {keys}")


def profile(points="a: {register: 0}", rest=""):
    return f"model: own\npoints: {{{points}}}\n{rest}"


@pytest.fixture
def load(tmp_path):
    def load(site, own=""):
        (tmp_path / "site.yaml").write_text(site)
        (tmp_path / "own.yaml").write_text(own)
        return load_site(tmp_path / "site.yaml")

    return load


@pytest.fixture
def complaint(load):
    def complaint(site, own=""):
        with pytest.raises(DocumentError) as caught:
            load(site, own)
        return str(caught.value)

    return complaint


def short(value):
    return value[-30:]


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        (BUS.replace("/dev/rs485", r'"/dev/a\0"'), ":1: buses.main.port: it has a control character (U+0000)"),
        (BUS.replace("/dev/rs485", "'tcp://a..b:502'"), ":1: buses.main.port: this is no host name"),
        (BUS + r'state_dir: "~\0"', ":2: state_dir: a path cannot have a NUL"),
        (BUS + r'profiles: ["a\0"]', ":2: profiles.0: a path cannot have a NUL"),
        (BUS + r'mqtt: {tls: {ca_file: "a\0"}}', ":2: mqtt.tls.ca_file: a path cannot have a NUL"),
        (BUS + "state_dir: " + "я" * 128, ":2: state_dir: the path is too long"),
        (BUS + "profiles: [.]", "it is a folder, not a file"),
        (BUS + r'http: {host: "a\0"}', ":2: http.host: it has a control character"),
        (BUS + "mqtt: {host: " + "a" * 64 + "}", ":2: mqtt.host: this is no host name"),
        (BUS + "mqtt: {host: " + "a." * 200 + "}", "at most 253 characters"),
        (BUS + "mqtt: {username: " + "я" * 32768 + "}", ":2: mqtt.username: it is too long"),
        (BUS + "mqtt: {username: a, password: " + "я" * 32768 + "}", ":2: mqtt.password: it is too long"),
        (f"```yaml\n{BUS}```", ":1: not valid YAML: remove the lines of ```"),
        (BUS + "spool_limit: 1e308GB", ":2: spool_limit: must be less than"),
        (BUS + r'"a\e[2J\n": 1', r":2: a\x1b[2J: unknown key"),
        (BUS + "? " + "k" * 256 + "\n: 1", ":2: the key is too long"),
        (BUS + r'a: "\UFFFFFFFF"', ":2: not valid YAML: an escape"),
        (device(r'name: "\ud83d"'), ":1: an escape from \\ud800 to \\udfff is only half a character"),
        (device("points: {speed1: {scale: 1e308}}"), "speed1.scale: 1e+308 is out of range"),
        (BUS + "mqtt: {base_topic: homeassistant/}", ":2: mqtt.base_topic: base_topic and home_assistant.prefix must"),
        (BUS + "home_assistant: {prefix: rio}", ":2: home_assistant.prefix: base_topic and home_assistant.prefix must"),
        (f"a: &a {'x' * 5000}\nb: [{'*a, ' * 1000}]", ":2: the file is too large: with its aliases"),
        ("buses:\n" + "".join(f"  b{n}: {{port: /{n}}}\n" for n in range(257)), "at most 256 buses"),
    ],
    ids=short,
)
def test_a_bad_configuration_gets_one_message(complaint, site, expected):
    message = complaint(site)
    assert expected in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (profile("a: {register: 0, interval: 1e308h}"), "points.a.interval: must be at most 10 years"),
        (profile("a: {register: 0, scale: 1e-999}"), "points.a.scale: 1e-999 is out of range"),
        (profile("a: {register: 0, type: float32, invalid: [1e39]}"), "too large for a float32"),
        (profile("a: {register: 0, writable: true, enum: {70000: x}}"), "must fit in a uint16"),
        (profile(rest="byte_order_setting: s\nsettings: {s: {register: 1}}"), "needs an enum with names among ABCD"),
        (profile("a: {register: 0, status: b}, b: {register: 1, status: a}"), "lead in a circle"),
        (profile("'a{n}': {register: 0, channels: 2, status: 's{n}'}, s2: {register: 9}"), "there is no 's1'"),
        (profile("a: {register: 0, type: button}", "listed: [{register: 0}]"), "one point must be readable"),
        (profile(rest="settings: {'s{k}': {register: 9, entries: {x: 65535, y: 0}}}"), "'sx' lies outside"),
        (profile(rest="settings: {'s{n}_{k}': {register: 0, channels: 256, entry_count: 256}}"), "over 50000 points"),
        (profile(", ".join(f"'p{n}_{{n}}': {{register: 0, channels: 256}}" for n in range(17))), "over 4096 points"),
        (profile(rest=f"listed: [{'{register: 0, count: 65536}, ' * 17}]"), "many times over"),
    ],
    ids=short,
)
def test_a_bad_profile_is_refused(complaint, own, expected):
    assert expected in complaint(OWN, own)


def test_what_dcon_cannot_read_is_refused_only_over_dcon(load, complaint):
    points = "a: {register: 0, dcon: value, status: s}, s: {register: 1}"
    own = profile(points, "protocols: [rtu, dcon]\ndcon: {channels: 1, invalid_status: bad}")
    assert load(OWN, own)
    assert "'a' relies on 's'" in complaint(OWN.replace("address: 1", "address: 1, protocol: dcon"), own)


def test_odd_text_that_does_no_harm_is_kept(load):
    site = load(device(r'name: "\ud83d\udca7\t1"') + r'mqtt: {host: брокер.укр, username: u, password: "a\0\e"}')
    assert site.devices["pump"].config.name == "💧\t1"
    assert (site.config.mqtt.host, site.config.mqtt.password.get_secret_value()) == ("брокер.укр", "a\0\x1b")


def test_a_variable_in_windows_1251_is_named_with_its_line(complaint, monkeypatch):
    monkeypatch.setitem(os.environb, b"TITLE", "Насос".encode("cp1251"))
    expected = ":2: buses.main.devices.pump.name: the environment variable TITLE is not UTF-8 (Windows-1251"
    assert expected in complaint("\n" + device('name: "${TITLE}"'))


def test_variables_cannot_multiply_without_bound(complaint, monkeypatch):
    monkeypatch.setenv("LARGE", "x" * 100_000)
    assert "over 4000000 characters" in complaint(device(f'name: "{"${LARGE}" * 50}"'))


def test_a_configuration_shares_its_allowance_with_its_profiles(complaint, monkeypatch):
    monkeypatch.setattr(allowance, "MAX_VALUES", 100)
    assert "over 100 values" in complaint(OWN.replace("own.yaml", "own.yaml, " * 30), profile())


def test_reading_stops_after_more_problems_than_anybody_reads(complaint, monkeypatch):
    searches = []
    monkeypatch.setattr(document, "suggest", lambda wrong, _: searches.append(wrong) or "")
    assert complaint(BUS + "".join(f"key{n}: 1\n" for n in range(500))).endswith("and at least 50 more")
    assert len(searches) == problems.MAX_PROBLEMS


def test_a_suggestion_is_found_among_hundreds():
    assert suggest("ai7_sensr", built_in("rio-aiu8").settings) == "; did you mean 'ai7_sensor'?"


def test_the_first_merged_mapping_wins_and_own_keys_win_over_all(load):
    bus = load("buses: {b: {<<: [{baud: 300, port: /a}, {baud: 600, echo: on}], port: /b}}").config.buses["b"]
    assert (bus.baud, bus.port, bus.echo) == (300, "/b", True)


@pytest.mark.parametrize(
    "key", ["profiles: [pipe]", "mqtt: {username: u, password_file: pipe}", "mqtt: {tls: {ca_file: pipe}}"]
)
def test_a_silent_pipe_is_not_waited_for(complaint, tmp_path, monkeypatch, key):
    monkeypatch.setattr(text, "PIPE_TIMEOUT", 0.01)
    os.mkfifo(tmp_path / "pipe")
    assert "it is a pipe" in complaint(BUS + key)


def test_a_configuration_may_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[BUS], daemon=True).start()
    assert list(load_site(pipe).devices) == ["pump"]


def test_a_point_cannot_take_a_topic_of_home_assistant(load, complaint):
    own = profile("status: {register: 0}, config: {register: 1}")
    nested = OWN + "home_assistant: {prefix: rio/pump}"
    assert "rio/pump/status, which is Home Assistant's birth topic" in complaint(nested, own)
    assert load(nested.replace("address: 1", "address: 1, points: {status: {enabled: no}}"), own)
    pair = OWN.replace("pump:", "homeassistant_device_pump: {model: own, address: 2}, pump:")
    assert "Home Assistant's discovery topic" in complaint(pair + "mqtt: {base_topic: homeassistant/device}", own)


@pytest.mark.parametrize(
    ("site", "warning"),
    [
        (OWN + "mqtt: {base_topic: homeassistant}\nhome_assistant: {discovery: no}", "says that it has started"),
        (OWN + "mqtt: {base_topic: homeassistant/sensor}", "for a discovery topic"),
        (OWN.replace("pump:", "pump_a: {model: own, address: 2}, pump:"), "get the same id"),
    ],
    ids=short,
)
def test_an_overlap_that_works_is_only_warned_of(load, site, warning):
    assert warning in "\n".join(report(load(site, profile("config: {register: 0}, a_config: {register: 1}"))))


def test_a_fault_in_the_reader_itself_is_still_bad_input(complaint, monkeypatch):
    monkeypatch.setattr(loader, "build_site", lambda *_: 1 / 0)
    assert "could not be handled (ZeroDivisionError)" in complaint(BUS)


def test_a_backup_with_odd_text_can_be_read_back(load, tmp_path):
    own = load(OWN, profile(rest=r'settings: {s: {register: 1, unit: "a\nb", enum: {1: "x\x80"}}}')).catalog.find("own")
    (tmp_path / "backup.yaml").write_text(backup.render(own, {}, {"s": "x\x80"}))
    assert backup.Backup(tmp_path / "backup.yaml", own, Catalog([own])).values == {"s": "x\x80"}
