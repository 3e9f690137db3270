import errno
import json
import os
import threading
from unittest import mock

import pytest
from pymodbus.server import ServerStop, StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.bus.line import BusOptions, Line, Rs485
from gateway.bus.links.serial_port import SerialLink, explain
from gateway.profiles.catalog import built_in
from gateway.simulator.ports import NetworkPort
from gateway.simulator.segment import Segment, simulate
from tests.support.broker import accepts, eventually, unused_port
from tests.support.cabinet import RPM3
from tests.support.installation import cli


def test_an_adapter_missing_at_the_start_and_unplugged_later(site):
    site.add("r", RPM3)
    site.port.unplug()
    site.start(online=False)
    site.logs("does not exist; is the adapter plugged in?")
    site.expect("r/availability", "offline")
    descriptors = []
    for _ in range(3):
        site.port.plug()
        site.expect("r/availability", "online")
        assert site.command("r/do1", "ON")["ok"]
        descriptors.append(len(os.listdir(f"/proc/{site.process.pid}/fd")))
        site.port.unplug()
        site.expect("r/availability", "offline")
    assert descriptors[0] == descriptors[-1]


@pytest.mark.parametrize("modbus_tcp", [True, False])
def test_a_converter_beside_a_serial_bus_and_after_its_restart(site, modbus_tcp):
    site.add("near", RPM3)
    far = simulate(built_in(RPM3), 1)
    with NetworkPort(Segment([far]), unused_port(), modbus_tcp) as converter:
        site.config["buses"]["yard"] = {"port": converter.name, "devices": {"far": {"model": RPM3, "address": 1}}}
        site.start()
        site.expect("far/availability", "online")
        converter.unplug()
        site.expect("far/availability", "offline")
        converter.plug()
        site.expect("far/availability", "online")
        assert site.command("far/do2", "ON")["ok"] and far.get("do2")
    assert "offline" not in site.history("near/availability")[1:]


def test_modbus_tcp_against_pymodbus(tmp_path):
    port = unused_port()
    device = SimDevice(1, simdata=[SimData(0, values=[0x4196, 0, 7], datatype=DataType.REGISTERS)])
    threading.Thread(target=StartTcpServer, args=[device], kwargs={"address": ("127.0.0.1", port)}, daemon=True).start()
    eventually(lambda: accepts(port))
    points = {"level": {"register": 0, "type": "float32", "writable": True}, "mode": {"register": 2, "writable": True}}
    (tmp_path / "tank.yaml").write_text(json.dumps({"model": "tank", "points": points}))
    bus = {"port": f"tcp://127.0.0.1:{port}", "timeout": "2s", "devices": {"t": {"model": "tank", "address": 1}}}
    (file := tmp_path / "site.yaml").write_text(json.dumps({"profiles": ["tank.yaml"], "buses": {"main": bus}}))
    try:
        assert json.loads(cli("read", file, "t", "--json").stdout) == {"level": 18.75, "mode": 7}
        assert cli("write", file, "t", "level=2.5", "mode=9").stdout == "level: 2.5\nmode: 9\n"
    finally:
        ServerStop()


def test_the_port_is_exclusive_and_frames_can_be_traced(site):
    site.add("r", RPM3)
    assert "main > 01 03 00 00 00 01 84 0a" in site.cli("read", "r", "do1", "--trace").stderr
    site.start()
    refused = cli("scan", "--port", site.port.name)
    assert refused.returncode == 1 and "is busy" in refused.stderr and "--config" in refused.stderr


def test_no_permission_names_the_group():
    assert "dialout group" in explain("/dev/ttyUSB0", Line(), OSError(errno.EACCES, "Permission denied"))


def test_kernel_direction_control_and_low_latency_are_asked_of_the_driver(site):
    options = BusOptions("main", site.port.name, Line(), rs485=Rs485(delay_after=0.002))
    with (
        mock.patch("serial.Serial._set_rs485_mode") as rs485,
        mock.patch("serial.Serial.set_low_latency_mode") as latency,
    ):
        SerialLink(options)._open_port(options.port).close()
    (settings,) = rs485.call_args.args
    assert (settings.rts_level_for_tx, settings.delay_before_rx, latency.call_args.args) == (True, 0.002, (True,))


def test_a_port_without_kernel_rs485_says_so(site):
    site.add("r", RPM3)
    site.bus["rs485"] = True
    assert "has no kernel RS-485 mode" in site.cli("read", "r").stderr
