"""The service as a process: how it starts, runs and stops."""

import json
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.broker import eventually
from tests.support.cabinet import DI16, RPM3
from tests.support.installation import GATEWAY, cli

ROOT = Path(__file__).parents[2]


@pytest.fixture
def systemd(tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path_factory.mktemp("s") / "notify"))
        listener.settimeout(20)
        yield listener


def sabotaged(site, source):
    """The environment for a gateway in which `source` has run first."""
    (site.folder / "sitecustomize.py").write_text(f"import os\nflag = {str(site.folder / 'flag')!r}\n{source}")
    return {"PYTHONPATH": str(site.folder)}


def test_systemd_hears_ready_watchdog_and_stopping_and_sigterm_loses_nothing(site, systemd):
    di16 = site.add("d", DI16, interval="0s")
    di16.set("counter1_reset_mode", "on_read")
    site.start(NOTIFY_SOCKET=systemd.getsockname(), WATCHDOG_USEC="4000000")
    assert [systemd.recv(100) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    site.process.terminate()
    pulses = 0
    while site.process.poll() is None:
        pulses += di16.pulse(1)
    assert site.process.returncode == 0 and b"STOPPING=1" in iter(lambda: systemd.recv(100), b"")
    site.expect("status", "offline"), site.expect("d/availability", "offline")
    site.start()
    site.expect("d/counter1_total", str(pulses))


def test_a_stalled_bus_starves_the_watchdog(site, systemd):
    site.add("r", RPM3)
    source = "import gateway.bus.bus as b\nb.Bus.stalled = property(lambda self: os.path.exists(flag))"
    site.start(NOTIFY_SOCKET=systemd.getsockname(), WATCHDOG_USEC="2000000", **sabotaged(site, source))
    (site.folder / "flag").touch()
    site.logs("watchdog is not fed")
    assert site.get("/healthz") == (503, "bus main: stalled\n")


@pytest.mark.parametrize(
    "part", ["devices.poll.readings:Readings.absorb", "mqtt.outbox:Outbox._flush", "store.store:Store._commit"]
)
def test_a_crash_in_any_part_ends_the_process(site, part):
    module, name = part.split(":")
    source = f"import gateway.{module} as m\nreal = m.{name}\n"
    source += f"m.{name} = lambda *a: 1 / 0 if os.path.exists(flag) else real(*a)"
    di16 = site.add("d", DI16)
    site.start(**sabotaged(site, source))
    (site.folder / "flag").touch()
    di16.pulse(1)
    assert site.process.wait(20) == 1 and "ZeroDivisionError" in site.log
    site.expect("status", "offline")
    (site.folder / "log").unlink()  # this traceback was expected


def test_exit_codes_and_check(site):
    site.bus["baud"] = 9600
    for number in range(4):
        site.add(f"d{number}", DI16, interval="100ms", settings={"safe_mode_timeout": 1})
    report = site.cli("check")
    assert report.returncode == 0 and "holding 4416-4431" in report.stdout and not site.port.log
    assert "warning: overloaded" in report.stdout and "cannot be promised" in report.stdout
    assert [cli(*words).returncode for words in (["check", "nowhere.yaml"], ["models", "rio-x"], ["dance"])] == [
        2,
        2,
        2,
    ]


def test_the_demo_shows_values_and_its_suggested_command_works():
    with subprocess.Popen([*GATEWAY, "demo", "--seconds", "60"], stdout=subprocess.PIPE, text=True) as demo:
        lines = iter(demo.stdout)
        assert next(lines).startswith("Status page: http://127.0.0.1:")
        suggestion = next(line for line in lines if "do1=ON" in line).split()
        assert any("broker connected" in line for line in lines) and any("Pump 1 OFF" in line for line in lines)
        subprocess.run(suggestion, check=True)
        assert any("Pump 1 ON" in line for line in lines)
        demo.terminate()
        assert demo.wait(20) == 0


def test_the_demo_leaves_nothing_on_a_users_broker(broker):
    with subprocess.Popen(
        [*GATEWAY, "demo", "--broker", f"127.0.0.1:{broker.port}"], stdout=subprocess.DEVNULL
    ) as demo:
        try:
            eventually(lambda: broker.last("homeassistant/device/rio_tanks/config"))
        finally:
            demo.terminate()
    assert broker.retained() == {"rio/status": "offline"}


def test_simulate_serves_a_users_own_model(tmp_path):
    bus = {"port": str(tmp_path / "tty"), "timeout": "1s", "devices": {"h": {"model": "heat-pump", "address": 9}}}
    (file := tmp_path / "site.yaml").write_text(
        json.dumps({"profiles": [str(ROOT / "config" / "heat-pump.yaml")], "buses": {"b": bus}})
    )
    command = [*GATEWAY, "simulate", file, "--link", bus["port"]]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as simulator:
        try:
            assert simulator.stdout.readline().strip() == bus["port"]
            print("set h temperature2 -4.5", file=simulator.stdin, flush=True)
            assert "temperature2 = -4.5\n" in simulator.stderr
            assert cli("read", file, "h", "temperature2").stdout == "temperature2  -4.5  °C\n"
        finally:
            simulator.terminate()
    assert simulator.returncode == 0 and not (tmp_path / "tty").is_symlink()
