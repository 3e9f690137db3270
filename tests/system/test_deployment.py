"""What deploy/ names must be what the gateway has."""

import fnmatch
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from paho.mqtt.client import topic_matches_sub

from gateway.simulator.plant import DEVICES
from tests.support.broker import eventually
from tests.support.cabinet import RPM3, watch
from tests.support.tools import needs

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def run(*command, **options):
    outcome = subprocess.run(command, capture_output=True, text=True, **options)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    return outcome.stdout + outcome.stderr


@needs("systemd-analyze")
def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "rio-gateway.service"
    unit.write_text(
        (DEPLOY / unit.name).read_text().replace("/opt/rio-gateway/current/bin/rio-gateway", sys.executable)
    )
    assert run("systemd-analyze", "verify", "--recursive-errors=no", unit) == ""
    assert "Overall exposure level" in run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


@needs("promtool")
def test_the_alert_rules():
    assert "SUCCESS" in run("promtool", "test", "rules", "alerts_test.yml", cwd=DEPLOY / "prometheus")
    rules, tests = ((DEPLOY / "prometheus" / name).read_text() for name in ("alerts.yml", "alerts_test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))


def test_dashboard_alerts_and_manual_name_only_real_metrics_and_labels(site):
    watch(site.add("r", RPM3), 30)
    site.start()
    text = site.get("/metrics")[1]
    emitted, labels = set(re.findall(r"^\w+", text, re.MULTILINE)), {*re.findall(r'(\w+)="', text), "instance"}
    for file in (DEPLOY / "grafana" / "health.json", DEPLOY / "prometheus" / "alerts.yml"):
        source = file.read_text()
        assert set(re.findall(r"\b(?:rio|process)_\w+", source)) <= emitted
        groupings = re.findall(r"(?:by|on|without) \((.*?)\)", source) + re.findall(r"{{ ?(?:\$labels\.)?(\w+)", source)
        assert {label for grouping in groupings for label in grouping.split(", ")} <= labels
    documented = set(re.findall(r"`(rio_\w+)`", (ROOT / "docs" / "monitoring.md").read_text()))
    assert documented == set(re.findall(r"# TYPE (rio_\w+)", text))


def test_the_process_dashboard_and_telegraf_name_only_real_topics_and_fields(site):
    for name, (model, address) in DEVICES.items():
        site.add(name, model, address=address)
    site.start()
    dashboard = json.loads((DEPLOY / "grafana" / "process.json").read_text())
    defaults = {variable["name"]: variable["query"] for variable in dashboard["templating"]["list"]}
    (telegraf,) = tomllib.loads((DEPLOY / "telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
    for panel in dashboard["panels"]:
        topic = re.sub(r"\$\{(\w+)}", lambda match: defaults[match[1]], panel["targets"][0]["topic"])
        record = json.loads(eventually(lambda topic=topic: site.broker.last(topic)))
        arrival, *patterns = panel["transformations"][0]["options"]["include"]["pattern"].strip("^($)").split("|")
        assert arrival == "Time" and all(any(re.fullmatch(pattern, field) for field in record) for pattern in patterns)
        assert topic_matches_sub(telegraf["topics"][0], topic)
        texts = {field for field, value in record.items() if isinstance(value, str)}
        assert texts == {telegraf["json_time_key"], *fnmatch.filter(record, telegraf["json_string_fields"][0])}
