"""All five models, and a user's own, in real Home Assistant core. Run by `make test-ha`."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from gateway import __version__
from gateway.profiles.catalog import load_profile
from gateway.simulator.segment import simulate
from tests.support.broker import eventually
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3

pytestmark = pytest.mark.home_assistant
HEAT_PUMP = Path(__file__).parents[2] / "config" / "heat-pump.yaml"
ROOM_UNIT = """
model: room-unit
points:
  room: {register: 0, scale: 0.1}
  warm: {register: 1, min: 5, max: 28, writable: true}
  cold: {register: 2, min: 18, max: 32, writable: true}
  program: {register: 3, enum: {0: heat, 1: cool}, writable: true}
  running: {register: 4, type: bool, writable: true}
climates:
  unit: {temperature: room, target: warm, targets: {cool: cold}, power: running, mode: program}
"""


class HomeAssistant:
    def __init__(self, process):
        self._process = process

    def ask(self, *call):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline())
        assert not answer["complaints"], "\n".join(answer["complaints"])
        return answer["entities"]

    def shows(self, name, state):
        eventually(
            lambda: self.ask().get(f"rio_{name}", {}).get("state") == state, lambda: self.ask().get(f"rio_{name}")
        )
        return self.ask()[f"rio_{name}"]

    def call(self, name, service, **data):
        entity = self.ask()[f"rio_{name}"]["id"]
        self.ask(entity.split(".")[0], service, {"entity_id": entity, **data})


@pytest.fixture
def hass(broker):
    source = Path(__file__).with_name("server.py").read_text()
    command = [*shlex.split(os.environ["HA_PYTHON"]), "-I", "-c", source, str(broker.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield HomeAssistant(process)
        process.kill()


def test_no_entity_is_rejected_and_every_platform_takes_a_command(site, hass):
    energy = {"scale": 0.001, "unit": "кВт·год", "device_class": "energy"}
    aiu8 = site.add("boiler", AIU8, name="Котел")
    di16 = site.add(
        "meters", DI16, points={"counter1_total": energy, "counter1_reset": {}, "di1": {"device_class": "door"}}
    )
    rpm3, mini = site.add("pumps", RPM3), site.add("valves", MINI)
    site.add("tanks", MV110, points={"ai1_status": {}})
    site.port.segment.modules.append(heat_pump := simulate(load_profile(HEAT_PUMP), 9))
    site.config["profiles"] = [str(HEAT_PUMP)]
    site.devices["heating"] = {"model": "heat-pump", "address": 9}
    di16.set("counter1", 4_000_000_001)
    site.start()

    announced = {part["unique_id"] for name in site.devices for part in site.discovery(name)["components"].values()}
    announced |= {f"rio-gateway_{name}" for name in ("version", "problem", "bus_main_load", "bus_main_error_rate")}
    eventually(lambda: hass.ask().keys() == announced)
    eventually(lambda: "unavailable" not in [entity["state"] for entity in hass.ask().values()])
    assert hass.shows("boiler_ai1", "20")["unit_of_measurement"] == "°C"
    assert (
        hass.shows("meters_counter1_total", "4000000.001").items()
        >= {"state_class": "total_increasing", "unit_of_measurement": "kWh"}.items()
    )
    hass.shows("meters_counter1", "4000000001"), hass.shows("meters_di1", "off"), hass.shows("tanks_ai1_status", "ok")
    aiu8.set("ai1", None)
    hass.shows("boiler_ai1", "unknown")

    hass.call("pumps_do1", "turn_on"), hass.shows("pumps_do1", "on")
    hass.call("valves_do1_duty", "set_value", value=12.5), hass.shows("valves_do1_duty", "12.5")
    hass.call("meters_counter1_reset", "press"), hass.shows("meters_counter1", "0")
    hass.call("heating_mode", "select_option", option="cooling"), hass.shows("heating_mode", "cooling")
    assert (rpm3.get("do1"), mini.get("do1_duty"), di16.get("counter1"), heat_pump.get("mode")) == (
        True,
        12.5,
        0,
        "cooling",
    )

    del site.devices["tanks"]
    site.devices["boiler"]["points"] = {"ai8": {"enabled": False}}
    site.save(), site.reload()
    staying = {name for name in announced if not name.startswith("rio_tanks") and name != "rio_boiler_ai8"}
    eventually(lambda: hass.ask().keys() == staying)
    site.kill()
    hass.shows("pumps_do1", "unavailable")


def test_the_gateway_tells_of_a_dead_module_and_a_removed_bus_leaves_no_ghost(site, hass):
    site.add("pumps", RPM3)
    garage = site.add("garage", MINI, name='Garage "west"')
    site.config["buses"]["spare"] = {"port": "/dev/absent", "devices": {}}
    site.start()

    def problem():
        return hass.ask().get("rio-gateway_problem", {})

    eventually(lambda: problem().get("state") == "on" and "Bus spare is down" in problem().get("reason", ""))
    assert hass.ask()["rio-gateway_version"]["state"] == __version__
    del site.config["buses"]["spare"]
    site.save(), site.reload()
    eventually(lambda: problem()["state"] == "off" and "rio-gateway_bus_spare_load" not in hass.ask())
    assert 0 < float(hass.ask()["rio-gateway_bus_main_load"]["state"]) <= 100
    assert float(hass.ask()["rio-gateway_bus_main_error_rate"]["state"]) == 0
    garage.powered = False
    eventually(lambda: problem()["state"] == "on" and problem()["reason"].startswith('Garage "west" is offline'))


def test_an_output_is_what_the_site_says_and_a_change_leaves_no_ghost(site, hass):
    kinds = {"do1": "light", "do2": "fan", "do3": "valve", "do4": "lock", "do5": "siren"}
    rpm3 = site.add("r", RPM3, points={name: {"as": kind} for name, kind in kinds.items()})
    site.start()
    for name, on, off, shown_on, shown_off in (
        ("do1", "turn_on", "turn_off", "on", "off"),
        ("do2", "turn_on", "turn_off", "on", "off"),
        ("do3", "open_valve", "close_valve", "open", "closed"),
        ("do4", "unlock", "lock", "unlocked", "locked"),
        ("do5", "turn_on", "turn_off", "on", "off"),
    ):
        assert hass.shows(f"r_{name}", shown_off)["id"].startswith(kinds[name])
        hass.call(f"r_{name}", on), hass.shows(f"r_{name}", shown_on)
        assert rpm3.get(name) is True
        hass.call(f"r_{name}", off), hass.shows(f"r_{name}", shown_off)
        assert rpm3.get(name) is False
    for name in kinds:
        site.broker.publish(f"rio/r/{name}", "None")
        hass.shows(f"r_{name}", "unknown")
    hass.call("r_do5", "turn_on", duration=1), hass.shows("r_do5", "on"), hass.shows("r_do5", "off")

    def has_only(name, platform):
        eventually(lambda: hass.ask().get(f"rio_r_{name}", {}).get("platforms") == [platform])

    site.devices["r"]["points"] = {"do1": {"as": "valve"}, "do6": {"as": "light"}, "di1": {"button": True}}
    site.save(), site.reload()
    has_only("do1", "valve"), has_only("do2", "switch"), has_only("do6", "light"), has_only("di1", "event")
    site.terminate()
    site.devices["r"]["points"] = {}
    site.start()
    has_only("do1", "switch"), has_only("do6", "switch"), has_only("di1", "binary_sensor")
    hass.shows("r_do1", "off")  # a call to an entity that is still unavailable is ignored
    hass.call("r_do1", "turn_on"), hass.shows("r_do1", "on")


def test_a_pwm_output_has_brightness_or_speed(site, hass):
    points = {"do1": {"as": "light"}, "do1_duty": {"scale": 0.1, "offset": -2}, "do2": {"as": "fan"}}
    mini = site.add("m", MINI, points=points, settings={"do1_mode": "pwm", "do2_mode": "pwm"})
    site.start()
    eventually(lambda: hass.ask().get("rio_m_do1", {}).get("supported_color_modes") == ["brightness"])
    hass.shows("m_do1", "off"), hass.shows("m_do2", "off")
    for asked, duty, shown in ((255, 100, 255), (102, 40, 102), (1, 1, 3)):
        hass.call("m_do1", "turn_on", brightness=asked)
        eventually(lambda shown=shown: hass.shows("m_do1", "on")["brightness"] == shown)
        assert mini.get("do1_duty") == duty
    hass.call("m_do2", "set_percentage", percentage=30)
    eventually(lambda: hass.shows("m_do2", "on")["percentage"] == 30)
    hass.call("m_do2", "set_percentage", percentage=0), hass.shows("m_do2", "off")
    assert (mini.get("do2"), mini.get("do2_duty")) == (False, 30)
    site.broker.publish("rio/m/do1_duty", "None"), site.broker.publish("rio/m/do2_duty", "None")
    eventually(lambda: hass.ask()["rio_m_do2"]["percentage"] is None)


def test_a_climate_is_turned_on_in_the_mode_that_it_had(site, hass, tmp_path):
    (file := tmp_path / "unit.yaml").write_text(ROOM_UNIT)
    site.port.segment.modules.append(unit := simulate(load_profile(file), 9))
    site.config["profiles"] = [str(file)]
    site.devices["u"] = {"model": "room-unit", "address": 9}
    unit.set("program", "cool")
    site.start()
    assert hass.shows("u_unit", "off").items() >= {"min_temp": 5, "max_temp": 32, "target_temp_step": 1}.items()
    for service, mode in (("turn_on", "cool"), ("turn_off", "off"), ("toggle", "cool")):
        hass.call("u_unit", service), hass.shows("u_unit", mode)
        assert (unit.get("running"), unit.get("program")) == (mode != "off", "cool")
    hass.call("u_unit", "set_temperature", temperature=(87 - 32) / 1.8)
    eventually(lambda: hass.ask()["rio_u_unit"]["temperature"] == 31)


def test_a_button_and_a_rate(site, hass):
    power = {"scale": 3.6, "unit": "kW", "device_class": "power"}
    di16 = site.add("d", DI16, points={"di1": {"button": True}, "counter2_rate": power})
    site.start()
    assert hass.shows("d_di1", "unknown")["id"].startswith("event.")
    di16.set("di1", True)
    eventually(lambda: hass.ask()["rio_d_di1"]["event_type"] == "long")
    di16.set("di1", False)
    eventually(lambda: hass.ask()["rio_d_di1"]["event_type"] == "release")

    def shows_power():
        di16.pulse(2)
        return hass.ask()["rio_d_counter2_rate"]["state"] not in ("unknown", "0")

    eventually(shows_power)
    assert hass.ask()["rio_d_counter2_rate"].items() >= {"device_class": "power", "state_class": "measurement"}.items()


def test_a_cover_works_from_an_unknown_position_and_leaves_nothing_behind(site, hass):
    blind = {"open": "do1", "close": "do2", "travel": "2s", "pause": "50ms", "device_class": "blind"}
    rpm3 = site.add("r", RPM3, covers={"blind": blind})
    site.start()
    assert hass.shows("r_do1", "off")["platforms"] == ["binary_sensor"]
    eventually(lambda: hass.ask().get("rio_r_blind", {}).get("state") in ("open", "unknown"))
    assert "current_position" not in hass.ask()["rio_r_blind"] and "rio_r_blind_position" not in hass.ask()
    hass.call("r_blind", "close_cover"), hass.shows("r_blind", "closing"), hass.shows("r_blind", "closed")
    hass.call("r_blind", "set_cover_position", position=30), hass.shows("r_blind", "open")
    eventually(lambda: hass.ask()["rio_r_blind"]["current_position"] == pytest.approx(30, abs=10))
    hass.call("r_blind", "open_cover"), hass.shows("r_blind", "opening")
    hass.call("r_blind", "stop_cover"), hass.shows("r_blind", "open")
    eventually(lambda: not rpm3.get("do1"))

    del site.devices["r"]["covers"]
    site.save(), site.reload()
    eventually(
        lambda: "rio_r_blind" not in hass.ask() and hass.ask().get("rio_r_do1", {}).get("platforms") == ["switch"]
    )
    eventually(lambda: not [topic for topic in site.broker.retained() if "blind" in topic])


def test_slats_tilt_and_a_motor_with_a_direction_relay_runs(site, hass):
    blind = {"open": "do1", "close": "do2", "travel": {"open": "2s", "close": "1s"}, "tilt": "2s", "pause": "50ms"}
    awning = {"power": "do3", "direction": "do4", "travel": "1s", "pause": "50ms"}
    rpm3 = site.add("r", RPM3, covers={"blind": blind, "awning": awning})
    site.start()
    hass.shows("r_do1", "off")
    assert "rio_r_blind_tilt" not in hass.ask()
    hass.call("r_blind", "close_cover"), hass.shows("r_blind", "closing"), hass.shows("r_blind", "closed")
    for service, data, tilt in (("set_cover_tilt_position", {"tilt_position": 50}, 50), ("open_cover_tilt", {}, 100)):
        hass.call("r_blind", service, **data)
        eventually(lambda tilt=tilt: hass.ask()["rio_r_blind"]["current_tilt_position"] == pytest.approx(tilt, abs=8))
        eventually(lambda: not rpm3.get("do1"))
    hass.call("r_blind", "stop_cover_tilt"), hass.shows("r_blind", "closed")
    hass.call("r_awning", "close_cover"), hass.shows("r_awning", "closing"), hass.shows("r_awning", "closed")
    assert (rpm3.get("do3"), rpm3.get("do4")) == (False, True)


def test_a_doorbell_rings(site, hass):
    di16 = site.add("d", DI16, points={"di1": {"button": True, "device_class": "doorbell", "long_press": "10s"}})
    site.start()
    assert "ring" in hass.shows("d_di1", "unknown")["event_types"]
    di16.set("di1", True)
    eventually(lambda: hass.ask()["rio_d_di1"]["event_type"] == "ring")
