"""The real service in virtual time, on a wire to relays and motors that remember what they did."""

import asyncio
import contextlib
import copy
import functools
import math
import random
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from gateway import service
from gateway.bus.bus import Bus
from gateway.bus.line import Line
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.devices.device import Listener
from gateway.devices.router import Router
from gateway.profiles.catalog import Catalog, load_profile
from gateway.protocol.rtu import seal
from gateway.simulator.segment import Segment, simulate
from gateway.store.store import Store
from tests.support.cabinet import VirtualLink
from tests.support.virtual_time import now

PROFILES = {
    "coils": """
points:
  do{n}: {table: coil, register: 0, channels: 32, writable: true, interval: 500ms}
""",
    "bits": "\npoints:\n"
    + "".join(f"  do{n + 1}: {{register: 0, bit: {n}, writable: true, interval: 500ms}}\n" for n in range(8)),
    "thermostat": """
points:
  room: {register: 0}
  heating: {register: 1, min: 5, max: 30, writable: true}
  cooling: {register: 2, min: 5, max: 30, writable: true}
  running: {register: 3, type: bool, writable: true}
  program: {register: 4, enum: {0: heat, 1: cool}, writable: true}
climates:
  climate: {temperature: room, target: heating, targets: {cool: cooling}, power: running, mode: program}
""",
}


@functools.cache
def _profile(model):
    return load_profile(Path(f"{model}.yaml"), text=f"model: {model}{PROFILES[model]}")


class Change(NamedTuple):
    """A relay has switched, or a register has taken a new value."""

    at: float
    value: object
    written_at: float | None  # None if the gateway did not do it


class Board:
    """A simulated module, with the history of its outputs. It carries each write out after `lag`."""

    def __init__(self, module, lag):
        self.module, self.lag = module, lag
        self.busy_until = -math.inf
        names = [name for name, point in module.profile.points.items() if point.spec.writable]
        self.history = {name: [Change(-math.inf, module.get(name), None)] for name in names}
        self._writes_under_way = []
        self._write, module.write = module.write, self._take_write
        self._trip, module.trip = module.trip, self._enter_safe_mode

    def is_on(self, output):
        return self.history[output][-1].value

    def values(self, output, since, until):
        """All the values that an output had in this time."""
        changes = self.history[output]
        first = [change.value for change in changes if change.at <= since][-1]
        return [first, *(change.value for change in changes if since < change.at <= until)]

    def runs(self, output):
        """Each change that switched an output on, with the time at which it went off again."""
        changes = self.history[output]
        ends = [change.at for change in changes[1:]] + [math.inf]
        return [(change, end) for change, end in zip(changes, ends, strict=True) if change.value]

    def switch_by_hand(self, output, on=True):
        self.module.set(output, on)
        self._note(None)

    def cut_power(self):
        self.module.powered = False
        for write in self._writes_under_way:
            write.cancel()
        for output in self.history:
            if output.startswith("do"):
                self.switch_by_hand(output, False)

    def _take_write(self, *write):
        if self.lag:
            self._writes_under_way.append(asyncio.get_running_loop().call_later(self.lag, self._obey, write, now()))
        else:
            self._obey(write, now())

    def _obey(self, write, written_at):
        self._write(*write)
        self._note(written_at)

    def _enter_safe_mode(self):
        self._trip()
        self._note(None)

    def _note(self, written_at):
        for name, changes in self.history.items():
            if (value := self.module.get(name)) != changes[-1].value:
                changes.append(Change(now(), value, written_at))


class Motor(NamedTuple):
    """A blind between two end stops. It begins closed."""

    board: Board
    open: str
    close: str
    travel: float

    def position(self, at):
        changes = sorted(
            (change.at, sign if change.value else -sign)
            for output, sign in ((self.open, 1), (self.close, -1))
            for change in self.board.history[output][1:]
            if change.at < at
        )
        position, direction, since = 0, 0, 0
        for until, step in [*changes, (at, 0)]:
            position = min(max(position + direction * 100 * (until - since) / self.travel, 0), 100)
            direction, since = direction + step, until
        return position

    def has_run(self, since, until):
        return any(True in self.board.values(output, since, until) for output in (self.open, self.close))


class Cable(Segment):
    """The wire to the boards. `fate` says of each request what is "lost", "unanswered" or "garbled"."""

    def __init__(self, latency):
        super().__init__([])
        self.latency = latency
        self.boards = {}  # by address
        self.fate = lambda frame: None
        self.frames = []

    def answer(self, frame, baud=None):
        fate, board = self.fate(frame), self.boards[frame[0]]
        if fate == "lost":
            reply = b""
        elif now() < board.busy_until and board.module.powered:
            reply = seal(bytes([frame[0], frame[1] | 0x80, 6]))
        else:
            reply = super().answer(frame, baud)
        self.frames.append((now(), frame, reply, fate))
        if fate == "garbled" and reply:
            return reply[:-1] + bytes([reply[-1] ^ 0x55])
        return b"" if fate == "unanswered" else reply

    def make_noisy(self, share, seed):
        chance = random.Random(seed)
        self.fate = lambda frame: chance.choice(["lost", "unanswered", "garbled"]) if chance.random() < share else None

    def spoil_next_write(self, fate):
        fates = [fate]
        self.fate = lambda frame: fates.pop() if fates and frame[1] in (5, 6, 15, 16) else None


class Disk(Store):
    """Remembers what a kill would leave."""

    def __init__(self, records):
        super().__init__(None)
        self._records, self.kept = copy.deepcopy(records), copy.deepcopy(records)

    async def _commit(self):
        self.kept = copy.deepcopy(self._records)
        await super()._commit()


class _Bridge(Listener):
    """Stands in for the connection to the broker."""

    def __init__(self, on_device_added, _config, devices, _store, failsafe, _buses):
        self.router = Router(devices)
        self.device_added, self.failsafe = on_device_added, failsafe

    def start(self):
        self.failsafe.broker_changed(True)

    def devices_removed(self):
        pass

    async def reconfigure(self, config):
        pass

    async def stop(self):
        pass


class Plant:
    """Boards on one bus, and a service that can be started, reloaded, stopped and killed. It opens no socket."""

    def __init__(self, folder: Path, latency=0.0, **bus):
        self._folder = folder
        self._catalog = Catalog(map(_profile, PROFILES))
        self.cable = Cable(latency)
        self.boards, self.devices = {}, {}  # the latter as they are configured
        self.bus = {"port": "virtual", "baud": 115200, "devices": self.devices, **bus}
        self.buses = {"main": self.bus}
        self.on_device_added = lambda device: None
        self.service = None
        self._runs, self._links, self._saved = [], [], {}

    def add(self, name, model, lag=0.0, **config):
        address = len(self.boards) + 1
        self.devices[name] = {"model": model, "address": address, **config}
        module = simulate(self._catalog.find(model), address, Line(self.bus["baud"]))
        self.cable.modules.append(module)
        self.boards[name] = self.cable.boards[address] = Board(module, lag)
        return self.boards[name]

    async def __aenter__(self):
        self._stand_ins = mock.patch.multiple(
            service,
            Bus=self._open_bus,
            Store=lambda *_: Disk(self._saved),
            Bridge=functools.partial(_Bridge, self.on_device_added),
            WebServer=lambda *_: mock.Mock(listen=mock.AsyncMock(), finish=mock.AsyncMock()),
            ControlServer=lambda *_: mock.Mock(start=mock.AsyncMock()),
            claim=lambda _: contextlib.nullcontext(),
        )
        self._stand_ins.start()
        self._clock = asyncio.create_task(self._run_watchdogs())
        await self.start()
        await self.online()
        return self

    async def __aexit__(self, *_):
        try:
            if self.service:
                await self.stop()
            await asyncio.gather(*self._runs)
        finally:
            self._clock.cancel()
            self._stand_ins.stop()

    async def start(self):
        self.service = service.Service(self._folder / "gateway.yaml", self._site(), lambda _: self._site())
        self._runs.append(asyncio.create_task(self.service.run()))
        await asyncio.sleep(0.001)

    async def online(self):
        async with asyncio.timeout(60):
            while not all(device.online for device in self.service.devices.values()):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    async def reload(self):
        await self.service.reloaded()

    async def stop(self):
        self.service.stop()
        await self._runs[-1]
        self._saved, self.service = self.service.store.kept, None

    def kill(self):
        """Cuts the service off from the wire and the disk. What is left of it then winds down unheard."""
        for link in self._links:
            link.write = lambda frame: None
        self._saved = self.service.store.kept
        self.service.stop()
        self.service = None

    @property
    def open_ports(self):
        return sum(bool(link.receiver) for link in self._links)

    def set_broker(self, is_up):
        self.service.bridge.failsafe.broker_changed(is_up)

    def command(self, topic, payload, tell):
        Router(self.service.devices).command(*topic.split("/"), payload.encode(), 0, tell)

    def submit(self, topic, payload):
        outcome = asyncio.get_running_loop().create_future()
        self.command(topic, payload, outcome.set_result)
        return outcome

    def _site(self):
        return build_site(Config.model_validate({"buses": self.buses}), self._catalog)

    def _open_bus(self, options):
        link = VirtualLink(self.cable)
        link.line = Line(self.bus["baud"])
        link.distortion = lambda request, reply: [(self.cable.latency, reply)]
        self._links.append(link)
        return Bus(options, link)

    async def _run_watchdogs(self):
        while True:
            await asyncio.sleep(0.25)
            for module in self.cable.modules:
                module.pass_time(now())
