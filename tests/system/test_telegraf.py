"""From the spool, through a Mosquitto set up from the shipped file, to a subscriber that behaves as Telegraf does."""

import asyncio
import contextlib
import fnmatch
import getpass
import json
import re
import shutil
import subprocess
import tomllib
from collections import defaultdict, deque
from pathlib import Path
from types import SimpleNamespace

import pytest
from paho.mqtt import client as paho

from gateway.store.store import Store
from tests.support.broker import accepts, eventually, unused_port
from tests.support.installation import Installation

ROOT = Path(__file__).parents[2]
SHIPPED = (ROOT / "deploy" / "compose" / "mosquitto.conf").read_text()
MANUAL = (ROOT / "docs" / "deployment.md").read_text()
(CONSUMER,) = tomllib.loads((ROOT / "deploy" / "telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
LIMIT = re.compile(r"^max_\w+_messages \d+$", re.MULTILINE)
BACKLOG = 1500
PASSWORD = "secret"


@contextlib.contextmanager
def mosquitto(folder, settings):
    """With the manual's users and ACL."""
    port, acl = unused_port(), re.search(r"^user gateway\n[^`]*", MANUAL, re.MULTILINE)[0]
    (folder / "acl").write_text(acl)
    (folder / "passwords").touch(0o600)
    for user in re.findall(r"^user (\w+)", acl, re.MULTILINE):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, PASSWORD], check=True)
    settings = settings.replace("listener 1883", f"listener {port} 127.0.0.1").replace("/mosquitto/data", str(folder))
    (file := folder / "mosquitto.conf").write_text(f"{settings}\nuser {getpass.getuser()}\nacl_file {folder}/acl\n")
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with subprocess.Popen([program, "-c", file], stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: accepts(port))
            yield port
        finally:
            process.kill()


@contextlib.contextmanager
def client_of(port, user, topics, **options):
    client, heard, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2, **options), deque(), []
    client.on_message = lambda _client, _data, message: heard.append(message)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.username_pw_set(user, PASSWORD)
    client.connect("127.0.0.1", port)
    client.subscribe([(topic, CONSUMER["qos"]) for topic in topics])
    client.loop_start()
    try:
        eventually(lambda: subscribed)
        yield client, heard
    finally:
        client.disconnect()
        client.loop_stop()


def fields_of(payload):
    """What Telegraf's JSON parser keeps: numbers, and the text that it is told to."""
    record = json.loads(payload)
    del record[CONSUMER["json_time_key"]]
    texts = {key for pattern in CONSUMER["json_string_fields"] for key in fnmatch.filter(record, pattern)}
    return {key: value for key, value in record.items() if isinstance(value, int | float) or key in texts}


async def spool_an_outage(folder):
    folder.mkdir()
    async with Store(folder, 10_000_000) as store:
        for number in range(BACKLOG):
            record = {"time": "2026-03-01T08:15:02.114Z", "number": number, "mode": "eco"}
            store.spool.append("rio/old/telemetry", json.dumps(record))


def replay(folder, settings):
    """What is stored of a backlog that is replayed between two of Telegraf's flushes, and of the messages after it."""
    asyncio.run(spool_an_outage(folder / "state"))
    session = {"client_id": CONSUMER["client_id"], "clean_session": not CONSUMER["persistent_session"]}
    stored = defaultdict(list)
    with (
        mosquitto(folder, settings) as port,
        client_of(port, "viewer", CONSUMER["topics"], manual_ack=True, **session) as (telegraf, unwritten),
        client_of(port, "homeassistant", ["rio/new/telemetry"]) as (_, after_backlog),
        Installation(folder, SimpleNamespace(port=port, history=defaultdict(list))) as site,
    ):

        def flush():
            for _ in range(min(len(unwritten), CONSUMER["max_undelivered_messages"])):
                message = unwritten.popleft()
                stored[message.topic].append(fields_of(message.payload))
                telegraf.ack(message.mid, message.qos)
            return "rio/new/telemetry" in stored and not unwritten

        site.add("old", "rio-rpm3")
        site.add("new", "rio-aiu8")
        site.config["mqtt"] |= {"username": "gateway", "password": PASSWORD}
        site.config["telemetry_interval"] = "500ms"
        site.start(online=False)
        eventually(lambda: after_backlog and "\nrio_spool_messages 0" in site.get("/metrics")[1])
        eventually(flush)
    return stored


def numbers_in(stored):
    return [fields["number"] for fields in stored["rio/old/telemetry"] if "number" in fields]


def test_a_replayed_outage_is_stored_whole_and_once(tmp_path):
    stored = replay(tmp_path, SHIPPED)
    assert numbers_in(stored) == list(range(BACKLOG))
    assert stored.keys() == {"rio/old/telemetry", "rio/new/telemetry"}
    assert stored["rio/old/telemetry"][0]["mode"] == "eco" and "ai1_status" in stored["rio/new/telemetry"][-1]


def test_a_broker_with_stock_limits_loses_part_of_it(tmp_path):
    assert 0 < len(numbers_in(replay(tmp_path, LIMIT.sub("", SHIPPED)))) <= 1020


def test_the_broker_lets_telegraf_fill_a_batch_and_the_live_topic_is_not_stored():
    assert f"max_inflight_messages {CONSUMER['max_undelivered_messages']}" in LIMIT.findall(SHIPPED)
    assert not any(paho.topic_matches_sub(topic, "rio/boiler/telemetry/live") for topic in CONSUMER["topics"])


@pytest.mark.parametrize("page", ["deployment.md", "monitoring.md"])
def test_the_manual_gives_the_shipped_limits(page):
    assert LIMIT.findall((ROOT / "docs" / page).read_text()) == LIMIT.findall(SHIPPED)


def test_the_manuals_viewer_can_read_the_live_topic(tmp_path):
    topic = "rio/boiler/telemetry/live"
    with (
        mosquitto(tmp_path, SHIPPED) as port,
        client_of(port, "viewer", [topic]) as (_, heard),
        client_of(port, "gateway", ["rio/status"]) as (gateway, _),
    ):
        gateway.publish(topic, "{}")
        assert eventually(lambda: heard)[0].topic == topic
