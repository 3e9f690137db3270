"""All five models, and a user's own, in real Home Assistant core. Run by `make test-ha`."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from gateway.profiles.catalog import load_profile
from gateway.simulator.segment import simulate
from tests.support.broker import eventually
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3

pytestmark = pytest.mark.home_assistant
HEAT_PUMP = Path(__file__).parents[2] / "config" / "heat-pump.yaml"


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
