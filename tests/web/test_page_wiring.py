"""Sensors, units, blinds, interlocks, actions and unused points, as the Wiring form changes them."""

import asyncio
import itertools

import pytest

from gateway.errors import BadInput
from gateway.profiles.classes import UNITS
from gateway.profiles.fields import Reading
from gateway.web.naming.edits import Wiring, describe_form, plan
from gateway.web.naming.units import conversion
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3, Cabinet, watch
from tests.web.test_page_naming import KWH, LOCKED, File

BLIND = {"name": "Hall blind", "first": "do1", "second": "do2", "opening": "25"}
COVERS = {"blind": {"open": "do1", "close": "do2", "travel": "9s", "entity_id": "cover.hall"}}


def whole_form(file):
    return describe_form(file.device, file.written, {"box": file.device.setup})


def action(event, target, command, time=""):
    return {"event": event, "target": target, "command": command, "time": time}


@pytest.mark.parametrize(
    ("model", "sensor", "start", "low", "high"),
    [
        (MV110, "4-20ma", 0, 0, 6),
        (MV110, "0-10v", 0, 100, -40),
        (AIU8, "0-1v", 0, -1, 1.5),
        (AIU8, "0-75mv", 0, 0, 60000),
        (AIU8, "4-20ma-shunt", 0.2, 0, 6),
        (AIU8, "4-20ma-shunt", 0.2, -50, 150),
    ],
)
async def test_a_fresh_module_publishes_what_the_ends_of_a_signal_stand_for(model, sensor, start, low, high):
    """`start` is where the signal begins within the range of the module's input."""
    file = File(model, points={"ai1": {"scale": "3", "offset": "7", "interval": "200ms"}})
    answers = {"kind": "number:pressure", "sensor": sensor, "low": str(low), "high": str(high), "unit": "bar"}
    points = file.save(ai1=answers)
    assert answers.items() <= file.form["ai1"]["answers"].items() and points["ai1"]["interval"] == "200ms"
    cabinet = Cabinet()
    module = cabinet.add("box", model, points=points, settings=file.written["settings"])
    async with cabinet:
        await cabinet.online()
        assert module.get("ai1_sensor") == ("0-1v" if start else sensor)
        bottom, top = module.get("ai1_scale_low"), module.get("ai1_scale_high")
        for share in (0, 0.5, 1):
            module.set("ai1", bottom + (top - bottom) * (start + (1 - start) * share))
            await asyncio.sleep(3)
            assert cabinet.value("box/ai1") == pytest.approx(low + (high - low) * share)
        device = cabinet.devices["box"]
        assert device.look(device.points["ai1"]).unit == "bar"


def test_a_thermometer_drops_the_scale_of_the_sensor_before_it():
    file = File(AIU8)
    file.save(ai1={"sensor": "4-20ma-shunt", "low": "0", "high": "6", "unit": "bar"})
    with pytest.raises(BadInput, match="measures a temperature"):
        file.plan(ai1={"sensor": "tc_k"})
    file.save(ai1={"sensor": "tc_k", "unit": "°F"})
    assert file.device.points["ai1"].to_user(100) == 212 and "ai1_scale_low" not in file.written["settings"]


@pytest.mark.parametrize("scale_is", ["ignored", "refused"])
async def test_one_module_goes_from_sensor_to_sensor(scale_is):
    file, cabinet = File(AIU8), Cabinet()
    module = cabinet.add("box", AIU8, {"thermometer_scale": scale_is}, interval="1s")
    signal = {"kind": "number:pressure", "sensor": "0-1v", "low": "0", "high": "6", "unit": "bar"}
    heat = {"kind": "number:temperature", "unit": "°C"}
    for answers, held in (
        (signal, {"sensor": "0-1v", "scale_high": 6}),
        (heat | {"sensor": "pt100"}, {"sensor": "pt100", "scale_type": "linear", "scale_high": 650}),
        (heat | {"sensor": "tc_k"}, {"sensor": "tc_k", "scale_type": "thermocouple", "compensation": "automatic"}),
        (signal, {"sensor": "0-1v", "scale_type": "linear", "scale_low": 0, "scale_high": 6}),
    ):
        points = file.save(ai1=answers)
        cabinet.config["devices"]["box"] |= {"points": points, "settings": file.written["settings"]}
        module.set("ai1", 4.5)
        async with cabinet:
            await cabinet.online()
            device = cabinet.devices["box"]
            assert {end: module.get(f"ai1_{end}") for end in held} == held and not device.reconciler.error
            assert (cabinet.value("box/ai1"), device.look(device.points["ai1"]).unit) == (4.5, answers["unit"])


def test_a_new_unit_converts_the_ends_and_a_new_end_keeps_the_files_curve():
    settings = {"ai1_sensor": "0-1v", "ai1_scale_low": "0", "ai1_scale_high": "6", "ai1_scale_type": "quadratic"}
    file = File(AIU8, settings=settings, points={"ai1": {"unit": "bar"}})
    file.save(ai1={"unit": "kPa"})
    assert file.form["ai1"]["answers"]["high"] == "600" and file.written["settings"] == settings
    assert file.save(ai1={"high": "1000"}) == {"ai1": {"unit": "kPa"}}
    assert (settings | {"ai1_scale_high": "1000"}).items() <= file.written["settings"].items()


@pytest.mark.parametrize(
    ("keys", "unit", "raw", "shown"),
    [
        ({"unit": "W", "precision": "1"}, "kW", 1011.94, 1.0119),
        ({"unit": "Вт·год", "scale": "2", "offset": "500"}, "kWh", 1000, 2.5),
        ({"unit": "L"}, "m3", 1500, 1.5),
        ({"unit": "kPa", "precision": "0"}, "bar", 253.2, 2.53),
        ({"unit": "°C", "offset": "-1"}, "°F", 101, 212),
        ({"unit": "°F", "scale": "1.8", "offset": "32"}, "K", 20, 293.15),
        ({"unit": "bar", "precision": "2"}, "psi", 6, 87.0),
        ({"unit": "m³/h"}, "L/min", 6, 100),
    ],
)
def test_a_new_unit_shows_the_same_quantity(keys, unit, raw, shown):
    file = File(MV110, points={"ai1": keys})
    file.save(ai1={"unit": unit})
    assert file.device.points["ai1"].to_user(raw) == shown


def test_a_unit_and_back_leaves_nothing_behind():
    file = File("eastron-sdm120", points={"power": {"deadband": "50"}})
    assert file.save(power={"unit": "kW"})["power"] == {"deadband": "0.05", "unit": "kW", "scale": "0.001"}
    assert file.save(power={"unit": ""})["power"] == {"deadband": "50"}


def test_all_the_units_of_a_common_quantity_convert():
    for name in ("power", "energy", "pressure", "temperature", "water", "volume_flow_rate", "distance", "weight"):
        assert all(conversion(*pair) for pair in itertools.permutations(UNITS[name], 2)), name


@pytest.mark.parametrize(
    ("keys", "answers"),
    [
        ({"unit": "W"}, {"unit": "bar"}),
        ({}, {"unit": "bar"}),
        ({"unit": "W"}, {"unit": "kW", "convert": False}),
        ({"unit": "W"}, {"unit": "kW", "offset": "2"}),
        ({"unit": "W", "scale": LOCKED}, {"unit": "kW"}),
    ],
)
def test_a_unit_that_is_not_converted_is_announced(keys, answers):
    answer = File(MV110, points={"ai1": keys}).plan(ai1=answers)
    assert "not converted" in answer["cautions"][0]
    assert "scale" not in [edit["path"][-1] for edit in answer["edits"]]


def test_a_meter_in_a_new_unit_does_not_jump():
    file = File(DI16, points={"counter1_total": KWH | {"offset": "2"}})
    file.device.points["counter1_total"].update(Reading(5000))
    said = " ".join(file.plan(counter1_total={"unit": "Wh"})["cautions"])
    assert "statistics" in said and "jumps" not in said
    file.save(counter1_total={"unit": "Wh"})
    assert file.device.points["counter1_total"].to_user(5000) == 7000
    assert file.form["counter1_total"]["answers"]["pulses"] == "1000"


def test_a_blind_is_added_changed_and_removed():
    file = File(RPM3, points={"do1": {"as": "light", "entity_id": "light.x"}, "do2": {"enabled": "false"}})
    adding = {"covers": [{"answers": BLIND}]}
    assert "in use for something else" in " ".join(file.plan(adding)["cautions"])
    assert file.save(adding) == {"do1": {"entity_id": "switch.x"}, "do2": {}}
    file.save({"covers": [{"key": "hall_blind", "answers": {"wiring": "power", "closing": "22", "tilt": "1,5"}}]})
    cover = file.device.setup.config.covers["hall_blind"]
    assert (cover.wiring, cover.travel_times, cover.tilt) == ({"power": "do1", "direction": "do2"}, (25, 22), 1.5)
    removing = {"covers": [{"key": "hall_blind", "answers": None}]}
    assert "Disconnect it first" in file.plan(removing)["cautions"][0]
    file.save(removing)
    assert "covers" not in file.written


def test_an_interlock_is_changed_and_the_others_stay_as_written():
    file = File(RPM3, covers=COVERS, interlocks=[{"outputs": ["do4", "do3"], "pause": "2"}])
    groups = [*whole_form(file)["interlocks"], {"outputs": ["do5", "do6"], "pause": "1"}]
    file.save({"interlocks": groups, "covers": [{"key": "blind", "answers": {"name": "Hall"}}]})
    assert file.written["interlocks"] == [groups[0], groups[1] | {"pause": "1s"}]
    assert file.written["covers"]["blind"] == COVERS["blind"] | {"name": "Hall"}
    assert "on together: Output 3 and Output 4" in file.plan({"interlocks": groups[1:]})["cautions"][0]


@pytest.mark.parametrize(
    ("wiring", "changed", "words"),
    [
        ({"covers": [{"answers": BLIND}]}, {}, "cannot share"),
        ({"covers": [{"answers": BLIND | {"second": "do1"}}]}, {}, "two different outputs"),
        ({"covers": [{"key": "blind", "answers": {"closing": "2h"}}]}, {}, "time to open or close"),
        ({"covers": [{"key": "blind", "answers": {"first": "do4"}}]}, {"do4": {"max_on": "2s"}}, "cut a run short"),
        ({"covers": [{"key": "blind", "answers": {"first": "do4"}}]}, {"do4": {"invert": True}}, "inversion"),
        ({"covers": [{"key": "blind", "answers": None}]}, {}, "Input 1 has an action"),
        ({"interlocks": [{"outputs": ["do3"]}]}, {}, "two or more"),
        ({"actions": {"di2": [action("on", "box/do3", "OPEN")]}}, {}, "takes this command"),
        ({"actions": {"di2": [action("on", "box/do3", "ON", "soon")]}}, {}, "like 30s"),
        ({"actions": {"di2": [action("on", "box/do3", "ON"), action("on", "box/do3", "OFF")]}}, {}, "remove one"),
        ({}, {"di1": {"kind": "button"}}, "event that it does not have"),
        ({}, {"di1": {"kind": "unused"}}, "remove its actions"),
        ({}, {"do3": {"kind": "unused"}}, "Input 1 has an action"),
    ],
)
def test_wiring_that_cannot_work_is_explained(wiring, changed, words):
    file = File(RPM3, covers=COVERS, points={"di1": {"actions": {"on": {"box/blind": "OPEN", "box/do3": "ON"}}}})
    with pytest.raises(BadInput, match=words):
        file.plan(wiring, **changed)


async def test_running_outputs_are_not_taken_for_a_blind_or_interlocked():
    cabinet = Cabinet()
    cabinet.add("box", RPM3)
    async with cabinet:
        await cabinet.online()
        await cabinet.submit("box/do1", "ON"), await cabinet.submit("box/do2", "ON")
        for wiring in ({"covers": [{"answers": BLIND}]}, {"interlocks": [{"outputs": ["do1", "do2"]}]}):
            with pytest.raises(BadInput, match=r"Switch (it|one) off"):
                plan(cabinet.devices["box"], {}, {}, Wiring.model_validate(wiring))


def test_actions_that_the_form_cannot_show_survive():
    kept = {
        "box/blind_position": "40",
        "box/do3": {"state": "on", "for": "90"},
        "box/do4": {"state": "ON", "for": LOCKED},
    }
    file = File(
        RPM3, covers=COVERS, points={"di1": {"button": "true", "actions": {"long": kept, "press": {"box/do5": "1"}}}}
    )
    *rows, _ = whole_form(file)["actions"]["di1"]
    assert [row["command"] for row in rows] == ["", "ON", ""]
    rows += [action("double", "box/blind", "STOP"), action("long", "box/do6", "ON", "3min")]
    assert file.save({"actions": {"di1": rows}})["di1"]["actions"] == {
        "long": kept | {"box/do6": {"state": "ON", "for": "3min"}},
        "double": {"box/blind": "STOP"},
    }


async def test_switching_off_the_unnamed_spares_what_is_needed():
    points = {"di1": {"button": "true"}, "counter2_rate": {}, "di3": {"name": "Door"}}
    cabinet = Cabinet()
    cabinet.add("box", MINI, points=points, interlocks=[{"outputs": ["do1", "do2"]}])
    cabinet.add("other", DI16, points={"di1": {"actions": {"on": {"box/do3": "ON"}}}})
    written = cabinet.config["devices"]["box"]
    async with cabinet:
        await cabinet.online()

        def switched_off():
            answer = plan(cabinet.devices["box"], written, {}, Wiring(switch="unnamed_off"), cabinet.site.devices)
            return {edit["path"][-2] for edit in answer["edits"]}

        assert {"di2", "di4", "do4", "counter3", "counter1_total"} <= switched_off()
        await cabinet.submit("box/do4", "ON")
        needed = {
            "di1",
            "counter1",
            "counter2",
            "counter2_total",
            "counter2_running",
            "di3",
            "do1",
            "do2",
            "do3",
            "do4",
        }
        assert not needed & switched_off()


async def test_a_module_with_its_points_switched_off_is_kept_alive():
    file, cabinet = File(DI16), Cabinet()
    points = file.save({"switch": "unnamed_off"})
    assert set(file.form) - set(points) == {"safe_mode", "resume"}
    watch(cabinet.add("box", DI16, points=points), 1)
    async with cabinet:
        await cabinet.online()
        times = [sent.at for sent in await cabinet.traffic(10)]
        assert len(times) > 10 and max(b - a for a, b in itertools.pairwise(times)) < 0.5
    assert file.save({"switch": "all_on"}) == {}
