"""Reading a device's registers, in Chromium."""

from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import RPM3
from tests.support.tools import needs

pytestmark = needs("chromium", "chromedriver")


def test_a_register_is_shown_as_every_type_and_marked_when_it_changes(site, browser):
    pumps = site.add("pumps", RPM3)
    site.config["http"]["password"] = PASSWORD
    site.start()
    page = Page(browser, site.url)
    page.log_in()
    page.click("Set up"), page.click("Read registers")
    register = pumps.profile.points["di1"].start
    page.fill("First register", hex(register)), page.fill("How many", "4")
    page.click("Read"), page.says("0x0000")
    assert "changed" not in page.text
    pumps.set("di1", True)
    page.says("changed"), page.says("0x0001")
    page.click(str(register)), page.says("bcd32"), page.says("16777216")
    page.check_view()
    page.click("Stop"), page.says("Stopped.")
    assert not page.script_errors()
