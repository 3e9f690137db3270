"""The service with a real broker: topics, commands, discovery, logins and TLS."""

import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.broker import eventually, unused_port
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3


def test_five_modules_publish_on_change_and_the_will_marks_a_crash(site):
    aiu8, di16, rpm3, mini, mv110 = (
        site.add(name, model) for name, model in zip("adrmv", (AIU8, DI16, RPM3, MINI, MV110), strict=True)
    )
    (
        aiu8.set("ai1", 21.3),
        di16.set("counter13", 4_000_000_001),
        mini.set("counter2", 16_777_217),
        mv110.set("ai3", None),
    )
    site.start()
    rpm3.set("di8", True)
    site.expect("r/di8", "ON")
    wanted = {
        "a/ai1": "21.3",
        "d/counter13": "4000000001",
        "d/counter13_total": "4000000001",
        "m/counter2": "16777217",
        "m/errors": "0",
        "r/safe_mode": "OFF",
        "v/ai3": "None",
        "v/ai3_status": "sensor_break",
    }
    assert site.broker.retained().items() >= {f"rio/{topic}": payload for topic, payload in wanted.items()}.items()
    assert site.history("a/ai1") == ["21.3"]
    site.kill()
    site.expect("status", "offline")


def test_commands_are_answered_once_and_retained_ones_are_dropped(site):
    mini = site.add("m", MINI)
    site.broker.publish("rio/m/do2/set", "ON", retain=True).wait_for_publish()
    site.start()
    site.broker.publish("rio/m/do3/set", "ON", retain=True).wait_for_publish()
    for payload, cause in ((b"\xff\xfe", "neither ON nor OFF"), ("ON" + " " * 2000, "too large")):
        assert cause in site.command("m/do1", payload)["error"]
    assert site.command("n/do1", "ON") == {"ok": False, "error": "unknown device; choose from m"}
    assert not mini.writes and site.log.count("retained command") == 2
    assert site.command("m/do1", "On") == {"ok": True, "value": True}
    assert site.history("m/do1")[-1] == "ON" and len(site.history("m/do1/result")) == 3
    assert not [topic for topic in site.broker.retained() if topic.endswith(("result", "telemetry"))]


def test_a_flood_is_answered_in_full_and_ends_in_its_last_command(site):
    rpm3 = site.add("r", RPM3)
    site.start()
    for number in range(2001):
        site.broker.publish("rio/r/do1/set", "OFF" if number % 2 else "ON")
    eventually(lambda: len(site.history("r/do1/result")) == 2001)
    assert rpm3.get("do1") and len(rpm3.writes) < 1000


def test_discovery_fits_each_point(site):
    water = {"name": "Вода", "scale": 0.01, "unit": "м3", "device_class": "water"}
    site.add("a", AIU8), site.add("r", RPM3), site.add("m", MINI), site.add("d", DI16, points={"counter1_total": water})
    site.start()
    config = site.discovery("a")
    assert config.keys() == {"device", "origin", "availability", "availability_mode", "components"}
    assert config["availability"] == [{"topic": "rio/status"}, {"topic": "rio/a/availability"}]
    for topic, facts in {
        "a/ai1": {
            "platform": "sensor",
            "unique_id": "rio_a_ai1",
            "unit_of_measurement": "°C",
            "device_class": "temperature",
        },
        "a/ai1_status": {"device_class": "enum", "entity_category": "diagnostic", "enabled_by_default": False},
        "r/speed1": {"unit_of_measurement": "rpm", "device_class": None, "state_class": "measurement"},
        "r/do1": {"platform": "switch", "command_topic": "rio/r/do1/set", "default_entity_id": "switch.rio_r_do1"},
        "r/resume": {"platform": "button", "state_topic": None},
        "m/do1_frequency": {"platform": "number", "min": 0.036, "max": 4800, "step": 0.001},
        "m/counter1": {"platform": "sensor", "state_class": None},
        "d/counter1": {"platform": "number", "max": 4294967295},
        "d/counter1_total": {
            "name": "Вода",
            "state_class": "total_increasing",
            "unit_of_measurement": "m³",
            "entity_category": None,
        },
    }.items():
        component = site.discovery(topic[0])["components"][topic[2:]]
        assert {key: component.get(key) for key in facts} == facts


def test_a_new_broker_and_home_assistants_birth_each_get_everything_again(site):
    site.add("r", RPM3)
    site.broker.stop()
    site.start(online=False)
    site.logs("r is online")
    for disturb in (
        site.broker.start,
        lambda: (site.broker.stop(), site.broker.start()),
        lambda: site.broker.publish("homeassistant/status", "online"),
    ):
        site.broker.history.clear()
        disturb()
        site.expect("status", "online"), site.expect("r/availability", "online"), site.expect("r/speed1", "0")
        assert site.discovery("r")["device"]["model"] == "RIO-RPM3"
        assert site.command("r/do1", "ON")["ok"]


def test_a_frozen_broker_does_not_stall_the_bus_and_gets_the_latest_value(site):
    di16 = site.add("d", DI16, interval="0s")
    site.config["mqtt"]["keepalive"] = "2s"
    site.start()
    site.broker.freeze()

    def noticed():
        for channel in range(1, 17):
            di16.pulse(channel)
        return "stopped answering" in site.log

    eventually(noticed)
    requests = len(site.port.log)
    eventually(lambda: len(site.port.log) > requests + 50)
    site.broker.freeze(False)
    site.expect("d/counter16", str(di16.get("counter16")))


def test_another_base_topic_changes_every_id_and_a_cyrillic_name_gets_a_latin_one(site):
    site.add("котел", AIU8)
    site.config["mqtt"]["base_topic"] = "site/north"
    site.start()
    site.broker.expect("site/north/котел/ai1", "20")
    config = json.loads(eventually(lambda: site.broker.last("homeassistant/device/site_north_kotel/config")))
    assert config["components"]["ai1"]["unique_id"] == "site_north_kotel_ai1"


def test_a_broker_that_refuses_mqtt_5_is_asked_again_in_3_1_1(site):
    site.config["mqtt"]["port"] = unused_port()
    levels = []
    with socket.create_server(("127.0.0.1", site.config["mqtt"]["port"])) as old_broker:
        site.start(online=False)
        for _ in range(2):
            with old_broker.accept()[0] as client:
                levels.append(client.recv(1000).partition(b"MQTT")[2][0])
                client.sendall(bytes([0x20, 2, 0, 1]))  # unacceptable protocol version
    assert levels == [5, 4]


def certificate(folder, name, signed_by=None):
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-days",
        "2",
    ]
    command += ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    if signed_by:
        command += ["-CA", f"{signed_by}.pem", "-CAkey", f"{signed_by}.key", "-addext", "subjectAltName=IP:127.0.0.1"]
    else:
        command += ["-addext", "keyUsage=keyCertSign"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("trusted", "password", "complaint"),
    [
        ("ca", "s3cret", None),
        ("other_ca", "s3cret", "certificate verify failed"),
        ("ca", "wrong-s3cret", "Not authorized"),
    ],
)
def test_tls_with_a_client_certificate_and_a_password_file(site, trusted, password, complaint):
    folder, port = site.folder, unused_port()
    for name, signer in (("ca", None), ("other_ca", None), ("broker", "ca"), ("client", "ca")):
        certificate(folder, name, signer)
    subprocess.run([shutil.which("mosquitto_passwd"), "-c", "-b", folder / "users", "gateway", "s3cret"], check=True)
    (folder / "secret").write_text(password + "\n")
    site.broker.stop()
    site.broker.start(
        f"listener {port} 127.0.0.1",
        f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key",
        f"require_certificate true\npassword_file {folder}/users",
    )
    tls = {"ca_file": f"{trusted}.pem", "cert_file": "client.pem", "key_file": "client.key"}
    site.config["mqtt"] |= {"port": port, "tls": tls, "username": "gateway", "password_file": "secret"}
    site.add("r", RPM3)
    site.start(online=not complaint)
    if complaint:
        site.logs(complaint)
    else:
        assert all(site.command(f"r/do{n}", "ON")["ok"] for n in range(1, 9))
    assert "s3cret" not in site.log


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_a_huge_message_costs_neither_memory_nor_the_connection(site, protocol):
    def peak_kilobytes():
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{site.process.pid}/status").read_text())[1])

    site.add("r", RPM3)
    site.config["mqtt"]["protocol"] = protocol
    site.broker.publish("rio/r/do2/set", bytes(1_000_000), retain=True).wait_for_publish()
    site.start()
    before = peak_kilobytes()
    site.broker.publish("rio/r/do3/set", bytes(20_000_000))
    for _ in range(25):  # more than a broker keeps in flight
        site.broker.publish("rio/heartbeat", bytes(300_000), retain=True).wait_for_publish()
    assert site.command("r/do1", "ON")["ok"]
    assert ["too large" in result for result in site.history("r/do3/result")] == ([] if protocol == "auto" else [True])
    assert peak_kilobytes() - before < 10_000 and site.log.count("connected to the broker") == 1
