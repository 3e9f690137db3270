"""A name stays with its adapter among twins: the rules of `twins.py`, on a /dev and a /sys of our own."""

import asyncio
import contextlib
import itertools
import random
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.bus.errors import LinkDown
from gateway.bus.line import BusOptions, Line
from gateway.bus.links import adapters, twins, usb
from gateway.cli import access
from gateway.config.loader import load_site
from gateway.doctor import port as doctor
from gateway.errors import BadInput, Failure
from gateway.store.store import Store
from gateway.web.ports import list_ports

CH340 = ("1a86", "7523", "USB Serial")
FTDI = ("0403", "6001", "FT232R")
ZIGBEE = ("10c4", "ea60", "Sonoff Zigbee Dongle")
BY_ID = "serial/by-id/usb-1a86"
LONG_ENOUGH = twins.SETTLE + 2


class Machine:
    """The kernel and udev. A device node holds the name of the cable that its adapter is on."""

    def __init__(self, root, monkeypatch):
        self.root, self.dev = root, root / "host" / "dev"
        self.plugged = {}  # by cable, in the order of plugging
        self.has_database, self.hands_links_back, self.bus_number = True, True, 1
        self.links_of = lambda socket, kind: [f"serial/by-id/usb-{kind[0]}", f"serial/by-path/{socket}", "rs485"]
        monkeypatch.setattr(usb, "TERMINALS", root / "tty")
        monkeypatch.setattr(usb, "UDEV_DATA", root / "udev")
        monkeypatch.setattr(adapters, "DEVICES", self.dev)
        monkeypatch.setattr(adapters, "STABLE_NAMES", self.dev / "serial/by-id")
        monkeypatch.setattr(adapters, "SOCKET_NAMES", self.dev / "serial/by-path")
        monkeypatch.setattr(twins, "_memory", twins.ProcessMemory())
        monkeypatch.setattr(twins, "_bus_ports", ())
        for folder in (root / "tty", root / "udev", self.dev / "serial/by-id", self.dev / "serial/by-path"):
            folder.mkdir(parents=True)

    def plug(self, cable, socket, kind=CH340):
        nodes = {each.node for each in self.plugged.values()}
        node = next(node for number in itertools.count() if (node := f"ttyUSB{number}") not in nodes)
        device = self.root / "xhci" / f"usb{self.bus_number}" / f"{self.bus_number}-{socket}"
        port = device / "interface" / node
        port.mkdir(parents=True)
        for name, value in zip(("idVendor", "idProduct", "product"), kind, strict=True):
            (device / name).write_text(value)
        (port / "device").symlink_to(port)
        (port / "dev").write_text(node)
        (self.root / "tty" / node).symlink_to(port)
        (self.dev / node).write_text(cable)
        links = self.links_of(socket, kind)
        if self.has_database:
            (self.root / "udev" / f"c{node}").write_text("".join(f"S:{link}\n" for link in links))
        for link in links:
            (self.dev / link).unlink(missing_ok=True)
            (self.dev / link).symlink_to(self.dev / node)
        self.plugged[cable] = SimpleNamespace(
            node=node, socket=socket, device=device, links=links, unplugged=asyncio.Event()
        )

    def unplug(self, cable):
        gone = self.plugged.pop(cable)
        for link in gone.links:
            if (self.dev / link).resolve().name == gone.node:
                (self.dev / link).unlink()
                heir = next((each for each in self.plugged.values() if link in each.links), None)
                if heir and self.hands_links_back:
                    (self.dev / link).symlink_to(self.dev / heir.node)
        for file in (self.dev / gone.node, self.root / "tty" / gone.node, self.root / "udev" / f"c{gone.node}"):
            file.unlink(missing_ok=True)
        shutil.rmtree(gone.device)
        gone.unplugged.set()


class Gateway:
    """Keeps a name open, as a bus does."""

    def __init__(self, machine, link=BY_ID):
        self.machine, self.name = machine, str(machine.dev / link)
        self.cable, self.error, self.opened, self._task = None, None, set(), None

    async def restart(self):
        await self.stop()
        self._task = asyncio.create_task(self._run())
        return await self.settled()

    async def stop(self):
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task

    async def settled(self):
        await asyncio.sleep(LONG_ENOUGH)
        return self.cable

    async def _run(self):
        tracker = twins.AdapterTracker(self.name)
        while True:
            try:
                await self._hold(tracker, (await tracker.find()).device)
            except (LinkDown, FileNotFoundError) as error:
                self.error = str(error)
            await asyncio.sleep(1)

    async def _hold(self, tracker, device):
        self.cable = device.read_text()
        self.opened.add(self.cable)
        adapter, watching = self.machine.plugged[self.cable], asyncio.create_task(tracker.watch())
        try:
            await adapter.unplugged.wait()
        finally:
            self.cable = None
            watching.cancel()


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path, monkeypatch)


async def running(machine, link=BY_ID):
    machine.plug("ours", 1)
    gateway = Gateway(machine, link)
    assert await gateway.restart() == "ours"
    return gateway


@pytest.mark.parametrize("seed", range(6))
async def test_the_other_cable_is_never_opened_and_ours_is_whenever_it_can_be_known(machine, monkeypatch, seed):
    """The user keeps to one limit: a twin never takes the socket in which the gateway last had our adapter."""
    chance = random.Random(seed)
    machine.has_database, machine.hands_links_back = bool(seed % 2), bool(seed % 3)
    gateway = await running(machine, BY_ID if seed < 4 else "rs485")
    home, has_met_twin = 1, False
    for _ in range(25):
        event = chance.choice(["ours", "ours", "ours", "twin", "twin", "restart", "reboot"])
        free = sorted({1, 2, 3, 4} - {each.socket for each in machine.plugged.values()})
        if event in machine.plugged:
            machine.unplug(event)
        elif event == "ours":
            machine.plug("ours", chance.choice([home, chance.choice(free)]))
        elif event == "twin" and (has_met_twin or "ours" in machine.plugged):  # else nothing tells it from ours
            machine.plug("twin", chance.choice([socket for socket in free if socket != home]))
            has_met_twin = True
        elif event == "restart":
            await gateway.restart()
        elif event == "reboot":
            await reboot(machine, gateway, chance, monkeypatch)
        cable, ours = await gateway.settled(), machine.plugged.get("ours")
        assert gateway.opened == {"ours"}
        assert cable == ("ours" if ours and (ours.socket == home or not has_met_twin) else None)
        home = ours.socket if cable else home


def load_buses(*gateways):
    """Checks a configuration with these buses, and puts it in force."""
    buses = "".join(f"  bus{n}: {{port: {each.name}, devices: {{}}}}\n" for n, each in enumerate(gateways))
    site = load_site(gateways[0].machine.root / "config.yaml", text=f"buses:\n{buses}")
    twins.set_bus_ports(bus.port for bus in site.buses.values())


@pytest.mark.parametrize("seed", range(4))
async def test_beside_a_bus_that_names_its_socket_each_has_its_own_cable(machine, monkeypatch, seed):
    chance = random.Random(seed)
    machine.has_database, machine.hands_links_back = bool(seed % 2), bool(seed % 3)
    main, shed = Gateway(machine, BY_ID if seed < 2 else "rs485"), Gateway(machine, "serial/by-path/2")
    machine.plug("shed", 2)  # alone, and nothing is remembered
    load_buses(main, shed)
    await asyncio.gather(main.restart(), shed.restart())
    for _ in range(20):
        event = chance.choice(["ours", "ours", "shed", "shed", "restart", "reboot"])
        if event in machine.plugged:
            machine.unplug(event)
        elif event == "restart":
            await main.restart()
        elif event == "reboot":
            await reboot(machine, main, chance, monkeypatch)
        else:
            machine.plug(event, 1 if event == "ours" else 2)
        load_buses(main, shed)
        await main.settled()
        for gateway, cable in ((main, "ours"), (shed, "shed")):
            assert gateway.opened <= {cable}
            assert gateway.cable == (cable if cable in machine.plugged else None)


async def test_two_buses_on_one_adapter_are_refused(machine):
    machine.plug("ours", 1)
    by_id, by_path, node = (Gateway(machine, link) for link in (BY_ID, "serial/by-path/1", "ttyUSB0"))
    for pair in ((by_id, by_id), (by_path, node)):
        with pytest.raises(BadInput, match="duplicate port"):
            load_buses(*pair)
    load_buses(by_id, by_path)
    assert await by_id.restart() is None
    assert "another bus names" in by_id.error
    load_buses(by_path)
    assert adapters.same_port(by_id.name, by_path.name)


async def test_no_bus_opens_the_wrong_cable_when_nodes_swap_numbers(machine):
    main, shed = await running(machine), Gateway(machine, "ttyUSB1")
    await main.stop()
    machine.unplug("ours")
    machine.plug("shed", 2)
    machine.plug("ours", 1)
    load_buses(main, shed)
    assert (await main.restart(), await shed.restart()) == (None, None)
    assert "another bus" in main.error and "another bus" in shed.error


async def test_a_rival_that_is_put_alone_into_the_socket_is_the_replacement(machine):
    gateway = await running(machine, "rs485")
    machine.plug("new", 2, FTDI)
    await gateway.settled()
    machine.unplug("ours")
    assert await gateway.settled() is None
    machine.unplug("new")
    machine.plug("new", 1, FTDI)
    assert await gateway.settled() == "new"


async def test_a_lone_adapter_may_move_between_two_tries_to_open_it(machine):
    machine.plug("ours", 1)
    tracker = twins.AdapterTracker(str(machine.dev / BY_ID))
    await tracker.find()
    machine.unplug("ours")
    machine.plug("ours", 2)
    assert (await tracker.find()).device.read_text() == "ours"


async def reboot(machine, gateway, chance, monkeypatch):
    await gateway.stop()
    sockets = [(cable, each.socket) for cable, each in machine.plugged.items()]
    for cable, _ in sockets:
        machine.unplug(cable)
    machine.bus_number = chance.randint(1, 3)
    monkeypatch.setattr(twins, "BOOT_LASTS", float("inf"))
    starting = asyncio.create_task(gateway.restart())
    for cable, socket in chance.sample(sockets, len(sockets)):
        machine.plug(cable, socket)
        await asyncio.sleep(chance.random() * 2)
    await starting


@pytest.mark.parametrize("is_known", [True, False])
async def test_a_new_twin_that_appears_first_at_a_boot_is_not_taken(machine, monkeypatch, is_known):
    gateway = Gateway(machine)
    if is_known:
        gateway = await running(machine)
        await gateway.stop()
        machine.unplug("ours")
    monkeypatch.setattr(twins, "BOOT_LASTS", float("inf"))
    machine.plug("twin", 2)
    asyncio.get_running_loop().call_later(2, machine.plug, "ours", 1)
    await gateway.restart()
    assert gateway.opened == ({"ours"} if is_known else set())


async def test_a_twin_that_came_unnoticed_does_not_take_over(machine):
    gateway = await running(machine)
    machine.plug("twin", 2)
    machine.unplug("ours")
    assert await gateway.settled() is None
    assert await gateway.restart() is None
    machine.plug("ours", 1)
    assert await gateway.settled() == "ours"


async def test_unknown_twins_are_refused_until_one_is_unplugged(machine):
    machine.plug("ours", 1)
    machine.plug("twin", 2)
    gateway = Gateway(machine)
    assert await gateway.restart() is None
    assert re.search("ambiguous.*unplug the others.*by-path", gateway.error)
    assert await Gateway(machine, "serial/by-path/1").restart() == "ours"
    machine.unplug("twin")
    assert await gateway.settled() == "ours"


async def test_an_adapter_may_move_again_once_its_twin_has_long_gone(machine, monkeypatch):
    monkeypatch.setattr(twins, "FORGET_AFTER", 60)
    gateway = await running(machine)
    machine.plug("twin", 2)
    await asyncio.sleep(70)
    machine.unplug("ours")
    await asyncio.sleep(70)
    assert "put the right one into that socket" in gateway.error
    machine.unplug("twin")
    machine.plug("ours", 1)
    await asyncio.sleep(70)
    machine.unplug("ours")
    await asyncio.sleep(2)
    machine.plug("ours", 2)
    assert await gateway.settled() == "ours"
    assert gateway.opened == {"ours"}


@pytest.mark.parametrize("has_database", [True, False])
@pytest.mark.parametrize("kind", [FTDI, ZIGBEE])
async def test_the_shared_link_follows_its_adapter_past_one_of_another_kind(machine, kind, has_database):
    machine.has_database = has_database
    gateway = await running(machine, "rs485")
    machine.plug("other", 2, kind)
    assert await gateway.restart() == "ours"
    machine.unplug("ours")
    assert await gateway.settled() is None
    machine.plug("ours", 3)
    assert await gateway.settled() == "ours"


async def test_an_adapter_is_not_there_until_udev_has_prepared_it(machine, monkeypatch):
    gateway = await running(machine)
    machine.unplug("ours")
    machine.has_database, machine.links_of = False, lambda socket, kind: []
    monkeypatch.setattr(twins.os, "access", lambda *_: False)
    machine.plug("ours", 1)
    assert await gateway.settled() is None
    assert "No such file" in gateway.error


def test_the_chips_of_the_shared_link_are_those_of_the_udev_rule():
    rules = (Path(__file__).parents[2] / "deploy/78-rio-gateway.rules").read_text()
    lines = re.findall(r'idVendor}=="(\w+)".*idProduct}=="([\w|]+)".*"rs485"', rules)
    chips = {f"{vendor}_{product}" for vendor, products in lines for product in products.split("|")}
    assert chips == set(twins.SHARED_LINK_CHIPS)


@pytest.mark.parametrize("has_database", [True, False])
async def test_a_link_that_the_user_has_tied_to_a_socket_is_not_ambiguous(machine, has_database):
    machine.has_database = has_database
    machine.links_of = lambda socket, kind: [BY_ID, f"bus{socket}"]
    machine.plug("ours", 1)
    machine.plug("twin", 2)
    assert await Gateway(machine, "bus1").restart() == "ours"


async def test_a_command_knows_what_the_service_has_saved(machine, tmp_path):
    async with Store(tmp_path) as store:
        twins.remember_in(store)
        gateway = await running(machine)
        machine.plug("twin", 2)
        await gateway.settled()
        await gateway.stop()
    twins.remember_in(access._adapters_remembered([tmp_path / "absent", tmp_path]))
    assert await gateway.restart() == "ours"
    machine.unplug("ours")
    assert await gateway.restart() is None


async def test_a_command_that_fails_to_read_the_state_opens_no_shared_link(machine, tmp_path):
    machine.plug("twin", 2)
    (tmp_path / "state.db").write_bytes(b"torn" * 2000)
    options = BusOptions("main", str(machine.dev / BY_ID), Line())
    site = SimpleNamespace(state_dir=tmp_path, config=SimpleNamespace(state_dir=tmp_path), buses={"main": options})
    with pytest.raises(Failure, match=r"is not known: cannot read.*by-path"):
        async with access.reach(options, site):
            pass


async def test_the_page_the_doctor_and_other_names_agree_with_the_bus(machine):
    gateway = await running(machine)
    machine.plug("twin", 2)
    await gateway.settled()
    ours, twin = (str(machine.dev / "serial/by-path" / socket) for socket in "12")
    site = SimpleNamespace(buses={"main": BusOptions("main", gateway.name, Line())})
    bus = {"bus": "main", "port": gateway.name, "is_ambiguous": True}
    free = [{"port": twin, "is_radio": False, "has_twin": True}]
    assert list_ports(site, adapters.find_adapters()) == {"buses": [bus | {"adapter": ours}], "adapters": free}
    assert [finding.config for finding in doctor._rivals(gateway.name)] == [{"port": ours}]
    assert (adapters.same_port(gateway.name, ours), adapters.same_port(gateway.name, twin)) == (True, False)
    machine.unplug("ours")
    assert list_ports(site, adapters.find_adapters()) == {"buses": [bus | {"adapter": None}], "adapters": free}
