"""Replacing a dead module from the page alone, in Chromium."""

from gateway.bus.line import Line
from gateway.simulator.segment import simulate
from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import MV110
from tests.support.tools import needs

pytestmark = needs("chromium", "chromedriver")


def test_a_replacement_gets_what_was_changed_on_the_page_and_what_a_backup_held(site, browser, tmp_path):
    site.config["http"]["password"] = PASSWORD
    site.bus["baud"] = 9600
    points = {"ai1": {"name": "Pressure", "unit": "bar"}} | {f"ai{n}": {"enabled": False} for n in range(3, 9)}
    old = site.add("well", MV110, baud=9600, address=5, points=points)
    (backup := tmp_path / "backup.yaml").write_text(f"format: 1\nmodel: {MV110}\nsettings: {{ai2_sensor: 0-10v}}")
    site.start()
    page = Page(browser, site.url)
    page.log_in()

    page.open("settings/well"), page.click("Pressure"), page.fill("Value at the highest signal", "6")
    page.check_view()
    page.click("Review changes"), page.says("Change these settings?")
    assert "ai1_" not in page.text
    page.click("Save", within="dialog"), page.says("The module holds these settings, and they are kept")
    assert (old.get("ai1_scale_high"), old.saves) == (6, 1)

    page.open("backup/well")
    (tmp_path / "hum.yaml").write_text(f"format: 1\nmodel: {MV110}\nsettings: {{input_filter: 200hz}}")
    page.find("input", "Backup file").send_keys(str(tmp_path / "hum.yaml"))
    page.click("Compare with the module"), page.says("Mains hum filter"), page.check_view()
    page.click("Restore…"), page.click("Save", within="dialog"), page.says("they are kept for a replacement")

    old.powered = False
    site.expect("well/availability", "offline")
    page.open("replace/well"), page.says("Kept: 2 settings"), page.says("Not kept: 11 settings"), page.check_view()
    page.find("input", "Take them from a backup of the old module").send_keys(str(backup))
    page.click("Save", within="dialog"), page.says("Kept: 3 settings")
    page.click("Start the swap"), page.says("step 2 of 4")
    browser.refresh()
    page.says("step 2 of 4"), page.check_view()
    page.click("The new module is in"), page.says("step 3 of 4"), page.check_view()
    site.port.segment.modules[:] = [new := simulate(old.profile, 16, Line(9600))]
    page.click("Give it address 5")
    page.says("holds the 3 kept settings"), page.check_view()
    assert [new.get(name) for name in ("ai1_scale_high", "input_filter", "ai2_sensor")] == [6, "200hz", "0-10v"]
    page.click("Finish")
    eventually(lambda: browser.current_url.endswith("#/device/well"))
    assert not page.script_errors()
