"""Saying what is wired, in Chromium."""

from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import MV110, RPM3
from tests.support.tools import needs


def save(page, has_cautions=False, button="Review and save"):
    page.click(button)
    if has_cautions:
        page.click("Go on", within="dialog")
    page.click("Save", within="dialog"), page.says("Saved.")


@needs("chromium", "chromedriver")
def test_a_blind_its_button_an_interlock_and_a_sensor(site, browser):
    site.config["http"]["password"] = PASSWORD
    relays, analog = site.add("house", RPM3), site.add("tank", MV110)
    site.start()
    page = Page(browser, site.url)
    page.log_in(), page.resize(360, "light", 3000)  # so that the bar with Save covers nothing

    page.open("points/house"), page.says("OFF"), page.click("Add a blind")
    answers = {"Name": "Hall", "Opens with": "Output 1", "Closes with": "Output 2", "Time to open": "25"}
    for label, answer in answers.items():
        page.fill(f"New blind: {label}", answer)
    page.click("Add an interlock"), page.click("New interlock: Output 3"), page.click("New interlock: Output 4")
    save(page)

    page.click("Input 1"), page.fill("Input 1: What it is", "Wall button"), page.click("Input 1: Add an action")
    page.fill("Input 1, action 1: Output or blind", "Hall (house)"), page.fill("Input 1, action 1: Command", "Close")
    page.click("Hall"), page.click("Interlock 1")
    page.check_view(), page.resize(360, "light", 3000)
    save(page, has_cautions=True, button="Switch off all that have no name")
    page.says("Not used ("), page.says("1 action"), page.says("Output 3, Output 4")
    assert "Output 5" not in page.text
    eventually(lambda: page.find('[data-value-of="di1"]').text == "OFF")
    relays.set("di1", True)
    eventually(lambda: relays.get("do2"))

    page.open("points/tank"), page.click("Analog input 1")
    answers = {"What it is": "Pressure", "Sensor type": "4–20 mA", "4 mA is": "0", "20 mA is": "6", "Unit": "bar"}
    for label, answer in answers.items():
        page.fill(f"Analog input 1: {label}", answer)
    page.check_view(), page.resize(360, "light", 3000)
    save(page)
    eventually(lambda: analog.get("ai1_scale_high") == 6)
    analog.set("ai1", 3), page.says("3 bar")
    assert "ai1_scale_high" in site.file.read_text() and not page.script_errors()
