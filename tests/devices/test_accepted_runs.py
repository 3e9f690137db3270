"""What `check` accepts, runs. No generated host, port or path is ever connected to, bound or written."""

import asyncio
import contextlib
import errno
import json
import os
import socket
import struct
from collections import defaultdict
from unittest import mock

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gateway.automation.attach import attach
from gateway.bus.bus import Bus
from gateway.bus.links.tcp import host_and_port
from gateway.cli.commands.check import report
from gateway.config.loader import load_site
from gateway.devices.device import Device
from gateway.devices.failsafe import Failsafe
from gateway.documents import text
from gateway.errors import BadInput
from gateway.mqtt import telemetry
from gateway.mqtt.bridge import Bridge
from gateway.mqtt.homeassistant.discovery import describe
from gateway.mqtt.topics import Topics
from gateway.profiles.values import format_value
from gateway.simulator.segment import Segment, simulate
from gateway.store.store import Store
from gateway.web import metrics, status
from gateway.web.overview import Overview
from tests.support import hostile, virtual_time
from tests.support.cabinet import VirtualLink

PUMP = ("site", "buses", "main", "devices", "pump")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    monkeypatch.setattr(text, "PIPE_TIMEOUT", 0)
    for name, value in hostile.VARIABLES.items():
        monkeypatch.setitem(os.environb, name, value)
    return tmp_path


def test_the_unchanged_files_bring_a_device_online(folder):
    assert run_if_accepted(folder, []) == {"pump": True}


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(hostile.changes(), min_size=1, max_size=3))
@example([((*PUMP, "name"), "💧")])
@example([((*PUMP, "points", "duty", "scale"), "1e308")])
@example([((*PUMP, "interval"), "1e-30"), ((*PUMP, "points", "duty", "interval"), 0)])
@example([(("site", "home_assistant", "prefix"), "rio/pump")])
@example([(("profile", "points", "state{n}", "status"), "level{n}")])
@example([((*PUMP, "points", "relay3", "as"), "valve"), ((*PUMP, "points", "relay1", "max_on"), 2)])
@example([((*PUMP, "points", "count_rate", "scale"), "1e30"), ((*PUMP, "covers", "blind", "pause"), 0)])
def test_what_check_accepts_runs(folder, changes):
    run_if_accepted(folder, changes)


def run_if_accepted(folder, changes):
    try:
        site = load_site(hostile.write_files(folder, changes))
    except BadInput as error:
        if error.__cause__:  # the reader tripped, and had no words for the mistake
            raise
        return None
    assert "\n".join(report(site)).encode()
    topics = Topics(site.config.mqtt.base_topic, site.config.home_assistant.prefix)
    offer_to_the_system(site)
    offer_to_paho(site.config.mqtt, topics)
    return virtual_time.run(operate(site, topics))


def offer_to_the_system(site):
    hosts, paths = [site.config.mqtt.host, site.config.http.host], [site.state_dir]
    for bus in site.buses.values():
        if bus.is_network:
            hosts.append(host_and_port(bus.port)[0])
        else:
            paths.append(bus.port)
    for host in hosts:
        assert "\0" not in host
        with contextlib.suppress(socket.gaierror):  # encoded as for a look-up, which this flag rules out
            socket.getaddrinfo(host, 1, flags=socket.AI_NUMERICHOST)
    for path in paths:
        try:
            os.lstat(path)
        except OSError as error:
            if error.errno == errno.ENAMETOOLONG:
                raise


def offer_to_paho(config, topics):
    client = paho.Client(CallbackAPIVersion.VERSION2, topics.client_id, protocol=paho.MQTTv5)
    client.will_set(topics.status, "offline")
    if config.username:
        client.username_pw_set(config.username, config.password and config.password.get_secret_value())
    wire = mock.Mock(**{"send.side_effect": len})
    with mock.patch.object(client, "_create_socket", return_value=wire):
        client.connect(config.host)
    for topic in (topics.commands, topics.heartbeat, topics.birth):
        client.subscribe(topic)
    assert wire.send.call_count == 4


def wire_for(site, options):
    link = VirtualLink(Segment([]))
    link.line = options.line
    for setup in site.devices.values():
        if setup.bus is options:
            with contextlib.suppress(struct.error):  # no module can hold such an enum's code, so none answers
                link.segment.modules.append(simulate(setup.profile, setup.config.address, options.line))
    return link


async def operate(site, topics):
    buses = {name: Bus(options, wire_for(site, options)) for name, options in site.buses.items()}
    devices = {}
    async with Store(None, site.config.spool_limit) as store:
        bridge = Bridge(site.config, devices, store, Failsafe(devices))  # never started, so it never connects
        for bus in buses.values():
            bus.start()
        for name, setup in site.devices.items():
            devices[name] = Device(setup, buses[setup.bus.name], store, site.catalog, bridge)
            attach(devices[name], store)
            bridge.device_added(devices[name])
            devices[name].start()
        await asyncio.sleep(0.6)
        for device in devices.values():
            for cover in device.setup.config.covers:
                device.commands.submit(cover, "OPEN", lambda result: None)
        await asyncio.sleep(0.6)
        overview = Overview(buses, devices, bridge, store)
        assert b"rio_build_info" in b"".join(metrics.render(overview))
        assert len(strict_json(b"".join(status.render(overview)))["devices"]) == len(devices)
        check_messages(site, devices, topics)
        online = {name: device.online for name, device in devices.items()}
        await asyncio.gather(*(device.stop() for device in devices.values()))
        await asyncio.gather(*(bus.stop() for bus in buses.values()))
    return online


def check_messages(site, devices, topics):
    messages = defaultdict(list, {topics.status: ["online"]})
    for name, device in devices.items():
        discovery = describe(device, topics, device.module.context, device.module.firmware)
        messages[topics.discovery(name)].append(json.dumps(discovery, ensure_ascii=False, allow_nan=False))
        assert "time" in strict_json(telemetry.snapshot(device))
        for point in device.points.values():
            if point.shows_value:
                messages[topics.state(name, point.name)].append(format_value(point.value))
    heard = [topics.commands, topics.heartbeat, *([topics.birth] if site.config.home_assistant.discovery else [])]
    unconnected = paho.Client(CallbackAPIVersion.VERSION2)
    for topic, payloads in messages.items():
        assert len(payloads) == 1
        assert not any(paho.topic_matches_sub(subscription, topic) for subscription in heard)
        assert unconnected.publish(topic, payloads[0]).rc == paho.MQTT_ERR_NO_CONN


def strict_json(data):
    return json.loads(data, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
