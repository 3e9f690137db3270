"""Finding out who switched what, and what is wrong, in Chromium."""

import re

from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import MINI, RPM3
from tests.support.tools import needs

pytestmark = needs("chromium", "chromedriver")


def test_the_log_says_who_switched_and_the_doctor_what_is_wrong(site, browser):
    site.config["http"]["password"] = PASSWORD
    wiring = {"do1": {"name": "Well"}, "di1": {"name": "Float", "actions": {"on": {"pumps/do2": "ON"}}}}
    pumps = site.add("pumps", RPM3, name="Pump house", points=wiring)
    site.add("valves", MINI, failsafe={"broker_lost": "1h"})
    site.start()
    assert site.request("/api/log", {}, Origin=site.url)[0] == 401
    page = Page(browser, site.url)
    page.log_in()
    page.open("controls/pumps"), page.click("Well: On"), page.says("Done: ON")
    page.click("Log"), page.says("Pump house, Well: ON, by the page (127.0.0.1): done")
    pumps.set("di1", True)
    page.says("ON, by Float of Pump house (on): done")
    pumps.powered = False
    page.says("Pump house (address 1) is offline"), page.check_view()
    assert "its manual is unclear" in page.text and "watch_polarity" not in page.text
    page.fill("Show", "Switching only")
    eventually(lambda: "is offline" not in page.text)
    page.fill("Search the log", "well")
    eventually(lambda: "Float" not in page.text and "by the page" in page.text)

    page.click("Doctor"), page.click("Run the doctor"), page.says("things are wrong")
    page.says("The bus works"), page.says("Do not rely on the fail-safe yet"), page.check_view()
    assert not re.search(r"\w_\w|counter\d|screenshot|Bus main", page.text)
    assert page.find("a", "Find, move or replace it").get_attribute("href").endswith("#/manage/pumps")
    assert not page.script_errors()
