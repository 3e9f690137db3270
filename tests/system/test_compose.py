"""What the compose file promises, as far as it can be shown without Docker."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from gateway.bus.links.adapters import same_port
from gateway.config.loader import load_site
from gateway.errors import BadInput

DEPLOY = Path(__file__).parents[2] / "deploy"
CONFIG = DEPLOY / "compose/gateway.yaml"
GATEWAY = YAML().load(DEPLOY / "compose/compose.yaml")["services"]["gateway"]
ADAPTER = "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A10K3XYZ-if00-port0"


@pytest.fixture
def container(monkeypatch):
    """The environment that Compose makes from a filled-in .env."""
    dot_env = {"RS485_PORT": ADAPTER, "MQTT_PASSWORD": "secret"}
    for name, value in GATEWAY["environment"].items():
        monkeypatch.setenv(name, dot_env[re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]])


def test_dev_rs485_is_the_adapter_of_dot_env_and_no_other_port_is(container):
    assert load_site(CONFIG).buses["main"].port == ADAPTER
    second = CONFIG.read_text() + "  second: {port: %s, devices: {pumps: {model: rio-rpm3, address: 2}}}\n"
    assert load_site(CONFIG, text=second % "/dev/ttyAMA0").buses["second"].port == "/dev/ttyAMA0"
    with pytest.raises(BadInput, match="duplicate port"):
        load_site(CONFIG, text=second % ADAPTER)


def test_a_state_file_that_knows_the_port_as_dev_rs485_sees_no_move(container):
    assert same_port("/dev/rs485", ADAPTER) and not same_port("/dev/rs485", "/dev/ttyAMA0")


def test_dev_rs485_is_itself_outside_the_container(monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", "secret")
    monkeypatch.setenv("RS485_PORT", ADAPTER)
    assert load_site(CONFIG).buses["main"].port == "/dev/rs485"


def test_the_container_follows_dev_and_may_open_only_serial_ports():
    assert "/dev:/dev:ro" in GATEWAY["volumes"] and not {"devices", "privileged", "cap_add"} & set(GATEWAY)
    majors = {int(re.fullmatch(r"c (\d+):\* rw", rule)[1]) for rule in GATEWAY["device_cgroup_rules"]}
    assert majors == {4, 166, 188, 204}


def test_a_stop_has_at_least_the_time_that_systemd_gives_it():
    (seconds,) = re.findall(r"TimeoutStopSec=(\d+)", (DEPLOY / "rio-gateway.service").read_text())
    assert int(GATEWAY["stop_grace_period"].removesuffix("s")) >= int(seconds)
