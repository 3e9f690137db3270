"""Finding out what is wrong, and never losing what was typed, in Chromium."""

import json

from selenium.webdriver.common.by import By

from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import AIU8, DI16, RPM3
from tests.support.tools import needs

MARKUP = '<img src=x onerror="document.title=1">'
pytestmark = needs("chromium", "chromedriver")


def test_the_status_names_what_is_wrong_and_each_device_has_a_view(site, browser):
    boiler = site.add("a", AIU8, name=MARKUP, points={"ai1": {"name": MARKUP}})
    pumps = site.add("pumps", RPM3)
    others = [site.add(f"floor{number}", DI16, interval="2s") for number in range(5)]
    site.start()
    page = Page(browser, site.url)
    page.open()
    page.says("7 of 7 online"), page.says("Last hour: no errors, no outages")
    assert MARKUP in page.find('[data-point="a/ai1"]').text and not browser.find_elements(By.TAG_NAME, "img")

    pumps.powered = False
    page.says("pumps is offline: no reply. The bus works"), page.says("6 of 7 online")
    page.check_view()
    page.fill("Find a device", "offline")
    eventually(lambda: "floor1" not in page.text)
    page.click("Open the device"), page.says("Offline since")
    pumps.powered = True
    page.says("1 outage."), page.says(" s: no reply")
    pumps.set("di1", True)
    page.find('[data-point="pumps/di1"]', "Input 1: on")

    page.open("device/a"), page.says("20.0 °C")
    boiler.set("ai1", 25), boiler.set("ai2", None)
    page.says("25.0 °C"), page.says("out of range")
    assert "L100.0 0.0" in browser.find_element(By.CSS_SELECTOR, '[data-point="a/ai1"] path').get_attribute("d")
    page.check_view()
    backgrounds = set()
    for scheme in ("dark", "light"):
        page.resize(1280, scheme)
        backgrounds.add(browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color"))
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert len(backgrounds) == 2 and all(url.startswith(site.url) for url in loaded)

    page.click("Status")
    for module in (boiler, pumps, *others):
        module.powered = False
    page.says("No module answers on bus main")
    assert "is offline" not in page.text and not page.script_errors()
    assert json.loads(site.get("/status.json")[1])["devices"][1]["points"][0]["value"] is None
    site.kill()
    page.says("The gateway does not answer")


def test_leaving_a_form_asks_first(site, browser):
    site.config["http"]["password"] = PASSWORD
    site.add("pumps", RPM3)
    site.start()
    page = Page(browser, site.url)
    page.log_in()
    page.click("Set up"), page.says("Bus main"), page.check_view()
    page.open("points/pumps"), page.fill("Device name", "Well")
    page.click("Status"), page.says("Leave without saving?"), page.click("Cancel")
    eventually(lambda: browser.current_url.endswith("#/points/pumps"))
    assert page.find("input", "Device name").get_attribute("value") == "Well"
    page.click("Review and save"), page.click("Save", within="dialog"), page.says("Saved.")
    page.click("Status"), page.says("Bus main")
    page.open("points/pumps"), page.fill("Device name", "Spring")
    page.click("Status"), page.click("Leave"), page.says("Bus main")
    assert "Spring" not in site.file.read_text() and not page.script_errors()
