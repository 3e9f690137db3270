"""The `doctor` command, run as a process."""

import json
import signal
import subprocess

import pytest

from gateway.config.schema import Config
from gateway.doctor import broker as broker_check
from gateway.runtime import run
from tests.support.broker import Broker, eventually, unused_port
from tests.support.cabinet import DI16, MINI
from tests.support.installation import GATEWAY, Installation


def wrong_with(port, **mqtt):
    config = Config.model_validate({"mqtt": {"host": "127.0.0.1", "port": port, **mqtt}, "buses": {"b": {"port": "x"}}})
    return [finding.text for finding in run(broker_check.examine_broker(config)) if finding.level == "wrong"]


@pytest.mark.parametrize(
    ("right", "protocol", "words"),
    [
        ("readwrite", "auto", None),
        ("readwrite", "3.1.1", None),
        ("read", "auto", "refuses messages under rio/"),
        ("read", "3.1.1", "did not come back"),
        ("write", "auto", "not allowed to subscribe"),
    ],
)
def test_the_rights_at_the_broker(right, protocol, words, tmp_path, monkeypatch):
    monkeypatch.setattr(broker_check, "DELIVERY_TIMEOUT", 0.3 if words else 10)
    (tmp_path / "acl").write_text(f"topic {right} rio/#\ntopic write homeassistant/device/#\n")
    broker = Broker(tmp_path)
    broker.start(f"acl_file {tmp_path / 'acl'}")
    try:
        found = wrong_with(broker.port, protocol=protocol)
        assert [words in text for text in found] == [True] * bool(words), found
    finally:
        broker.stop()


def test_a_missing_broker():
    assert "Connection refused" in wrong_with(unused_port())[0]


def test_through_the_service(tmp_path):
    with Broker(tmp_path) as broker, Installation(tmp_path, broker, forked=True) as site:
        site.add("meters", DI16)
        site.start()
        done = site.cli("doctor", "--json", "--report", tmp_path / "report")
        assert done.returncode == 0 and list(json.loads(done.stdout)) == ["meters"], done.stderr
        assert site.history("status") == ["online"] and not [topic for topic in broker.retained() if "doctor" in topic]
        assert not [topic for topic in broker.history if topic.endswith(("/set", "/heartbeat"))]
        assert site.cli("doctor", "--exercise").returncode == 2
        site.config["mqtt"] |= {"username": "gateway", "password": "${NO_SUCH_VARIABLE}"}
        done = site.cli("doctor")
        assert done.returncode == 1 and "NO_SUCH_VARIABLE" in done.stdout and "firmware" in done.stdout


def test_ctrl_c_during_an_exercise_through_the_service(tmp_path):
    with Broker(tmp_path) as broker, Installation(tmp_path, broker, forked=True) as site:
        module = site.add("valves", MINI)
        site.start()
        names = ["safe_mode_timeout", "safe_mode_watch", "do1_mode", "do1"]
        before = [module.get(name) for name in names]
        with subprocess.Popen([*GATEWAY, "doctor", site.file, "--exercise", "--yes"]) as doctor:
            eventually(lambda: module.get("safe_mode_timeout") != before[0])
            doctor.send_signal(signal.SIGINT)
        assert doctor.returncode == 1 and [module.get(name) for name in names] == before
