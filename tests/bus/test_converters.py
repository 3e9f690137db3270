"""Converters with the quirks that their users report, and devices on a line of their own."""

import asyncio
import random
import re

import pytest

from gateway.bus.bus import MAX_FINISH
from gateway.bus.line import Line
from gateway.cli.commands.check import report
from gateway.cli.found_config import Finding, render_config
from gateway.config.loader import load_site
from gateway.errors import BadInput
from gateway.protocol import rtu, tcp
from tests.support.cabinet import MV110, RPM3, Cabinet, VirtualLink
from tests.support.virtual_time import now

both_schemes = pytest.mark.parametrize("scheme", ["tcp", "socket"])


class Converter(VirtualLink):
    latency, shift, unit, greeting, is_deaf = 0.005, 0, None, b"", False

    def __init__(self, segment, scheme):
        super().__init__(segment)
        self.scheme, self.bodies, self.ages = scheme, [], []
        self.hangs_up_on = lambda body: False

    async def open(self, receiver):
        await super().open(receiver)
        self.opened_at, self.is_deaf = now(), False
        if self.greeting:
            self.send(0.2, self.greeting)

    def send(self, delay, data):
        receiver = self.receiver
        asyncio.get_running_loop().call_later(delay, lambda: self.receiver is receiver and self.deliver(data))

    def hang_up(self):
        if receiver := self.receiver:
            self.receiver = None
            asyncio.get_running_loop().call_soon(receiver.connection_lost, None)

    def write(self, frame):
        body = frame[6:] if self.scheme == "tcp" else frame[:-2]
        self.bodies.append(body)
        self.ages.append(now() - self.opened_at)
        replies = [] if self.is_deaf else self.segment.serve(body)
        if self.hangs_up_on(body):
            self.hang_up()
        elif replies:
            reply = bytes([self.unit or body[0]]) + replies[0][1:]
            number = (int.from_bytes(frame[:2], "big") + self.shift) % 0x10000
            self.send(self.latency, tcp.seal(number, reply) if self.scheme == "tcp" else rtu.seal(reply))


def behind(scheme, quirks=(), address=1, **bus):
    cabinet = Cabinet(port=f"{scheme}://converter:502", **bus)
    cabinet.link = Converter(cabinet.link.segment, scheme)
    vars(cabinet.link).update(quirks)
    return cabinet, cabinet.add("r", RPM3, interval="5s", address=address)


@both_schemes
@pytest.mark.parametrize("delay", [0, 20])
async def test_a_connection_closed_at_any_moment_loses_no_command(scheme, delay):
    cabinet, module = behind(scheme, connect_delay=delay)
    chance = random.Random(delay)
    async with cabinet:
        await cabinet.online()
        for turn in range(8):
            await asyncio.sleep(chance.uniform(1, 6))
            if turn % 4 < 2:
                cabinet.link.hang_up()
            else:
                first = len(cabinet.link.bodies) + 1
                cabinet.link.hangs_up_on = lambda _, first=first: len(cabinet.link.bodies) == first
            await cabinet.submit("r/do1", "OFF" if turn % 2 else "ON")
            assert module.get("do1") == (not turn % 2) and not cabinet.bus.stalled
        assert cabinet.heard.availability["r"] == [True]
        assert min(cabinet.link.ages) >= delay


@both_schemes
@pytest.mark.parametrize("closes_first", [True, False])
async def test_a_line_of_commands_sits_out_a_long_connect_delay_in_order(scheme, closes_first):
    cabinet, module = behind(scheme, connect_delay=20)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(2)
        first = len(cabinet.link.bodies) + 1
        if closes_first:
            cabinet.link.hang_up()
            await asyncio.sleep(1)
        else:
            cabinet.link.hangs_up_on = lambda _: len(cabinet.link.bodies) == first
        switched = []

        async def switch(name):
            await cabinet.submit(f"r/{name}", "ON")
            switched.append((name, module.get(name)))

        await asyncio.gather(switch("do2"), switch("do1"), switch("do3"))
        assert switched == [("do2", True), ("do1", True), ("do3", True)]


@both_schemes
async def test_a_converter_that_keeps_closing_cannot_make_a_write_late(scheme):
    cabinet, module = behind(scheme, connect_delay=6)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(2)
        link, deliver = cabinet.link, cabinet.link.deliver
        link.deliver = lambda data: (deliver(data), link.hang_up())
        link.hang_up()
        command = asyncio.ensure_future(cabinet.submit("r/do1", "ON"))
        await asyncio.sleep(7 + 6)
        link.deliver = deliver
        await asyncio.sleep(30)
        await asyncio.gather(command, return_exceptions=True)
        assert not module.get("do1")


@both_schemes
async def test_a_write_that_was_cut_off_is_not_repeated(scheme):
    cabinet, module = behind(scheme)
    async with cabinet:
        await cabinet.online()
        cabinet.link.bodies.clear()
        cabinet.link.hangs_up_on = lambda body: body[1] > 4
        await cabinet.submit("r/do1", "ON")
        assert sum(body[1] > 4 for body in cabinet.link.bodies) == 1 and module.get("do1")


async def test_nothing_is_asked_until_leftovers_have_come():
    cabinet, _ = behind("socket", {"greeting": rtu.seal(b"\1\3\2\0\x63")})
    async with cabinet:
        await cabinet.online()
        assert min(cabinet.link.ages) > 0.2


@pytest.mark.parametrize(
    ("scheme", "quirks", "bus", "words", "cure"),
    [
        ("tcp", {"latency": 0.7}, {"timeout": 0.5}, "set 'timeout: 2s'", {"timeout": 2}),
        ("socket", {"latency": 0.7}, {"timeout": 0.5}, "late", {"timeout": 2}),
        ("tcp", {"shift": 1}, {}, "wrong transaction number", {"check_transaction": False}),
        ("tcp", {"shift": -1}, {}, "wrong transaction number", {"check_transaction": False}),
    ],
)
async def test_unusable_replies_are_named_with_a_cure(scheme, quirks, bus, words, cure, caplog):
    async with behind(scheme, quirks, **bus)[0] as cabinet:
        await asyncio.sleep(40)
        assert words in cabinet.devices["r"].trouble and words in caplog.text
    async with behind(scheme, quirks, **cure)[0] as cabinet:
        await cabinet.online()


@both_schemes
@pytest.mark.parametrize("latency", [0.3, 2.5])
async def test_the_default_timeout_suits_the_network(scheme, latency):
    async with behind(scheme, {"latency": latency})[0] as cabinet:
        await cabinet.online()
        await asyncio.sleep(60)
        assert cabinet.heard.availability["r"] == [True]


@both_schemes
async def test_only_a_transaction_number_excuses_another_unit_id(scheme):
    async with behind(scheme, {"unit": 9})[0] as cabinet:
        await asyncio.sleep(5)
        assert cabinet.devices["r"].online == (scheme == "tcp")


@both_schemes
async def test_a_deaf_connection_is_replaced_despite_its_heartbeat(scheme):
    async with behind(scheme)[0] as cabinet:
        await cabinet.online()
        cabinet.link.is_deaf = True
        for _ in range(100):
            cabinet.link.deliver(b"Q")
            await asyncio.sleep(0.2)
        assert not cabinet.link.is_deaf and cabinet.devices["r"].online


async def test_a_long_timeout_is_no_stall_and_holds_no_stop_up():
    cabinet, module = behind("tcp", timeout=60)
    cabinet.link.segment.modules.remove(module)
    async with cabinet:
        await asyncio.sleep(40)
        assert not cabinet.bus.stalled
        stopping_at = now()
    assert now() - stopping_at < MAX_FINISH + 1


async def test_a_device_at_its_own_baud_rate():
    cabinet = Cabinet()
    cabinet.add("r", RPM3)
    cabinet.add("m", MV110, baud=9600).line = Line(9600)
    async with cabinet:
        await cabinet.online()
        assert all(sent.answered for sent in await cabinet.traffic(5))
        assert "  m at 9600 8N1" in report(cabinet.site)


def test_scan_writes_one_configuration_for_all_lines(tmp_path):
    lines = [Line(), Line(9600, "even")]
    findings = [Finding(1, lines[0], RPM3, None), Finding(16, lines[1], MV110, None)]
    findings.append(Finding(7, lines[1], None, None, suggestions=(MV110,)))
    (file := tmp_path / "site.yaml").write_text(render_config("/dev/rs485", False, findings, []))
    assert len(load_site(file).devices) == 2 and "# mv110_7:" in file.read_text()
    assert {setup.config.address: setup.line for setup in load_site(file).devices.values()} == {
        1: lines[0],
        16: lines[1],
    }


@pytest.mark.parametrize(
    ("port", "keys", "problem"),
    [
        ("tcp://h", "address: 0", None),
        ("tcp://h", "address: 255", None),
        ("socket://h:1", "address: 0", "takes addresses"),
        ("tcp://h", "address: 1, baud: 9600", "one line for all"),
        ("/dev/rs485", "address: 1, data_bits: 7", "only Modbus ASCII"),
        ("/dev/rs485", "address: 1, data_bits: 7, protocol: ascii", None),
    ],
)
def test_what_a_port_allows(tmp_path, port, keys, problem):
    file = tmp_path / "site.yaml"
    file.write_text(f"buses: {{main: {{port: '{port}', devices: {{m: {{model: {MV110}, {keys}}}}}}}}}")
    if problem:
        with pytest.raises(BadInput, match=problem):
            load_site(file)
    else:
        assert str(load_site(file).devices["m"].line) == ("115200 7N1" if "ascii" in keys else "115200 8N1")


@both_schemes
@pytest.mark.parametrize("latency", [0.7, 1.3, 2.05, 2.2, 4])
async def test_the_advised_timeout_outlasts_the_latency(scheme, latency, caplog):
    cabinet, _ = behind(scheme, {"latency": latency}, timeout=0.5)
    async with cabinet:
        await asyncio.sleep(30)
    advised = [int(seconds) for seconds in re.findall(r"set 'timeout: (\d+)s'", caplog.text)]
    assert advised
    assert latency < advised[-1] <= 2 * latency + 2


def checked(tmp_path, port, device):
    file = tmp_path / "gateway.yaml"
    file.write_text(f"mqtt: {{host: localhost}}\nbuses: {{main: {{port: '{port}', devices: {{io: {device}}}}}}}")
    return "\n".join(report(load_site(file)))


def test_check_hides_a_login_in_the_port(tmp_path):
    text = checked(tmp_path, "tcp://admin:se@cret@converter:502", "{model: rio-rpm3, address: 1}")
    assert text.startswith("bus main: tcp://converter:502 at")


@pytest.mark.parametrize("model", ["mv110-16d", "mu110-8i"])
@pytest.mark.parametrize(("timeout", "words"), [(0, "none"), (5, "timeout 5 s")])
def test_check_counts_a_keep_alive_only_for_a_running_watchdog(tmp_path, model, timeout, words):
    device = f"{{model: {model}, address: 1, settings: {{safe_mode_timeout: {timeout}}}}}"
    assert f"keep-alive, io: {words}" in checked(tmp_path, "/dev/ttyUSB0", device)
