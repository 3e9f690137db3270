"""How buttons, rates and covers appear outside the service."""

import pytest

from gateway.cli.main import main
from gateway.mqtt.homeassistant.entity import Entity
from gateway.mqtt.homeassistant.values import event
from gateway.mqtt.topics import Topics
from tests.support.cabinet import DI16, Cabinet

SITE = """
buses:
  main:
    port: /nowhere
    devices:
      house:
        model: rio-mini-di4-do4
        address: 1
        points: {counter1_rate: {}}
        covers: {blind: {open: do3, close: do4, travel: 25s}}
"""


@pytest.mark.parametrize("name", ["counter1_rate", "counter2_rate", "blind", "blind_position"])
def test_read_says_where_to_see_what_the_service_works_out(name, tmp_path, capsys):
    (file := tmp_path / "site.yaml").write_text(SITE)
    assert main(["read", str(file), "house", name]) == 2
    said = capsys.readouterr().err
    assert "the running service works it out" in said and f"house/{name}" in said
    assert ("enable it" in said) == (name == "counter2_rate")


async def test_a_button_keeps_its_device_class():
    cabinet = Cabinet()
    cabinet.add("hall", DI16, points={"di1": {"button": True}, "di2": {"button": True, "device_class": "doorbell"}})
    async with cabinet:
        device = cabinet.devices["hall"]
        entities = [Entity(device, device.points[name], Topics("rio", "homeassistant"), {}) for name in ("di1", "di2")]
        assert [event(entity)["device_class"] for entity in entities] == ["button", "doorbell"]
