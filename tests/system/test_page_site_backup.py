"""Surviving a dead SD card: from the page alone in Chromium, and from the terminal."""

import json
import shutil

import pytest

from tests.support.broker import eventually
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16
from tests.support.installation import cli
from tests.support.tools import needs


def start_metering(site):
    site.config["http"]["password"] = PASSWORD
    site.config["mqtt"] |= {"username": "rio", "password": "the broker's"}
    meter = site.add("meter", DI16, name="Meter", points={"counter1_total": {"scale": 0.001, "unit": "kWh"}})
    meter.set("counter1", 7000)
    site.start()
    site.expect("meter/counter1_total", "7")
    meter.set("counter1", 4)  # it begins again, so only the state knows the total
    site.expect("meter/counter1_total", "7.004")
    return meter


def lose_the_card(site):
    site.kill()
    shutil.rmtree(site.folder / "state")
    site.file.write_text(json.dumps({key: site.config[key] for key in ("http", "state_dir")} | {"mqtt": {"port": 1}}))
    site.history("meter/counter1_total").clear()


def start_afresh(site):
    site.run_file()
    eventually((site.folder / "state" / "control.sock").exists)


@needs("chromium", "chromedriver")
def test_a_new_card_is_restored_from_the_page(site, browser):
    meter = start_metering(site)
    page = Page(browser, site.url)
    page.log_in()
    page.click("Set up"), page.click("Back up and restore"), page.click("Download a backup")
    page.says("The backup is rio-site-"), page.check_view()
    (file,) = eventually(lambda: list((site.folder / "downloads").glob("*.json")))
    assert "the broker's" not in file.read_text() and PASSWORD not in file.read_text()

    lose_the_card(site)
    (site.folder / "tty").rename(site.folder / "new-tty")
    meter.set("counter1", 54), meter.set("counter2_edge", "both")
    start_afresh(site)
    browser.refresh()
    page.log_in(), page.click("Restore a backup")
    page.find("input", "Backup file").send_keys(str(file))
    page.says("It holds 1 device, 16 totals"), page.says("cannot be used here")
    page.fill("Adapter of bus main", "Another port"), page.fill("Port of bus main", str(site.folder / "new-tty"))
    page.fill("The broker's password", "typed again"), page.check_view()
    page.click("Restore"), page.says("The site is restored"), page.says("differs from the backup in 1 setting")
    page.check_view()
    site.expect("meter/counter1_total", "7.054")
    assert set(site.history("meter/counter1_total")) == {"7.054"} and meter.get("counter2_edge") == "both"
    page.click("Show the differences of Meter"), page.click("Write", within="dialog"), page.says("verified and saved")
    assert meter.get("counter2_edge") == "rising" and "typed again" in site.file.read_text()
    assert "restored a backup of the site" in site.log and not page.script_errors()
    (site.folder / "new-tty").rename(site.folder / "tty")


@pytest.mark.parametrize("is_running", [True, False])
def test_a_new_card_is_restored_from_the_terminal(site, is_running):
    meter, file = start_metering(site), site.folder / "site.json"
    if not is_running:
        site.terminate()
    assert cli("backup-site", site.file, site.file).returncode == 2
    assert cli("backup-site", site.file, file).returncode == 0
    assert "already has devices" in cli("restore-site", site.file, file, "--yes").stderr

    lose_the_card(site)
    meter.set("counter1", 54)
    if is_running:
        start_afresh(site)
    restored = cli("restore-site", site.file, file, typed="\n")
    assert restored.returncode == 0 and "mqtt.password" in restored.stdout, restored.stderr
    if not is_running:
        site.run_file()
    site.expect("meter/counter1_total", "7.054")
    cli("restore-site", site.file, file, "--settings-to", site.folder / "modules")
    assert cli("diff", site.file, "meter", site.folder / "modules" / "meter.yaml").returncode == 0
