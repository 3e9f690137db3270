import os
import re
import socket
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import eventually, unused_port
from tests.support.browser import PASSWORD
from tests.support.cabinet import AIU8, DI16, RPM3, watch
from tests.support.tools import needs

MARKUP = '<img src=x onerror="document.title=1">'


def metrics(site):
    families = text_string_to_metric_families(site.get("/metrics")[1])
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


@needs("promtool")
def test_metrics_pass_promtool_and_tell_the_truth(site):
    aiu8, _ = site.add("a", AIU8), site.add("d", DI16)
    watch(site.add("r", RPM3), 30)
    aiu8.set("ai1", 21.3), aiu8.set("ai2", None)
    site.start()
    site.command("r/do1", "ON"), site.command("r/do1", "maybe")
    checked = subprocess.run(
        ["promtool", "check", "metrics"], input=site.get("/metrics")[1], text=True, capture_output=True
    )
    assert (checked.returncode, checked.stderr) == (0, "")
    seen = metrics(site)
    assert (seen["rio_reading", "a", "ai1"], seen["rio_reading", "r", "do1"]) == (21.3, 1)
    assert ("rio_reading", "a", "ai2") not in seen and ("rio_reading", "d", "counter16_total") in seen
    assert seen["rio_commands_total", "main", "r", "ok"] == seen["rio_commands_total", "main", "r", "failed"] == 1
    assert 20 < seen["rio_keep_alive_margin_seconds", "main", "r"] < 30
    aiu8.powered = False
    site.expect("a/availability", "offline")
    seen = metrics(site)
    assert ("rio_reading", "a", "ai1") not in seen and seen["rio_module_up", "main", "a"] == 0
    assert seen["rio_errors_total", "main", "a", "timeout"] >= 3 and site.get("/healthz") == (200, "ok\n")


def test_health_names_what_is_down(site):
    site.add("r", RPM3)
    site.start()
    site.port.unplug(), site.broker.stop()
    eventually(lambda: re.fullmatch(r"bus main: .*\nbroker: .*\n", site.get("/healthz")[1]))
    assert site.get("/healthz")[0] == 503


@pytest.mark.parametrize("kind", ["missing port", "converter"])
def test_livez_is_ok_while_a_port_does_not_open(site, kind):
    site.add("r", RPM3)
    site.bus["port"] = f"tcp://127.0.0.1:{unused_port()}" if kind == "converter" else str(site.folder / "missing")
    site.start(online=False)
    site.logs("the status page is at")
    eventually(lambda: "not open yet" not in site.get("/healthz")[1])
    assert site.get("/healthz")[1].startswith("bus main: ") and site.get("/livez") == (200, "ok\n")


def test_requests_and_clients_are_bounded(site):
    site.add("r", RPM3)
    site.start()
    address = ("127.0.0.1", site.config["http"]["port"])
    for request, status in (
        (b"POST / HTTP/1.1\r\nHost: x\r\n\r\n", b"405"),
        (b"GET /../state/state.db HTTP/1.1\r\nHost: x\r\n\r\n", b"404"),
        (b"GET /healthz HTTP/1.0\n\n", b"200"),
        (b"GET /" + b"x" * 9000, b"400"),
        (b"\x16\x03\x01\r\n\r\n", b"400"),
    ):
        with socket.create_connection(address) as client:
            client.sendall(request)
            assert client.recv(100).split()[1] == status
    for host in (b"xn--", b"["):  # older versions of aiohttp hang up on these instead of refusing them
        with socket.create_connection(address) as client:
            client.sendall(b"GET http://%s/nothing HTTP/1.1\r\nHost: x\r\n\r\n" % host)
            assert client.recv(100).split()[1:2] in ([b"400"], [b"404"], [])
    idle = [socket.create_connection(address) for _ in range(80)]
    assert site.get("/healthz")[0] == 200
    assert len(os.listdir(f"/proc/{site.process.pid}/fd")) < 60
    for _ in range(40):  # each announces a body that never comes
        idle.append(client := socket.create_connection(address, timeout=4))
        client.sendall(b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n")
        with client.makefile("rb") as answer:
            assert answer.read().endswith(b"read-only\n")
    assert site.get("/healthz")[0] == 200
    for client in idle:
        client.close()


def test_a_taken_http_port_stops_nothing(site):
    site.add("r", RPM3)
    with socket.create_server(("127.0.0.1", site.config["http"]["port"])):
        site.start()
    assert "no status page or metrics" in site.log
    site.logs("the status page is at")


def test_a_secret_in_the_url_of_a_port_shows_nowhere(site):
    site.config["http"]["password"] = PASSWORD
    forms = ["tcp://hush:hush@{}", "tcp://{}?token=hush", "socket://{}#hush", "socket://{}/hush", "tcp://{}?a@hush"]
    site.config["buses"] = {
        f"bus{index}": {
            "port": form.format(f"127.0.0.1:{unused_port()}"),
            "devices": {f"r{index}": {"model": RPM3, "address": 1}},
        }
        for index, form in enumerate(forms)
    }
    report, shown = site.folder / "report.json", {}

    def run(*arguments):
        done = site.cli(*arguments)
        shown[len(shown), *arguments] = done.stdout + done.stderr
        return done

    assert "tcp://127.0.0.1:" in run("check").stdout
    assert "cannot connect" in run("doctor", "--json").stdout
    site.start(online=False)
    eventually(lambda: site.log.count("cannot connect") >= len(forms))
    assert "cannot connect" in run("doctor", "--report", report).stdout
    api = site.log_in()
    assert api("doctor", {})[0] == api("scan/start", {"bus": "bus1"})[0] == 200
    eventually(lambda: api("doctor")[1]["has_report"])
    for path in ("config", "ports", "scan", "doctor", "doctor/report"):
        status, shown[path] = api(path)
        assert status == 200
    shown |= {path: site.get(path) for path in ("/status.json", "/metrics", "/healthz")}
    shown["report"], shown["broker"] = report.read_text(), dict(site.broker.history)

    wrong = ["rfc2217://a:hush@b:1", "tcp://a:hush", "tcp://a:hush@b c", "tcp://a:1?hush\a", *["tcp://a:hush@b"] * 2]
    site.config["buses"] = {f"bus{index}": {"port": port, "devices": {}} for index, port in enumerate(wrong)}
    assert "duplicate port" in run("check").stderr
    shown["mistakes"], shown["log"] = api("config"), site.log
    assert {place: text for place, text in shown.items() if "hush" in str(text)} == {}
