"""From Home Assistant's YAML to its entity ids in discovery, in Chromium."""

import json

from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16, RPM3
from tests.support.tools import needs

pytestmark = needs("chromium", "chromedriver")

YAML = """\
modbus:
- {name: cellar, type: serial, port: /dev/ttyUSB97, baudrate: 115200, bytesize: 8, method: rtu, parity: N, stopbits: 1,
   binary_sensors: !include inputs.yaml }
automation: !include automations.yaml
"""
INPUTS = "- {name: Door, unique_id: d, slave: !secret unit , address: 100, input_type: holding, scan_interval: 1}"
WRITE = {"perform_action": "modbus.write_register", "data": {"hub": "cellar", "slave": 2, "address": 600, "value": 1}}


def test_pasted_yaml_becomes_devices_with_their_entity_ids(site, browser, tmp_path):
    site.config["http"]["password"] = PASSWORD
    site.add("hall", DI16, interval="5s")
    site.add("cellar", RPM3).set("di1", True)
    del site.devices["cellar"]
    site.start()
    others = [
        {"entity_id": f"sensor.other_{number}", "platform": "zha", "options": "x" * 999} for number in range(3000)
    ]
    renamed = {"entity_id": "binary_sensor.back_door", "platform": "modbus", "unique_id": "d"}
    page = Page(browser, site.url)

    def choose(label, name, text):
        (tmp_path / name).write_text(text)
        page.find("input", label).send_keys(str(tmp_path / name))

    page.log_in()
    page.click("Set up"), page.click("Import from Home Assistant")
    page.fill("Paste it", YAML), page.click("Renamed entities, and dashboards")
    choose("Entity registry", "core.entity_registry", json.dumps({"data": {"entities": [*others, renamed]}}))
    choose("Dashboards", "lovelace", json.dumps({"cards": [{"name": "Pump", "tap_action": WRITE}]}))
    page.click("Read it"), choose("The file inputs.yaml", "mine.yaml", INPUTS)
    page.click("Read it"), page.fill("The secret unit", "2")
    page.click("Read it"), page.fill("Adapter of the hub cellar", "Bus main")
    page.click("Read it"), page.says("The file automations.yaml was skipped")
    page.says("rio/cellar/write_holding_600/set"), page.check_view()

    page.click("Add the devices")
    assert browser.execute_script("return document.activeElement.validity.valueMissing")
    page.click("I have a backup, and a copy of the YAML"), page.click("I have removed the modbus YAML and restarted")
    page.click("I have deleted the old entities"), page.click("Add the devices")
    page.click("Save", within="dialog"), page.says("The devices are added")
    site.expect("cellar/door", "ON")
    assert site.discovery("cellar")["components"]["door"]["default_entity_id"] == "binary_sensor.back_door"
    assert not page.script_errors()
