"""Saving, undoing and the broker's password in Chromium, and the page behind nginx."""

import contextlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.broker import accepts, eventually, unused_port
from tests.support.browser import PASSWORD, Page
from tests.support.cabinet import DI16, RPM3
from tests.support.installation import Installation
from tests.support.tools import needs

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or "nginx"
DOCUMENTED = re.search(r"```nginx\n(.*?)```", (Path(__file__).parents[2] / "docs/page.md").read_text(), re.DOTALL)[1]
DEFAULT = "location / { proxy_pass http://127.0.0.1:9485; }"
WITHOUT_PORT = "location /rio/ { proxy_pass http://127.0.0.1:9485/; proxy_set_header Host $host; }"
SWITCH = "/api/devices/pumps/points/do1"


@contextlib.contextmanager
def nginx(site, location):
    """Gives the page's address behind an nginx with these lines."""
    port, file = unused_port(), site.folder / "nginx.conf"
    folders = "".join(f"{kind}_temp_path temp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    server = f"listen 127.0.0.1:{port}; {location.replace('http://127.0.0.1:9485', site.url)}"
    http = f"access_log off; {folders} server {{ {server} }}"
    file.write_text(f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ {http} }}")
    with subprocess.Popen([NGINX, "-p", site.folder, "-c", file, "-e", "stderr"]) as process:
        try:
            eventually(lambda: accepts(port))
            yield f"http://127.0.0.1:{port}" + location.split()[1].removesuffix("/")
        finally:
            process.kill()


@needs(NGINX)
@pytest.mark.parametrize("location", [DOCUMENTED, DEFAULT, WITHOUT_PORT], ids=["documented", "default", "without port"])
def test_behind_nginx_only_the_page_itself_can_make_changes(site, location):
    """Without Sec-Fetch-Site, which a browser sends over plain HTTP only to its own machine."""

    def request(path, body=None, **headers):
        return Installation.request(SimpleNamespace(url=url), path, body, **headers)

    site.config["http"]["password"] = PASSWORD
    relays = site.add("pumps", RPM3)
    site.start()
    with nginx(site, location) as url:
        origin, other, login = url.removesuffix("/rio"), "http://127.0.0.1:1", {"password": PASSWORD}
        page = {"Origin": origin, "X-Page-Origin": origin}
        for foreign in ({"Origin": other}, page | {"Origin": other}, page | {"Origin": "null"}):
            assert request("/api/login", login, **foreign)[0] == 403
        cookie = {"Cookie": request("/api/login", login, **page)[2]["Set-Cookie"].split(";")[0]}
        for foreign in ({}, {"Origin": other}, page | {"Origin": other}, {"Origin": other, "X-Page-Origin": other}):
            status, _, headers = request(SWITCH, {"value": "ON"}, **cookie, **foreign)
            assert status in (401, 403) and "Access-Control-Allow-Origin" not in headers and not relays.get("do1")
        assert not json.loads(request("/api/session", **cookie, **{"X-Page-Origin": other})[1])["logged_in"]
        assert request(SWITCH, {"value": "ON"}, **cookie, **page)[0] == 200 and relays.get("do1")
        if location == DOCUMENTED:  # a program needs nothing more than it does without a proxy
            cookie = request("/api/login", login)[2]["Set-Cookie"].split(";")[0]
            assert request(SWITCH, {"value": "OFF"}, Cookie=cookie, Origin=origin)[0] == 200


def test_undoing_a_removal_brings_back_the_names_and_the_totals(site):
    site.config["http"]["password"] = PASSWORD
    meter = site.add("meter", DI16, points={"counter1_total": {"name": "Water", "scale": 2}})
    meter.pulse(1, 5)
    site.start()
    site.expect("meter/counter1_total", "10")
    site.command("meter/counter1_reset", "PRESS")  # so that only the gateway knows the total
    site.expect("meter/counter1", "0")
    api, removal = site.log_in(), [{"path": ["buses", "main", "devices", "meter"], "value": None}]
    assert api("config/apply", {"version": api("config")[1]["version"], "edits": removal})[0] == 200
    site.expect("meter/counter1_total", "")
    assert api("config/undo", {"fingerprint": api("config/undo")[1]["fingerprint"]})[0] == 200
    site.expect("meter/counter1_total", "10")
    assert site.discovery("meter")["components"]["counter1_total"]["name"] == "Water"


@needs("chromium", "chromedriver", NGINX)
def test_a_password_is_replaced_and_a_change_is_undone_behind_nginx(site, browser):
    def save():
        page.click("Save", within="dialog")
        page.says("Saved.")

    site.config["http"]["password"] = PASSWORD
    site.config["mqtt"] |= {"username": "rio", "password": "mistyped"}
    site.add("pumps", RPM3)
    site.start()
    with nginx(site, WITHOUT_PORT) as url:
        page = Page(browser, url)
        page.open("login"), page.says("It is kept in the gateway's configuration file"), page.check_view()
        page.log_in()
        page.open("broker"), page.fill("Username", "cellar"), page.click("Save"), page.says("Type the password again")
        page.fill("Password", "right"), page.click("Save"), page.says("the password is replaced"), page.check_view()
        save()
        assert json.loads(site.file.read_text())["mqtt"]["password"] == "right"
        page.click("Undo"), page.says("never brings back an earlier password"), page.check_view()

        page.fill("Base topic", "cellar")
        site.file.write_text(site.file.read_text().replace('"mqtt": {', '"mqtt": {"keepalive": 20,'))
        page.click("Save"), page.says("Broker has been changed meanwhile")
        page.click("Save"), page.says("base topic becomes cellar"), save()
        page.click("Set up"), page.says("The last change"), page.check_view()
        page.click("Undo the last change"), page.says("base topic is no longer set to cellar")
        page.click("Save", within="dialog"), page.says("has been undone")
        mqtt = json.loads(site.file.read_text())["mqtt"]
        assert "base_topic" not in mqtt and mqtt["keepalive"] == 20 and not page.script_errors()
