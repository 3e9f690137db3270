"""Commissioning new modules, and changing a device or a bus, in Chromium."""

from gateway.bus.line import Line
from gateway.simulator.ports import TerminalPort
from gateway.simulator.segment import Segment
from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16, MINI, MV110, RPM3
from tests.support.tools import needs
from tests.web.test_page_lines import set_jumper, unbox

pytestmark = needs("chromium", "chromedriver")


def test_three_modules_out_of_the_box(site, browser):
    site.config["http"]["password"] = PASSWORD
    del site.config["buses"]
    site.start()
    page = Page(browser, site.url)
    page.log_in()
    page.click("Set up new modules"), page.says("Connect one new module")
    page.click("Another port"), page.fill("Port", site.port.name)
    modules = []
    for model in (RPM3, MV110, MINI):
        modules.append(module := unbox(site.port, model))
        page.click("Find it"), page.says(f"Found: {model}")
        if model == MINI:
            page.check_view()
        page.click("Set the address")
        if model == RPM3:
            page.says("remove its jumper JP2")
            set_jumper(module, False)
            page.click("Continue")
        page.click("Save", within="dialog"), page.says("Connect the next module")
    assert page.clicks < 30
    assert [(module.address, module.line.baud) for module in modules] == [(2, 115200), (3, 115200), (4, 115200)]
    for name in ("rpm3_2", "mv110_3", "mini_4"):
        site.expect(f"{name}/availability", "online")
    assert not page.script_errors()


def test_a_device_and_its_bus_change_and_the_total_stays(site, browser):
    site.config["http"]["password"] = PASSWORD
    meter = {"name": "Heat pump", "scale": 0.001, "unit": "kWh"}
    garage = site.add("garage", DI16, address=2, points={"counter1_total": meter})
    garage.set("counter1", 7974)
    shed, spare = (TerminalPort(Segment([]), site.folder / name, False) for name in ("shed", "spare"))
    shed.plug(), spare.plug()
    site.bus["timeout"] = "200ms"  # much of this test waits for a silence; fast lines keep each set-up short
    site.config["buses"]["shed"] = {"port": shed.name, "timeout": "200ms"}
    site.start()
    site.expect("garage/counter1_total", "7.974")
    page = Page(browser, site.url)
    page.log_in()

    def save():
        site.history("garage/availability").clear()
        page.click("Save", within="dialog"), page.says("Saved.")
        site.expect("garage/availability", "online")

    def change_with_the_jumper():
        page.says("fit its jumper JP1"), set_jumper(garage, True), page.click("Change the module")
        page.says("remove its jumper JP1"), set_jumper(garage, False), page.click("Continue")

    try:
        page.open("manage/garage"), page.click("Change"), page.fill("Address", "5")
        page.click("Give the module these settings"), page.check_view(), page.click("Continue")
        change_with_the_jumper(), save()
        assert garage.address == 5

        garage.line = Line(57600)
        site.expect("garage/availability", "offline")
        page.click("Find it again"), page.says("garage now answers with address 5 and 57600 baud")
        page.click("Use that"), save()

        shed.segment.modules.append(site.port.segment.modules.pop())
        page.click("Change"), page.fill("Bus", "shed")
        eventually(lambda: page.find("input", "Baud rate").get_attribute("value") == "115200")
        page.fill("Baud rate", "57600"), page.click("Continue"), save()

        page.click("bus shed"), page.click("Change the baud rate or parity"), page.fill("Baud rate", "230400")
        page.click("Give the modules these settings"), page.click("Change the adapter or port"), page.check_view()
        page.click("Continue"), change_with_the_jumper()
        page.click("Save", within="dialog"), page.click("Review and save"), save()
        assert garage.line.baud == 230400 and site.file.read_text().count("230400") == 1

        baselines = site.log.count("counter1 jumped")
        spare.segment.modules.append(shed.segment.modules.pop())
        page.click("Change the adapter or port"), page.fill("Port", spare.name), page.click("Use this port"), save()
        eventually(lambda: site.log.count("counter1 jumped") > baselines)  # pulses count from there on
        page.open("bus/main"), page.click("Remove the bus"), page.click("Save", within="dialog")
        eventually(lambda: '"main"' not in site.file.read_text())

        garage.line = Line(76800)
        site.expect("garage/availability", "offline")
        page.open("add"), page.click("Where to look"), page.fill("Addresses", "5"), page.fill("Baud rates", "76800")
        page.fill("Wait for each address", "300ms"), page.click("Scan"), page.click("Use that for garage")
        page.click("Save", within="dialog"), page.says("already configured as garage")

        garage.set("counter1", garage.get("counter1") + 1)
        site.expect("garage/counter1_total", "7.975")
        assert set(site.history("garage/counter1_total")) == {"7.974", "7.975"}
        assert site.discovery("garage")["components"]["counter1_total"]["name"] == "Heat pump"
        assert not page.script_errors()
    finally:
        shed.unplug(), spare.unplug()
