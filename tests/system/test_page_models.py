"""A device that the gateway does not know, from its datasheet to Home Assistant, in Chromium."""

from gateway.bus.line import Line
from gateway.editing.profile_list import checked_profile
from gateway.simulator.segment import simulate
from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.tools import needs

pytestmark = needs("chromium", "chromedriver")

DEVICE = """\
model: real
points:
  temperature: {register: 10, type: int16, scale: 0.1}
  humidity: {register: 11}
  setpoint: {register: 12, writable: true}
  spare: {register: 13}
"""
# It counts its registers from 1, and does not say so.
DATASHEET = """\
Address\tName\tType\tScale\tUnit\tAccess
11\tRoom temperature\tS16\t0.1\t°C\tR
12\tHumidity\tU16\t1\t%\tR
13\tSetpoint\tU16\t1\t°C\tR/W
"""
PASTE = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input', {bubbles: true}))"


def test_a_pasted_table_becomes_named_entities(site, browser):
    module = simulate(checked_profile(DEVICE), 7, Line(9600))
    for point, value in {"temperature": -3.5, "humidity": 48, "setpoint": 21}.items():
        module.set(point, value)
    site.port.segment.modules.append(module)
    site.config["http"]["password"] = PASSWORD
    site.config["buses"] = {}
    site.start()
    page = Page(browser, site.url)
    page.log_in()
    page.click("My device is not in the list"), page.click("New model")
    page.click("Another port"), page.fill("Port", site.port.name)
    page.click("Add this bus"), page.click("Save", within="dialog"), page.says("main, 9600")
    page.fill("Address", "7"), page.click("Show live values")

    browser.execute_script(PASTE, page.find("textarea"), DATASHEET)
    page.click("Read the table"), page.says("Room temperature: holding 11")
    page.click("Add the ticked rows"), page.says("4.8 °C")
    page.click("Are the values off by one register?"), page.says("-3.5 °C")
    page.click("Move all one lower"), page.find(".wired .value", "-3.5 °C")
    page.click("Add a row"), page.fill("Name", "Fan"), page.fill("Scale", "half")
    page.says("Scale: 'half' is not a number.")
    page.click("Read the table"), page.says("Understood as")
    page.check_view()
    page.click("Remove this row")

    page.fill("Name of the model", "acme-t100"), page.fill("The device: Shown name", "Hall")
    page.click("Review and save"), page.says("The model acme-t100 is added, with 3 values")
    page.click("Save", within="dialog"), page.says("Used by Hall")
    site.expect("acme_t100_7/room_temperature", "-3.5")
    discovery = site.discovery("acme_t100_7")
    entities = {each.get("name"): each for each in discovery["components"].values()}
    assert discovery["device"]["name"] == "Hall" and entities["Setpoint"]["platform"] == "number"
    assert entities["Room temperature"]["unit_of_measurement"] == "°C"

    page.click("Remove acme-t100"), page.says("cannot be removed while it is used by acme_t100_7")
    page.click("Download acme-t100")
    file = site.folder / "downloads/acme-t100.yaml"
    eventually(file.exists)
    (site.folder / "other.yaml").write_text(file.read_text().replace("acme-t100", "acme-t200"))
    page.click("Start from a similar model, or from a file")
    page.check_view()
    page.find("input[type=file]").send_keys(str(site.folder / "other.yaml"))
    page.click("Save", within="dialog"), page.says("No device uses it")
    page.click("Edit acme-t100"), page.fill("Address", "7"), page.says("Hall has this address")
    page.find(".wired summary").click(), page.fill("Scale", "0.01")
    page.click("Review and save"), page.says("Room temperature may show another value")
    page.click("Save", within="dialog")
    site.expect("acme_t100_7/room_temperature", "-0.35")
    assert not page.script_errors()
