"""Discovery announces only pairs of device class and state class that Home Assistant takes without a warning."""

import json
from types import SimpleNamespace

import pytest

from gateway.config.loader import load_site
from gateway.devices.poll.readings import live_points
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics
from gateway.profiles.classes import TOTAL_CLASSES, UNITS

# Home Assistant's DEVICE_CLASS_STATE_CLASSES, for the gateway's classes. It is the same in 2025.4 and 2026.12.
SUMS = {"total", "total_increasing"}
ONLY_MEASURED = """apparent_power atmospheric_pressure battery carbon_dioxide carbon_monoxide conductivity current
energy_storage frequency humidity illuminance irradiance moisture ph pm1 pm10 pm25 power power_factor
precipitation_intensity pressure reactive_power signal_strength sound_pressure speed temperature voltage
volume_flow_rate volume_storage wind_speed aqi blood_glucose_concentration data_rate energy_distance nitrogen_dioxide
nitrogen_monoxide nitrous_oxide ozone sulphur_dioxide volatile_organic_compounds volatile_organic_compounds_parts"""
ACCEPTED = {
    **{name: {"measurement"} for name in ONLY_MEASURED.split()},
    **dict.fromkeys(("energy", "gas", "volume", "water"), SUMS),
    **dict.fromkeys(("area", "data_size", "distance", "duration", "precipitation", "weight"), SUMS | {"measurement"}),
    "wind_direction": {"measurement_angle"},
}


@pytest.mark.parametrize("device_class", UNITS)
def test_every_device_class_gets_a_state_class_that_fits(device_class, tmp_path):
    class_and_unit = {"device_class": device_class} | ({"unit": unit} if (unit := UNITS[device_class][0]) else {})
    points = {
        "own": {"register": 0, **class_and_unit},
        "count": {"register": 1, "counter": {}, **class_and_unit},
        "given": {"register": 2},
        "pulses": {"register": 3, "counter": {}},
    }
    (tmp_path / "meter.yaml").write_text(json.dumps({"model": "meter", "points": points}))
    given = {"given": class_and_unit} | ({"pulses_total": class_and_unit} if device_class in TOTAL_CLASSES else {})
    bus = {"port": "/dev/x", "devices": {"m": {"model": "meter", "address": 1, "points": given}}}
    (file := tmp_path / "gateway.yaml").write_text(json.dumps({"profiles": ["meter.yaml"], "buses": {"b": bus}}))
    setup = load_site(file).devices["m"]
    device = SimpleNamespace(name="m", setup=setup, profile=setup.profile, points=live_points(setup))

    components = describe(device, Topics("rio", "homeassistant"), {}, None)["components"]
    pairs = {name: (each.get("device_class"), each.get("state_class")) for name, each in components.items()}
    fitting = {(device_class, state_class) for state_class in ACCEPTED[device_class]}
    assert {pairs["own"], pairs["given"]} <= fitting and pairs["count"] == (device_class, None)
    total = (device_class if "total_increasing" in ACCEPTED[device_class] else None, "total_increasing")
    assert pairs["count_total"] == pairs["pulses_total"] == total
