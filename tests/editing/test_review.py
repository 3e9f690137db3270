"""What a save says, what blocks it, and undoing it."""

import dataclasses
import json
import random
import re

import pytest

from gateway.config.loader import load_site
from gateway.editing.storage import ChangedMeanwhile
from gateway.errors import BadInput, Failure
from gateway.web.api.configuration import Configuration
from gateway.web.calls import ApiCall
from gateway.web.http.password_hint import INSTALLED_FILE, password_hint
from tests.editing.test_editor import EMPTY, Site
from tests.support.cabinet import RPM3, Cabinet
from tests.support.page import cabinet_controls

FILE = """\
http: {password: SECRET-page}
mqtt: {host: broker.lan, username: rio, password: SECRET-broker}
buses:
  main:
    port: /dev/ttyS0
    devices:
      garage:
        model: rio-rpm3  # by the door
        address: 3
        name: Garage
        points:
          do2: {name: Lamp, max_on: 10min}
        covers: {gate: {open: do3, close: do4, travel: 20s}}
      hall:
        model: rio-5n-di16
        address: 4
        name: ${ROOM:-SECRET-room}
        points:
          di1: {name: "${ROOM:-SECRET-room}", actions: {"on": {garage/do2: "ON"}}}
      meter: {model: rio-5n-di16, address: 9, points: {counter1_total: {name: Water, scale: 0.001}}}
"""
GARAGE, HALL, METER, BOX = (f"buses.main.devices.{name}" for name in ("garage", "hall", "meter", "box"))


def with_box(folder, keys):
    return Site(folder, f"buses: {{main: {{port: /dev/ttyS0, devices: {{box: {{address: 1, {keys}}}}}}}}}")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, FILE)


async def undo(site):
    review = await site.feature.preview_undo(ApiCall("a phone"))
    assert "SECRET" not in json.dumps(review)
    await site.feature.undo(ApiCall("a phone", body={"fingerprint": review.get("fingerprint", "")}))
    return review


@pytest.mark.parametrize(
    ("path", "value", "line"),
    [
        (f"{GARAGE}.address", 5, "Garage: address 3 becomes 5"),
        (f"{GARAGE}.points.do1.name", "Well pump", "Garage: Output 1 is named Well pump"),
        (f"{GARAGE}.points.do2.max_on", None, "Garage: Lamp, longest time on is no longer set to 10min"),
        (f"{GARAGE}.points.do1.invert", True, "Garage: Output 1 is inverted"),
        (f"{GARAGE}.points.di1.device_class", "garage_door", "Garage: Input 1, kind becomes garage door"),
        (
            f"{GARAGE}.settings.do1_delay",
            5,
            "Garage: “Delay before switching on” of Output 1 is set to 5 s, also for a replacement",
        ),
        (f"{GARAGE}.covers.gate.close", "do5", "Garage: Gate, for closing, Output 4 becomes Output 5"),
        (f"{GARAGE}.interlocks", [{"outputs": ["do1", "do2"]}], "Garage: Output 1 and Lamp are never on together"),
        (
            f"{GARAGE}.covers.blind",
            {"open": "do5", "close": "do6", "travel": "9s"},
            "Garage: the blind Blind is added, on Output 5 and Output 6, with a travel time of 9s",
        ),
        (
            f"{HALL}.points.di1.actions.off",
            {"garage/do2": {"state": "ON", "for": "30s"}},
            "hall: when Input 1 turns off, Lamp of Garage gets ON for 30s",
        ),
        ("buses.main.baud", 9600, "Bus main: baud rate 115200 becomes 9600"),
        ("buses.yard", {"port": "/dev/ttyS1"}, "Bus yard is added, on /dev/ttyS1 at 115200 baud"),
        ("mqtt.base_topic", "cellar", "Broker: base topic becomes cellar"),
        ("mqtt.password", "typed", "Broker: the password is replaced"),
    ],
)
async def test_a_change_is_said_in_plain_words(site, path, value, line):
    preview = await site.ask("preview", {path: value})
    assert preview["summary"] == [line] and "SECRET" not in json.dumps(preview)


@pytest.mark.parametrize(
    ("model", "edits", "words"),
    [
        ("rio-aiu8", {"settings.ai2_sensor": "pt100"}, "Device box, “Sensor” of Analog input 2: this is the 1.391"),
        ("rio-mini-di4-do4", {"settings.do1_mode": "pwm"}, "the manual is unclear about “Switched by” of Output 1"),
        ("rio-rpm3", {"settings.do1_dlay": 5}, "did you mean “Delay before switching on” of Output 1?"),
        ("rio-rpm3", {"interlocks": [{"outputs": ["do1", "do2"]}], "settings.do1_logic": "inside"}, "Output 1"),
    ],
)
async def test_warnings_and_refusals_name_no_key(tmp_path, model, edits, words):
    try:
        preview = await with_box(tmp_path, f"model: {model}").ask("preview", {f"{BOX}.{k}": edits[k] for k in edits})
        said = " ".join(preview["warnings"])
    except BadInput as refusal:
        said = str(refusal)
    assert words in said and not re.search(r"[_`]|\bdo\d|doubt", said)


async def test_an_undo_brings_back_no_scale_that_the_module_does_not_fit(tmp_path):
    site = with_box(tmp_path, "model: mv110-8ac, points: {ai1: {scale: 0.24, unit: bar}}")
    await site.ask("apply", {f"{BOX}.settings.ai1_scale_high": 6, f"{BOX}.points.ai1.scale": None})
    with pytest.raises(Failure, match="Analog input 1 of box would show wrong values"):
        await undo(site)
    await site.ask("apply", {f"{BOX}.settings.ai1_scale_high": 1000, f"{BOX}.points.ai1.unit": "kPa"})
    assert not (await undo(site))["warnings"] and site.in_force.devices["box"].settings == {"ai1_scale_high": 6}
    await site.ask("apply", {f"{BOX}.settings.ai2_scale_high": 6, f"{BOX}.points.ai2.unit": "bar"})
    assert "does not take back “Value at the highest signal” of Analog input 2" in (await undo(site))["warnings"][0]


async def test_an_undo_warns_of_what_may_switch(site):
    await site.ask("apply", {f"{GARAGE}.settings.do1_logic": "inside"})
    await site.ask("apply", {f"{GARAGE}.settings.do1_logic": "bus", f"{GARAGE}.covers": None})
    said = " ".join((await undo(site))["warnings"])
    assert "may switch Output 1 by itself" in said and "Output 3 of Garage works a blind again" in said
    await site.ask("apply", {f"{GARAGE}.interlocks": [{"outputs": ["do5", "do6"]}]})
    await site.ask("apply", {f"{GARAGE}.interlocks": None})
    assert "Output 5 and Output 6 of Garage are on together" in " ".join((await undo(site))["warnings"])


async def test_no_save_or_undo_inverts_an_output_whose_timer_runs(tmp_path):
    site, cabinet = with_box(tmp_path, f"model: {RPM3}, points: {{do1: {{invert: true}}}}"), Cabinet()
    cabinet.add("box", RPM3)
    async with cabinet:
        overview = cabinet_controls(cabinet).overview
        site.feature = Configuration(dataclasses.replace(site.feature.controls, overview=overview))
        await site.ask("apply", {f"{BOX}.points": None})
        await cabinet.online()
        await cabinet.submit("box/do1", '{"state": "ON", "for": "1h"}')
        for change in (undo(site), site.ask("apply", {f"{BOX}.points.do1.invert": True})):
            with pytest.raises(Failure, match="timer of Output 1 is running"):
                await change
        await cabinet.submit("box/do1", "OFF")
        await undo(site)
    assert site.in_force.devices["box"].config.points["do1"].invert


async def test_a_summary_is_bounded(site):
    unused = {f"{METER}.points.di{number}.enabled": False for number in range(1, 13)}
    assert (await site.ask("preview", unused))["summary"] == ["meter: 12 points are switched off"]
    names = {f"{device}.points.di{n}.name": f"{n}" * 400 for device in (HALL, METER) for n in range(2, 17)}
    summary = (await site.ask("preview", names))["summary"]
    assert len(summary) == 20 and summary[-1] == "There are 11 more changes" and max(map(len, summary)) == 200


async def test_a_removal_says_what_is_lost_and_can_be_undone_after_a_restart(site):
    preview = await site.ask("preview", {GARAGE: None, METER: None})
    said = " ".join(preview["warnings"])
    assert "you lose 3 names, 1 scale, 1 time limit and 1 blind" in said and "SECRET" not in json.dumps(preview)
    assert all(words in said for words in ("Input 1 of hall no longer", "leave Home Assistant", "stays on", "totals"))
    await site.ask("apply", {GARAGE: None, METER: None})
    assert list(site.in_force.devices) == ["hall"] and not site.in_force.devices["hall"].config.points["di1"].actions
    site.feature = Configuration(site.feature.controls)
    assert "Garage is added: rio-rpm3 at address 3 on bus main" in (await undo(site))["summary"]
    assert site.file.read_text() == FILE and "garage" in site.in_force.devices


async def test_an_undo_takes_back_neither_a_hand_edit_nor_a_change_that_was_not_shown(site):
    with pytest.raises(Failure, match="No change"):
        await undo(site)
    await site.ask("apply", {f"{GARAGE}.address": 5})
    shown = await site.feature.preview_undo(ApiCall("a phone"))
    assert "keeps its present address" in " ".join(shown["warnings"])
    await site.ask("apply", {f"{METER}.address": 6})
    with pytest.raises(ChangedMeanwhile):
        await site.feature.undo(ApiCall("a phone", body={"fingerprint": shown["fingerprint"]}))
    site.file.write_text(site.file.read_text() + "# by hand\n")
    with pytest.raises(Failure, match="edited by hand"):
        await undo(site)


@pytest.mark.parametrize(
    ("edits", "is_blocked"),
    [
        ({f"{GARAGE}.name": "Shed"}, False),
        ({"buses.main.timeout": "1s"}, False),
        ({"mqtt.base_topic": "cellar"}, False),
        ({"buses.main.devices.new": {"model": "rio-rpm3", "address": 20}}, False),
        ({f"{METER}.points": {"di1": {"name": "Door"}}}, True),
        ({METER: None}, True),
        ({"buses.main.devices": {}}, True),
        ({"buses.main": None}, True),
    ],
)
async def test_only_a_change_to_the_same_thing_blocks_a_save(site, tmp_path, edits, is_blocked):
    version = (await site.read())["version"]
    restarted = Site(tmp_path, FILE.replace("Water", "Gas"))
    if is_blocked:
        with pytest.raises(ChangedMeanwhile, match=r"^(Device meter|Bus main)"):
            await restarted.ask("apply", edits, version)
    else:
        await restarted.ask("apply", edits, version)
    assert "Gas" in site.file.read_text()


async def test_a_hand_edit_during_the_review_is_not_put_in_force_unannounced(site):
    body = {"version": (await site.read())["version"], "edits": [{"path": ["save_interval"], "value": 5}]}
    body["fingerprint"] = (await site.feature.preview(ApiCall("a phone", body=body)))["fingerprint"]
    site.file.write_text(FILE.replace("Water", "Gas"))
    with pytest.raises(ChangedMeanwhile):
        await site.feature.apply(ApiCall("a phone", body=body))


async def test_no_answer_depends_on_a_stored_password(site, tmp_path):
    async def answers(site):
        return await site.read(), await site.ask("preview", {"mqtt.password": "SECRET-broker"})

    assert await answers(site) == await answers(Site(tmp_path, FILE.replace("SECRET-", "other-")))


@pytest.mark.parametrize("login", ["username: a, password: '${P:-x}'", "username: '${U:-a}', password: x", "FILE"])
async def test_a_login_that_the_page_cannot_replace_stays_with_its_broker(tmp_path, login):
    (tmp_path / "secret").write_text("x")
    site = Site(tmp_path, EMPTY + f"mqtt: {{{login.replace('FILE', 'username: a, password_file: secret')}}}\n")
    for password in ("typed", None):
        with pytest.raises(BadInput):
            await site.ask("apply", {"mqtt.host": "other.lan", "mqtt.password": password})


@pytest.mark.parametrize("seed", range(3))
async def test_a_password_goes_only_to_the_broker_that_it_was_typed_for_and_never_returns(tmp_path, seed):
    def login():
        mqtt = site.in_force.config.mqtt
        return mqtt.password and mqtt.password.get_secret_value(), (mqtt.host, mqtt.port, bool(mqtt.tls), mqtt.username)

    site, chance = Site(tmp_path, EMPTY + "mqtt: {host: a, username: u, password: first}\n"), random.Random(seed)
    outcomes = set()
    for step in range(25):
        choices = {
            "host": "ab",
            "port": (1, None),
            "username": "uv",
            "keepalive": (5, 9),
            "password": (f"p{step}", None),
        }
        edits = {f"mqtt.{key}": chance.choice(choices[key]) for key in chance.sample(sorted(choices), 2)}
        before, is_undo = login(), chance.random() < 0.4
        try:
            await (undo(site) if is_undo else site.ask("apply", edits))
            outcomes.add("saved")
        except (BadInput, Failure):
            outcomes.add("refused")
        assert login() == before or login()[0] in (None, f"p{step}")
    assert outcomes == {"saved", "refused"}


@pytest.mark.parametrize(
    ("http", "words"),
    [
        ("password: SECRET", "in the gateway's configuration file"),
        ("password: '${SECRET:-x}'", "environment variable"),
        ("password_file: SECRET", "a file of its own"),
    ],
)
def test_the_login_says_where_its_password_is_kept(tmp_path, http, words):
    (tmp_path / "SECRET").write_text("x")
    (file := tmp_path / "config.yaml").write_text(f"http: {{{http}}}")
    config = load_site(file).config.http
    assert words in password_hint(config, file) and "SECRET" not in password_hint(config, file)
    assert INSTALLED_FILE in password_hint(config.model_copy(update={"password_file": INSTALLED_FILE}), file)
