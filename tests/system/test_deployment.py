"""What deploy/ names must be what the gateway has."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.commissioning.scan.results import NEW_SAVE_INTERVAL
from gateway.config.loader import load_site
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
@pytest.mark.parametrize("with_page", [False, True])
def test_the_unit_is_valid_and_hardened(tmp_path, with_page):
    unit = tmp_path / "rio-gateway.service"
    if with_page:
        (drop_ins := tmp_path / f"{unit.name}.d").mkdir()
        (drop_ins / "page.conf").write_text((DEPLOY / "page.conf").read_text())
    unit.write_text(
        (DEPLOY / unit.name).read_text().replace("/opt/rio-gateway/current/bin/rio-gateway", sys.executable)
    )
    assert run("systemd-analyze", "verify", "--recursive-errors=no", unit) == ""
    assert "Overall exposure level" in run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


def test_the_starter_configuration_opens_the_page_with_a_password(tmp_path):
    (tmp_path / "page-password").write_text("a long phrase\n")
    text = (DEPLOY / "starter.yaml").read_text()
    site = load_site(tmp_path / "config.yaml", text=text.replace("/etc/rio-gateway", str(tmp_path)))
    assert (site.config.http.host, site.config.http.password.get_secret_value()) == ("0.0.0.0", "a long phrase")
    assert not site.buses
    assert f"save_interval: {NEW_SAVE_INTERVAL}\n" in text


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


def test_the_image_stays_healthy_without_the_broker(site):
    site.add("r", RPM3)
    site.start()
    site.broker.stop()
    eventually(lambda: site.get("/healthz")[0] == 503)
    (route,) = re.findall(r"HEALTH_URL=http://[^/]+(\S+)", (ROOT / "Dockerfile").read_text())
    assert site.get(route)[0] == 200
