"""The page's login, and the commands behind it."""

import json
import re

from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16, RPM3
from tests.support.tools import needs

SWITCH, ON = "/api/devices/r/points/do1", {"value": "ON"}


def clock_of(site):
    return json.loads(site.get("/status.json")[1])["clock"]


def test_a_command_needs_a_password_a_login_and_the_pages_own_origin(site):
    relays = site.add("r", RPM3)
    site.start()
    assert site.request("/api/login", {"password": ""})[0] == site.request(SWITCH, ON)[0] == 405
    assert site.get("/api/session")[0] == 404 and "clock" not in json.loads(site.get("/status.json")[1])

    (site.folder / "secret").write_text(PASSWORD + "\n")
    site.config["http"]["password_file"] = "secret"
    site.save(), site.reload()
    assert site.request(SWITCH, ON, Origin=site.url)[0] == site.request("/api/login", {"password": "no"})[0] == 401
    assert site.request("/api/login", {"password": PASSWORD}, Origin="http://127.0.0.1:1")[0] == 403
    cookie, *attributes = site.request("/api/login", {"password": PASSWORD})[2]["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    own = {"Cookie": cookie, "Origin": site.url}
    for status, body, headers in (
        (403, ON, {"Cookie": cookie}),
        (403, ON, own | {"Origin": "http://127.0.0.1:1"}),
        (403, ON, own | {"Origin": "null"}),
        (415, ON, own | {"Content-Type": "text/plain"}),
        (413, {"value": "x" * 70_000}, own),
        (400, b"[" * 5000, own),
        (400, {"value": None}, own),
        (200, {"value": "maybe\nINFO forged"}, own),
        (200, ON | {"clock": clock_of(site) - 6}, own),
    ):
        answer = site.request(SWITCH, body, **headers)
        assert (answer[0], json.loads(answer[1])["ok"]) == (status, False)
    assert not relays.get("do1") and not re.search("^INFO forged", site.log, re.MULTILINE)

    assert json.loads(site.request(SWITCH, ON | {"clock": clock_of(site)}, **own)[1]) == {"ok": True, "value": True}
    assert relays.get("do1")
    site.logs("page, from 127.0.0.1: r/do1 = ON: done")
    site.request("/api/logout", {}, **own)
    assert site.request(SWITCH, ON, **own)[0] == 401 and PASSWORD not in site.log
    guesses = [site.request("/api/login", {"password": "no"})[0] for _ in range(9)]
    assert guesses[:5] == [401] * 5 and 429 in guesses  # a slow machine may outlast the first waits


@needs("chromium", "chromedriver")
def test_outputs_covers_and_counters_in_chromium(site, browser):
    site.config["http"]["password"] = PASSWORD
    relays = site.add("r", RPM3, covers={"blind": {"open": "do7", "close": "do8", "travel": "60s"}})
    meters = site.add("лічильник", DI16)
    meters.set("counter1", 7)
    site.start()
    page = Page(browser, site.url)
    page.log_in()
    page.click("r"), page.click("Controls")
    page.click("Output 1: On"), page.says("Done: ON")
    page.click("Blind: Open"), site.expect("r/do7", "ON")
    page.click("Blind: Stop"), site.expect("r/do7", "OFF")
    assert relays.get("do1") and "Output 7" not in page.text
    page.check_view()

    page.open("controls/лічильник"), page.click("Counters")
    page.fill("Counter 1: new value", "500"), page.click("Counter 1: Set"), page.click("Cancel")
    assert meters.get("counter1") == 7
    browser.execute_cdp_cmd("Network.clearBrowserCookies", {})  # the login ends, and what was typed stays
    page.click("Counter 1: Set"), page.click("Change the count"), page.fill("Password", PASSWORD + "\n")
    page.says("Your login had ended")
    assert meters.get("counter1") == 7
    page.click("Counter 1: Set"), page.click("Change the count"), page.says("Done: 500")
    assert meters.get("counter1") == 500 and not page.script_errors()
