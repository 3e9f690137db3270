"""Every choice under Wiring must make a file that loads, and must be recognised in that file."""

import copy
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.config.loader import load_site
from gateway.config.schema import PointConfig
from gateway.devices.points import LivePoint
from gateway.editing.edits import edited, read_edits
from gateway.errors import BadInput
from gateway.mqtt.homeassistant.discovery import describe as discover
from gateway.mqtt.topics import Topics
from gateway.profiles.fields import Reading
from gateway.web.api.naming import Naming
from gateway.web.calls import ApiCall
from gateway.web.naming.edits import Wiring, plan
from gateway.web.naming.subject import describe
from tests.support.cabinet import AIU8, DI16, MINI, RPM3, Cabinet
from tests.support.page import cabinet_controls

LOCKED = {"locked": "variable"}
KWH = {"scale": "0.001", "unit": "kWh", "device_class": "energy"}
WATTS = {"scale": "3600", "unit": "W", "device_class": "power"}


class File:
    """One device's part of a configuration."""

    def __init__(self, model, **keys):
        self.written = {"model": model, "address": "1", **copy.deepcopy(keys)}
        self.start()

    def start(self):
        text = json.dumps({"buses": {"main": {"port": "/dev/ttyUSB0", "devices": {"box": self.written}}}})
        setup = load_site(Path("site.yaml"), text=text.replace(json.dumps(LOCKED), '"${UNSET:-1}"')).devices["box"]
        profile, configs = setup.profile, setup.config.points
        fields = profile.points | profile.totals
        points = {name: LivePoint(name, field, configs.get(name, PointConfig())) for name, field in fields.items()}
        look = lambda point: point.appearance(profile, {})  # noqa: E731
        self.device = SimpleNamespace(name="box", setup=setup, profile=profile, points=points, look=look, online=True)
        self.device.commands = SimpleNamespace(timers=SimpleNamespace(owing=[]))

    @property
    def form(self):
        return {point["name"]: point for point in describe(self.device, self.written)["points"]}

    def plan(self, wiring=None, **changed):
        return plan(self.device, self.written, changed, Wiring.model_validate(wiring or {}))

    def save(self, wiring=None, **changed):
        edits = [(edit["path"][4:], edit["value"]) for edit in self.plan(wiring, **changed)["edits"]]
        self.written = json.loads(json.dumps(edited(self.written, read_edits(edits))))
        self.start()
        return self.written.get("points")


def answers_for(name, kind):
    examples = {"pulses": "600", "litres": "2.5", "rate": True, "max_on": "3min"}
    answers = {"kind": name}
    for question in kind["questions"]:
        if question["choices"] or question["name"] in examples:
            answers[question["name"]] = (question["choices"] or [examples.get(question["name"])])[-1]
    return answers


@pytest.mark.parametrize("model", [MINI, AIU8, RPM3, "eastron-sdm120", "pzem-016"])
def test_every_choice_loads_and_is_recognised(model):
    file = File(model)
    kinds = describe(file.device, file.written)["kinds"]
    offered = {name: point["kinds"] for name, point in file.form.items()}
    for turn in range(max(map(len, offered.values())) + 1):
        chosen = {name: choices[turn % len(choices)] for name, choices in offered.items()}
        changed = {name: answers_for(kind, kinds[kind]) for name, kind in chosen.items()}
        file.save(**changed)
        form = file.form
        for name, answers in changed.items():
            assert answers.items() <= form[name]["answers"].items(), name
        assert file.plan(**changed) == {"edits": [], "cautions": []}


@pytest.mark.parametrize(
    ("pulses", "scale", "rate"),
    [("3200", "0.0003125", "1.125"), ("600", "0.0016666666666666666667", "6"), ("12,5", "0.08", "288")],
)
def test_a_meter_is_exact(pulses, scale, rate):
    file = File(DI16)
    points = file.save(counter1_total={"kind": "meter:energy", "name": "Oven", "pulses": pulses, "rate": True})
    assert points["counter1_total"] == KWH | {"name": "Oven", "scale": scale}
    assert points["counter1_rate"] == {"name": "Oven power", "scale": rate, "unit": "kW", "device_class": "power"}
    assert file.device.points["counter1_total"].to_user(round(float(pulses.replace(",", ".")) * 123_456)) == 123_456


def test_a_gas_meter_counts_cubic_metres():
    points = File(DI16).save(counter1_total={"kind": "meter:gas", "litres": "10", "rate": True})
    assert points["counter1_total"] == {"scale": "0.01", "unit": "m³", "device_class": "gas"}
    assert points["counter1_rate"] == {"scale": "36", "unit": "m³/h", "device_class": "volume_flow_rate"}


def test_a_rate_follows_its_meter_in_its_own_unit():
    file = File(DI16, points={"counter1_total": KWH | {"max_rate": "9"}, "counter1_rate": WATTS | {"deadband": "5"}})
    assert file.save(counter1_total={"pulses": "500"}) == {
        "counter1_total": KWH | {"scale": "0.002", "max_rate": "9"},
        "counter1_rate": WATTS | {"scale": "7200", "deadband": "5"},
    }
    assert file.save(counter1_total={"kind": "unused"})["counter1_rate"]["enabled"] == "false"


def test_a_new_name_changes_nothing_else():
    file = File(DI16, points={"counter1_total": {"scale": "0,00167", "unit": "кВт·год", "device_class": "energy"}})
    assert [edit["path"][-1] for edit in file.plan(counter1_total={"name": "Oven"})["edits"]] == ["name"]


def test_a_new_kind_drops_only_what_no_longer_fits():
    button = {"button": "true", "long_press": "2s", "interval": "20ms", "entity_id": "event.hall"}
    points = File(DI16, points={"di1": button}).save(di1={"kind": "input:door"})
    assert points == {"di1": {"interval": "20ms", "entity_id": "binary_sensor.hall", "device_class": "door"}}


def test_outputs_that_belong_to_a_group_stay_in_use():
    covers = {"blind": {"open": "do1", "close": "do2", "travel": "9s"}}
    form = File(RPM3, covers=covers, interlocks=[{"outputs": ["do3", "do4"]}]).form
    assert form["do1"]["kinds"] == ["motor"]
    assert "unused" in set(form["do5"]["kinds"]) - set(form["do3"]["kinds"])


def test_a_locked_value_is_shown_as_locked_and_kept():
    file = File(DI16, points={"counter1_total": KWH | {"scale": LOCKED}})
    assert file.form["counter1_total"]["locked"] == ["scale", "kind"]
    assert file.save(counter1_total={"name": "Oven"})["counter1_total"]["scale"] == LOCKED
    with pytest.raises(BadInput, match="comes from a variable"):
        file.plan(counter1_total={"scale": "2"})


def test_a_jump_is_announced_with_the_offset_that_avoids_it():
    file = File(DI16, points={"counter1_total": KWH})
    file.device.points["counter1_total"].update(Reading(5000))
    (caution,) = file.plan(counter1_total={"pulses": "500"})["cautions"]
    assert "jumps from 5 to 10" in caution
    assert "offset to -5." in caution
    assert not file.plan(counter1_total={"pulses": "500", "offset": "-5"})["cautions"]


@pytest.mark.parametrize(
    ("answers", "words"), [({"invert": True}, "opposite"), ({"kind": "unused"}, "even if it is on")]
)
def test_a_risky_change_to_an_output_is_announced(answers, words):
    assert words in File(RPM3).plan(do1=answers)["cautions"][0]


def test_inverting_a_timed_output_warns_that_the_timer_will_switch_it():
    file = File(RPM3, points={"do1": {"max_on": "1min"}})
    assert "switches it over" in file.plan(do1={"invert": True})["cautions"][0]


@pytest.mark.parametrize(
    ("point", "answers", "words"),
    [
        ("counter1_total", {"kind": "meter:energy"}, "above 0"),
        ("counter1_total", {"kind": "meter:energy", "pulses": "1,600"}, "ambiguous"),
        ("counter1_total", {"scale": "1/0"}, "divides by 0"),
        ("counter1_total", {"precision": "11"}, "precision"),
        ("do1", {"max_on": "3"}, "3s or 3min"),
        ("di1", {"kind": "light"}, "cannot be"),
        ("di99", {}, "no point"),
    ],
)
def test_a_wrong_answer_is_explained(point, answers, words):
    with pytest.raises(BadInput, match=words):
        File(MINI).plan(**{point: answers})


async def test_the_choices_reach_discovery():
    chosen = {
        "di1": {"kind": "input:moisture", "name": "Cellar"},
        "di2": {"kind": "button", "name": "Hall"},
        "do1": {"kind": "light", "name": "Stairs"},
        "counter3_total": {"kind": "meter:energy", "name": "Oven", "pulses": "800", "rate": True},
    }
    file, cabinet = File(MINI), Cabinet()
    cabinet.add("box", MINI, points=file.save(**chosen))
    async with cabinet:
        feature = Naming(cabinet_controls(cabinet))
        call = ApiCall("test", {"device": "box"}, {"written": file.written, "changed": chosen})
        assert (await feature.edits(call))["edits"] == []
        assert "counter3_rate" in [point["name"] for point in (await feature.form(call))["points"]]
        components = discover(cabinet.devices["box"], Topics("rio", "homeassistant"), {}, None)["components"]
    found = {each["name"]: (each["platform"], each.get("device_class")) for each in components.values()}
    assert found["Cellar"] == ("binary_sensor", "moisture")
    assert (found["Hall"][0], found["Stairs"][0]) == ("event", "light")
    assert (found["Oven"], found["Oven power"]) == (("sensor", "energy"), ("sensor", "power"))


async def test_an_output_that_the_gateway_may_switch_off_by_itself_is_not_inverted():
    cabinet, cover = Cabinet(), {"open": "do7", "close": "do8", "travel": "60s"}
    cabinet.add("box", RPM3, covers={"blind": cover}, interlocks=[{"outputs": ["do5", "do6"]}])
    async with cabinet:
        await cabinet.online()
        device = cabinet.devices["box"]
        await cabinet.submit("box/do1", '{"state": "ON", "for": "1min"}')
        for output, words in {"do1": "timer is running", "do5": "an interlock", "do7": "or a blind"}.items():
            with pytest.raises(BadInput, match=words):
                plan(device, {}, {output: {"invert": True}})
        assert "still switches it off" in plan(device, {}, {"do1": {"kind": "unused"}})["cautions"][0]
        await cabinet.submit("box/do1", "OFF")
        assert [edit["value"] for edit in plan(device, {}, {"do1": {"invert": True}})["edits"]] == [True]


def test_naming_an_input_keeps_its_actions():
    actions = {"press": {"box/do1": "TOGGLE", "box/do2": {"state": "ON", "for": LOCKED}}}
    file = File(RPM3, points={"di1": {"button": "true", "actions": actions}})
    assert file.save(di1={"name": "Door", "kind": "doorbell"})["di1"]["actions"] == actions
