"""Which adapter `scan` probes, and the name it writes."""

import io

import pytest

from gateway.bus.line import Line
from gateway.bus.links import adapters, usb
from gateway.cli import adapter_choice
from gateway.cli.commands import scan
from gateway.cli.found_config import Finding
from gateway.cli.main import main

FTDI = "FTDI_FT232R_USB_UART_A10K5XYZ"
CH340 = "1a86_USB_Serial"
RADIOS = [
    "ITead_Sonoff_Zigbee_3.0_USB_Dongle_Plus_9c2f",
    "dresden_elektronik_ingenieurtechnik_GmbH_ConBee_III_DE03",
    "Nabu_Casa_SkyConnect_v1.0_3e1a",
    "Silicon_Labs_HubZ_Smart_Home_Controller_8130",
    "Zooz_800_Z-Wave_Stick_533D",
    "0658_0200",
]


class Machine:
    """A /dev and a /sys of our own, and a scan that only notes its port."""

    def __init__(self, root, monkeypatch):
        self.root, self.monkeypatch, self.probed = root, monkeypatch, []
        folders = {"DEVICES": "dev", "STABLE_NAMES": "by-id", "SOCKET_NAMES": "by-path"}
        for name, folder in folders.items():
            (root / folder).mkdir()
            monkeypatch.setattr(adapters, name, root / folder)
        (root / "tty").mkdir()
        monkeypatch.setattr(usb, "TERMINALS", root / "tty")
        monkeypatch.setattr(scan, "run_interruptibly", lambda _: None)
        monkeypatch.setattr(scan, "_scan", self._scan)
        monkeypatch.setattr("sys.stdin", io.StringIO())

    def _scan(self, arguments, site, findings):
        self.probed.append(arguments.port)
        findings.append(Finding(2, Line(), "rio-aiu8", None))

    def plug(self, name, udev=True):
        node = self.root / "dev" / f"ttyUSB{len(list((self.root / 'dev').iterdir()))}"
        node.touch()
        device = self.root / "usb" / node.name
        (device / "interface").mkdir(parents=True)
        (device / "idVendor").write_text("0000\n")
        (device / "product").write_text(name)
        (self.root / "tty" / node.name).mkdir()
        (self.root / "tty" / node.name / "device").symlink_to(device / "interface")
        if not udev:
            return str(node)
        (self.root / "by-path" / f"socket-{node.name}").symlink_to(node)
        link = self.root / "by-id" / f"usb-{name}-if00-port0"
        link.unlink(missing_ok=True)
        link.symlink_to(node)
        return str(link)

    def type(self, *lines):
        self.monkeypatch.setattr("sys.stdin.isatty", lambda: True)
        self.monkeypatch.setattr(adapter_choice, "read_line", iter(lines).__next__)

    def written_port(self, *options):
        file = self.root / "site.yaml"
        assert main(["scan", "--force", "--write-config", str(file), *options]) == 0
        return file.read_text().split('port: "')[1].split('"')[0]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path, monkeypatch)


@pytest.mark.parametrize("udev", [True, False])
def test_the_only_adapter_is_used(machine, udev):
    port = machine.plug(FTDI, udev)
    (machine.root / "by-id" / "usb-unplugged").symlink_to(machine.root / "gone")
    assert machine.written_port() == port
    assert machine.probed == [port]


def test_any_name_of_an_adapter_is_written_as_its_by_id_name(machine):
    port = machine.plug(FTDI)
    machine.plug(CH340)
    (machine.root / "rs485").symlink_to("dev/ttyUSB0")
    for given in (machine.root / "rs485", machine.root / "dev" / "ttyUSB0", port):
        assert machine.written_port("--port", str(given)) == port


def test_other_ports_are_written_as_given(machine):
    machine.plug(FTDI, udev=False)
    (machine.root / "rs485").symlink_to("dev/ttyUSB0")
    for given in (str(machine.root / "rs485"), "tcp://127.0.0.1:502"):
        assert machine.written_port("--port", given) == given


def test_twins_that_share_a_by_id_name_are_named_by_socket(machine):
    shared = machine.plug(CH340)
    machine.plug(CH340)
    assert main(["scan"]) == 2
    assert machine.written_port("--port", shared) == str(machine.root / "by-path" / "socket-ttyUSB1")


@pytest.mark.parametrize("names", [[], [FTDI, CH340], [FTDI, RADIOS[0]], *([radio] for radio in RADIOS)])
def test_nothing_is_probed_on_a_guess(machine, capsys, names):
    ports = [machine.plug(name) for name in names]
    assert main(["scan"]) == 2
    assert machine.probed == []
    message = capsys.readouterr().err
    assert all(word in message for word in ("--port", *ports))


def test_a_stick_is_known_without_udev_and_warned_of_when_named(machine, capsys):
    port = machine.plug(RADIOS[0], udev=False)
    assert main(["scan"]) == 2
    assert main(["scan", "--port", port]) == 0
    assert f"Warning: this port is {port} (a Zigbee" in capsys.readouterr().err


def test_a_terminal_is_asked_until_it_names_one(machine):
    machine.plug(CH340)
    port = machine.plug(FTDI)
    machine.type("0\n", "3\n", "yes\n", "2\n")
    assert machine.written_port() == port


@pytest.mark.parametrize("answer", ["\n", ""])
def test_no_answer_probes_nothing(machine, answer):
    machine.plug(RADIOS[0])
    machine.type(answer)
    assert main(["scan"]) == 2
    assert machine.probed == []
