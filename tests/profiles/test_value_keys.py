"""What is said about strings, bit fields and state classes, by `check`, `models`, `backup` and discovery."""

import argparse
import json
from types import SimpleNamespace

import pytest

from gateway.cli.commands import models
from gateway.commissioning.settings.numbering import _code
from gateway.config.loader import load_site
from gateway.devices.poll.readings import live_points
from gateway.errors import BadInput
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics

POINTS = {
    "energy": {"register": 0, "unit": "kWh", "device_class": "energy"},
    "serial": {"register": 1, "type": "string", "length": 3},
    "stage": {"register": 4, "bit": 8, "width": 3},
    "flag": {"register": 4, "bit": 0},
    "pulses": {"register": 5, "counter": {}},
}


def site_file(folder, points=None, **model):
    (folder / "meter.yaml").write_text(json.dumps({"model": "meter", "points": POINTS, **model}))
    bus = {"port": "/dev/x", "devices": {"m": {"model": "meter", "address": 1, "points": points or {}}}}
    (file := folder / "gateway.yaml").write_text(json.dumps({"profiles": ["meter.yaml"], "buses": {"b": bus}}))
    return file


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"points": {"serial": {"scale": 2}}}, "only for numbers"),
        ({"points": {"flag": {"state_class": "total"}}}, "only for numbers"),
        ({"points": {"energy": {"state_class": "measurement"}}}, "total_increasing"),
        ({"points": {"pulses_total": {"state_class": "total"}}}, "always total_increasing"),
        ({"typical": {"enrgy": [0, 1]}}, "there is no 'enrgy'"),
        ({"typical": {"flag": [0, 1]}}, "must be a readable number"),
        ({"typical": {"energy": [9, 1]}}, "low end"),
    ],
)
def test_a_key_that_cannot_work_is_refused(keys, message, tmp_path):
    with pytest.raises(BadInput, match=message):
        load_site(site_file(tmp_path, **keys))


@pytest.mark.parametrize(("given", "announced"), [("total_increasing", "total_increasing"), ("none", None)])
def test_a_site_chooses_the_state_class(given, announced, tmp_path):
    setup = load_site(site_file(tmp_path, {"energy": {"state_class": given}})).devices["m"]
    device = SimpleNamespace(name="m", setup=setup, profile=setup.profile, points=live_points(setup))
    components = describe(device, Topics("rio", "homeassistant"), {}, None)["components"]
    assert components["energy"].get("state_class") == announced


def test_models_shows_width_and_length(tmp_path, capsys):
    models.execute(argparse.Namespace(config=site_file(tmp_path), model="meter", library=False, markdown=False))
    listing = capsys.readouterr().out
    assert "string, length 3" in listing and "bit 8, width 3" in listing


@pytest.mark.parametrize(
    ("keys", "code"),
    [({"bit": 8, "width": 3}, 5), ({"byte_order": "BADC"}, 0x0205), ({"bit": 0, "width": 3, "byte_order": "BADC"}, 5)],
)
async def test_a_backup_finds_the_code_of_a_packed_setting(keys, code, tmp_path):
    async def call(*_, **__):
        return [0x0502]

    setup = load_site(site_file(tmp_path, settings={"mode": {"register": 9, **keys}})).devices["m"]
    assert await _code(SimpleNamespace(setup=setup, caller=SimpleNamespace(call=call)), "mode") == code
