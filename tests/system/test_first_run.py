"""From an empty configuration to Home Assistant, on the page alone."""

from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16, RPM3
from tests.support.tools import needs

EMPTY = """\
# The cabinet in the cellar.
http:
  port: {port}  # not the usual one
  password: {password}
state_dir: state  # beside this file
"""


@needs("chromium", "chromedriver")
def test_the_whole_way_in_chromium(site, broker, browser):
    relays = site.add("unconfigured", RPM3)
    site.add("slow", DI16, baud=9600)
    site.file.write_text(empty := EMPTY.format(port=site.config["http"]["port"], password=PASSWORD))
    site.run_file()
    site.logs("the status page is at")
    page = Page(browser, site.url)
    page.log_in()

    page.click("Another port"), page.fill("Port", site.port.name)
    page.click("Where to look"), page.fill("Addresses", "1-2"), page.fill("Wait for each address", "200ms")
    page.fill("Parity", "Try all three")  # so that the scan is still running when it is stopped
    page.click("Scan"), page.says("rio-rpm3 at address 1")
    browser.refresh()
    page.says("rio-5n-di16 at address 2"), page.click("Stop"), page.says("because you stopped it")
    page.fill("Address 1: Name in topics", "pumps"), page.fill("Address 1: Shown name", "Pump <b>house</b>")
    assert page.fits_a_phone()
    page.click("Add the ticked devices"), page.click("Save", within="dialog")
    page.says("already configured as pumps")

    page.click("Set up the broker")
    page.fill("Host", "127.0.0.1"), page.fill("Port", str(broker.port))
    page.click("Test"), page.says("The test passed")
    page.click("Save"), page.click("Save", within="dialog"), page.says("is connected to the broker")
    site.expect("di16_2/availability", "online")

    page.click("Wiring of Pump <b>house</b>"), page.click("Output 1"), page.fill("Output 1: Name", "Well pump")
    page.click("Review and save"), page.click("Save", within="dialog")
    eventually(lambda: site.discovery("pumps")["components"]["do1"]["name"] == "Well pump")

    page.open("controls/pumps"), page.click("Well pump: On"), page.says("Done: ON")
    site.expect("pumps/do1", "ON")
    assert relays.get("do1") and site.discovery("pumps")["device"]["name"] == "Pump <b>house</b>"
    assert set(empty.splitlines()) <= set(site.file.read_text().splitlines())
    assert not page.script_errors()
