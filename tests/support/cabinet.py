"""The real bus and devices on a simulated wire, in virtual time and without a broker."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from gateway.automation.actions import Actions
from gateway.automation.attach import attach
from gateway.bus.bus import Bus
from gateway.bus.errors import LinkDown
from gateway.bus.line import Line
from gateway.commissioning.operations import Operations
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.control_surface import ControlSurface
from gateway.devices.device import Device, Listener
from gateway.devices.router import Router
from gateway.profiles.catalog import Catalog
from gateway.protocol.rtu import seal
from gateway.simulator.faults import clean
from gateway.simulator.ports import standard_silence
from gateway.simulator.segment import Segment, simulate
from gateway.store.store import Store
from tests.support.virtual_time import now

AIU8, DI16, RPM3, MINI, MV110 = "rio-aiu8", "rio-5n-di16", "rio-rpm3", "rio-mini-di4-do4", "mv110-8ac"
MODELS = (AIU8, DI16, RPM3, MINI, MV110)


class Sent(NamedTuple):
    at: float
    frame: bytes
    silence: float
    answered: bool
    seconds: float

    @property
    def address(self):
        return self.frame[0]

    @property
    def register(self):
        return int.from_bytes(self.frame[2:4], "big")


class VirtualLink:
    def __init__(self, segment):
        self.segment = segment
        self.distortion = clean
        self.sent = []
        self.plugged = True
        self.line = Line()
        self.receiver = None
        self._quiet_since = self._last_delivery = 0.0

    async def open(self, receiver):
        if not self.plugged:
            raise LinkDown("the port is missing")
        self.receiver = receiver

    async def close(self):
        self.receiver = None

    async def set_line(self, line):
        self.line = line

    def unplug(self):
        self.plugged = False
        self.receiver.connection_lost(None)

    def write(self, frame):
        reply, at = self.segment.answer(frame, self.line.baud), now()
        seconds = len(frame + reply) * self.line.character_time + standard_silence(self.line)
        self.sent.append(Sent(at, frame, at - self._quiet_since, bool(reply), seconds))
        for delay, data in self.distortion(frame, reply):
            if data and self.segment.reply_delay:  # the other modules go on answering meanwhile
                asyncio.get_running_loop().call_at(at + seconds + delay + self.segment.reply_delay, self.deliver, data)
            elif data:  # a late reply holds back those behind it
                self._last_delivery = max(at + seconds + delay, self._last_delivery + 1e-5)
                asyncio.get_running_loop().call_at(self._last_delivery, self.deliver, data)

    def deliver(self, data):
        self._quiet_since = now()
        if self.receiver:
            self.receiver.data_received(data)


class Recorder(Listener):
    def __init__(self):
        self.values = defaultdict(list)
        self.availability = defaultdict(list)
        self.events = defaultdict(list)

    def value_changed(self, device, point):
        self.values[f"{device.name}/{point.name}"].append(point.published.value)

    def happened(self, device, point, event, at):
        self.events[f"{device.name}/{point.name}"].append(event)

    def availability_changed(self, device):
        self.availability[device.name].append(device.online)


class Cabinet:
    def __init__(self, folder=None, catalog=None, **bus):
        self.folder = folder
        self.catalog = catalog or Catalog()
        self.config = {"port": "virtual", "devices": {}, **bus}
        self.link = VirtualLink(Segment([]))
        self.link.line = Line(bus.get("baud", 115200))
        self.heard = Recorder()
        self.devices = {}

    def add(self, name, model, readings=None, **config):
        """Returns the simulated module. Addresses count from 1."""
        address = config.setdefault("address", len(self.config["devices"]) + 1)
        self.config["devices"][name] = {"model": model, **config}
        module = simulate(self.catalog.find(model), address, self.link.line, readings)
        self.link.segment.modules.append(module)
        return module

    async def __aenter__(self):
        self.site = build_site(Config.model_validate({"buses": {"main": self.config}}), self.catalog)
        self.store = await Store(self.folder).__aenter__()
        self.bus = Bus(self.site.buses["main"], self.link)
        self.bus.start()
        actions = Actions(self.devices, Router(self.devices))
        for name, setup in self.site.devices.items():
            self.devices[name] = Device(setup, self.bus, self.store, self.catalog, self.heard)
            attach(self.devices[name], self.store, actions)
            self.devices[name].start()
        self.operations = Operations({"main": self.bus}, self.devices, self.store, lambda: self.catalog)
        self.surface = ControlSurface(self.operations)
        return self

    async def __aexit__(self, *_):
        await asyncio.gather(*(device.stop() for device in self.devices.values()))
        await self.bus.stop()
        await self.store.__aexit__()

    async def until(self, condition, seconds=30):
        deadline = now() + seconds
        while not condition():
            assert now() < deadline, "the condition was not met in time"
            await asyncio.sleep(0.01)

    async def online(self, *names):
        await self.until(lambda: all(self.devices[name].online for name in names or self.devices), seconds=120)

    def value(self, topic):
        return self.heard.values[topic][-1]

    def submit(self, topic, payload):
        name, point = topic.split("/")
        result = asyncio.get_running_loop().create_future()
        self.devices[name].commands.submit(point, payload, result.set_result)
        return result

    async def traffic(self, seconds):
        first = len(self.link.sent)
        await asyncio.sleep(seconds)
        return self.link.sent[first:]


def watch(module, seconds, mode="on"):
    module.set("safe_mode_timeout", seconds)
    module.set("safe_mode_watch", mode)
    return module


def on_register(register, distortion, function=3, times=None):
    """Distorts only the replies to requests that start at one register."""
    hits = []

    def distort(request, reply):
        if (request[1], int.from_bytes(request[2:4], "big")) != (function, register) or len(hits) == times:
            return clean(request, reply)
        hits.append(request)
        return distortion(request, reply)

    return distort


def dropped(request, reply):
    return []


def refused(code):
    return lambda request, reply: [(0, seal(bytes([request[0], request[1] | 0x80, code])))]
