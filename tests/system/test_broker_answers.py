"""The service with a broker that refuses messages, limits them or hangs up on them."""

import contextlib
import json
import signal
import socketserver
import sqlite3
import threading

import pytest

from tests.support.broker import eventually
from tests.support.cabinet import AIU8, DI16
from tests.support.installation import cli


def restart_broker(site, *settings):
    site.broker.stop()
    # With no limit to its queues, Mosquitto 2.0.11 hangs up after each refusal.
    site.broker.start("max_queued_messages 1000", *settings)


EVERYTHING = "topic readwrite #\n"


def start_with_acl(site, rules, *settings):
    (site.folder / "acl").write_text(rules)
    restart_broker(site, f"acl_file {site.folder / 'acl'}", *settings)


def change_acl(site, rules):
    (site.folder / "acl").write_text(rules)
    site.broker._process.send_signal(signal.SIGHUP)


def metric(site, name):
    return next(float(line.split()[1]) for line in site.get("/metrics")[1].splitlines() if line.startswith(f"{name} "))


def test_refusals_are_named_and_lose_nothing(site):
    site.add("a", AIU8), site.add("b", AIU8).set("ai2", None)
    site.config["telemetry_interval"] = "100ms"
    start_with_acl(site, "topic read #\ntopic write rio/status\ntopic write rio/b/#\n")
    site.start(online=False)
    topics = ("rio/a/telemetry", "rio/a/availability", "homeassistant/device/rio_a/config")
    eventually(lambda: len(site.history("b/telemetry/live")) > 5 and len(site.history("b/telemetry")) > 5)
    assert site.get("/healthz")[0] == 503 and site.get("/livez")[0] == 200
    for topic in topics:
        assert all(topic in site.get(path)[1] for path in ("/healthz", "/metrics", "/status.json"))
    assert json.loads(site.history("b/telemetry/live")[-1]).keys() ^ json.loads(site.history("b/telemetry")[-1]) == {
        "ai2"
    }
    change_acl(site, EVERYTHING)
    eventually(lambda: site.get("/healthz")[0] == 200 and len(site.history("a/telemetry")) > 5)
    site.expect("a/availability", "online")
    assert site.history("a/ai1") and [site.log.count(f"message on {topic}:") for topic in topics] == [1, 1, 1]


@pytest.mark.parametrize(
    ("setting", "protocol", "connections"), [("message_size_limit", "auto", 1), ("max_packet_size", "3.1.1", 4)]
)
def test_a_message_over_a_limit_that_is_not_announced_is_skipped(site, setting, protocol, connections):
    site.add("d", DI16)
    site.config["mqtt"]["protocol"] = protocol
    restart_broker(site, f"{setting} 10000")
    site.start(online=False)
    site.logs("rio_d/config: it is too large")
    assert f"rio_broker_connections_total {connections}.0" in site.get("/metrics")[1]


def test_a_broker_without_qos_1_or_retain_is_served(site):
    site.add("a", AIU8)
    site.config["telemetry_interval"] = "50ms"
    restart_broker(site, "max_qos 0", "retain_available false")
    site.start()
    eventually(
        lambda: len(set(site.history("a/telemetry"))) > 1 and "rio_spool_messages 0.0" in site.get("/metrics")[1]
    )


def test_a_value_that_changed_while_it_was_refused_is_published_once_the_acl_is_mended(site):
    module = site.add("a", AIU8)
    module.set("ai1", 1.5)
    site.config["telemetry_interval"] = "100ms"
    start_with_acl(site, EVERYTHING)
    site.start()
    site.expect("a/ai1", "1.5")
    change_acl(site, "topic read #\n")
    site.logs("message on rio/a/telemetry:")
    module.set("ai1", 2.5)
    eventually(lambda: 'point="ai1"} 2.5' in site.get("/metrics")[1])
    change_acl(site, EVERYTHING)
    site.expect("a/ai1", "2.5")


def test_refused_history_survives_a_kill_and_a_backup_and_arrives_in_order(site):
    site.add("a", AIU8, interval="50ms")
    site.config["telemetry_interval"] = "100ms"
    start_with_acl(site, "topic read #\n", "max_inflight_messages 1")
    site.start(online=False)
    site.logs("message on rio/a/telemetry:")
    copy = site.folder / "copy.db"

    def saved():
        assert cli("backup-state", site.file, copy).returncode == 0
        with contextlib.closing(sqlite3.connect(copy)) as connection:
            return [payload for (payload,) in connection.execute("SELECT payload FROM spool ORDER BY id")]

    eventually(lambda: len(saved()) > 5)
    site.kill()
    waiting = saved()
    change_acl(site, EVERYTHING)
    site.start()
    eventually(lambda: len(site.history("a/telemetry")) > len(waiting) and site.get("/healthz")[0] == 200)
    assert site.history("a/telemetry")[: len(waiting)] == waiting
    assert (metric(site, "rio_broker_connections_total"), metric(site, "rio_spool_dropped_total")) == (1, 0)


def test_a_refused_removal_is_named_and_carried_out_later(site):
    site.add("a", AIU8), site.add("b", AIU8)
    start_with_acl(site, EVERYTHING)
    site.start()
    site.discovery("b")
    change_acl(site, "topic read #\n")
    del site.devices["b"]
    site.save(), site.reload()
    site.logs("message on homeassistant/device/rio_b/config:")
    assert site.get("/healthz")[0] == 503 and "has left" not in site.log
    site.kill()
    site.start(online=False)
    eventually(lambda: site.log.count("message on homeassistant/device/rio_b/config:") == 2)
    change_acl(site, EVERYTHING)
    site.logs("b has left")
    eventually(lambda: site.get("/healthz")[0] == 200)
    assert [topic for topic in site.broker.retained() if "rio/b/" in topic or "rio_b" in topic] == []


class ChoosyBroker(socketserver.StreamRequestHandler):
    """MQTT 3.1.1. Mosquitto's ACL file cannot refuse a subscription: it grants it, and passes nothing on."""

    def handle(self):
        with contextlib.suppress(OSError):
            while first := self.rfile.read(1):
                self.wfile.write(self.answer(first[0], self.rfile.read(self.length())))

    def length(self):
        digit = int.from_bytes(self.rfile.read(1))
        return digit if digit < 128 else digit - 128 + 128 * self.length()

    def answer(self, kind, body):
        if kind == 0x82:  # SUBSCRIBE
            return b"\x90\x03" + body[:2] + (b"\x80" if body[4:-1] in self.server.forbidden else b"\x01")
        if kind & 0xFE == 0x32:  # PUBLISH at QoS 1
            return b"\x40\x02" + body[2 + int.from_bytes(body[:2]) :][:2]
        return {0x10: b"\x20\x02\0\0", 0xC0: b"\xd0\0"}.get(kind, b"")  # CONNECT and PINGREQ


def test_a_refused_subscription_is_named_and_tried_again(site):
    site.add("a", AIU8)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), ChoosyBroker) as broker:
        broker.forbidden, broker.daemon_threads = {b"rio/+/+/set"}, True
        threading.Thread(target=broker.serve_forever, args=(0.01,), daemon=True).start()
        site.config["mqtt"] |= {"port": broker.server_address[1], "protocol": "3.1.1"}
        site.start(online=False)
        site.logs("refuses the subscription to rio/+/+/set")
        assert all("rio/+/+/set" in site.get(path)[1] for path in ("/healthz", "/metrics", "/status.json"))
        assert (site.get("/healthz")[0], site.get("/livez")[0]) == (503, 200)
        broker.forbidden.clear()
        eventually(lambda: site.get("/healthz")[0] == 200)
        assert metric(site, "rio_broker_connections_total") == 1
        broker.shutdown()
