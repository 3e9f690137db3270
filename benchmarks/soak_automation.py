"""A module with an interlock, a timer, a cover and a wall button with actions, commanded from all sides."""

import contextlib
import json
import random
import socket
import struct
import time
from collections.abc import Callable

from benchmarks.page import UNREACHABLE
from benchmarks.soak_plant import LATENESS_ALLOWED, WATCHDOG
from gateway.devices.command.request import LIFETIME
from gateway.protocol.pdu import Table
from tests.support.broker import unused_port
from tests.support.installation import Installation

FIRST_OUTPUT = 600
PAUSE = 0.5
INTERLOCKED_PEERS = {1: 2, 2: 1, 7: 8, 8: 7}
MAX_ON, TRAVEL = 2, 3
TIMED = {3: MAX_ON, 7: TRAVEL, 8: TRAVEL}
OVERRUN_ALLOWED = 2.0  # for a run past the end stop, lost frames, and a scan's wait for a reply
TOGGLED = 4
ACTIONS = {"press": {f"t/do{TOGGLED}": "TOGGLE", "t/do1": "ON"}, "long": {"t/blind": "STOP"}}
COVER_OUTPUTS = {"OPEN": 7, "CLOSE": 8}


class AutomatedModule:
    """Commands the module at random, and counts the outputs that come on unasked or beside their peer."""

    def __init__(self, site: Installation, chance: random.Random, call_page: Callable[[str, object], object]) -> None:
        self.site, self.chance, self._call_page = site, chance, call_page
        site.config["modbus_server"] = {"port": unused_port(), "writes": True}
        self.module = site.add(
            "t",
            "rio-rpm3",
            settings={"safe_mode_timeout": WATCHDOG, "safe_mode_watch": "on"},
            points={"di1": {"button": True, "actions": ACTIONS}, "do3": {"as": "light", "max_on": MAX_ON}},
            interlocks=[{"outputs": ["do1", "do2"], "pause": PAUSE}],
            covers={"blind": {"open": "do7", "close": "do8", "travel": TRAVEL, "pause": PAUSE}},
        )
        self.asked_on: list[tuple[float, int]] = []  # when, and which output
        self.overruns: set[tuple[float, int]] = set()  # when it was switched on, and which output
        self._on_at: dict[int, float] = {}
        self.unasked = self.clashes = self.switched_on = self.presses = self.toggles = 0
        self._obey, self.module.write = self.module.write, self._write

    def command(self) -> None:
        if self.chance.random() < 0.3:
            point, payload = "blind", self.chance.choice(["OPEN", "CLOSE", "STOP"])
            output = COVER_OUTPUTS.get(payload)
            send = self.chance.choice([self._by_broker, self._by_page])
        else:
            number, payload = self.chance.randint(1, 3), self.chance.choice(["ON", "ON", "OFF"])
            point, output = f"do{number}", number if payload == "ON" else None
            send = self.chance.choice([self._by_broker, self._by_page, self._by_client])
        if output:
            self.asked_on.append((time.monotonic(), output))
        with contextlib.suppress(*UNREACHABLE):
            send(point, payload)

    def join_scene(self) -> None:
        """The light and the cover are commanded behind a scene's outputs, so that a STOP has a queue to pass."""
        for point, payload in (("do3", "ON"), ("blind", self.chance.choice(["OPEN", "CLOSE", "STOP"]))):
            if output := 3 if point == "do3" else COVER_OUTPUTS.get(payload):
                self.asked_on.append((time.monotonic(), output))
            self._by_broker(point, payload)

    def note_overruns(self) -> None:
        """Notes the timed outputs that are on for too long. A further command may give one a new time."""
        for output in self.left_on:
            on_at = self._on_at[output]
            asked_at = max((at for at, asked in self.asked_on if asked == output), default=on_at)
            if time.monotonic() > max(on_at, asked_at) + TIMED[output] + OVERRUN_ALLOWED:
                self.overruns.add((on_at, output))

    def work_the_button(self) -> None:
        is_pressed = not self.module.get("di1")
        if is_pressed:
            self.presses += 1
            self.asked_on += [(time.monotonic(), output) for output in (TOGGLED, 1)]
        self.module.set("di1", is_pressed)

    @property
    def presses_published(self) -> int:
        return sum(json.loads(event)["event_type"] == "press" for event in list(self.site.history("t/di1/event")))

    @property
    def left_on(self) -> list[int]:
        return [output for output in TIMED if self.module.get(f"do{output}")]

    def _by_broker(self, point: str, payload: str) -> None:
        self.site.broker.publish(f"rio/t/{point}/set", payload)

    def _by_page(self, point: str, payload: str) -> None:
        self._call_page(f"devices/t/points/{point}", {"value": payload})

    def _by_client(self, point: str, payload: str) -> None:
        register, unit = FIRST_OUTPUT + int(point[2:]) - 1, self.site.devices["t"]["address"]
        with socket.create_connection(("127.0.0.1", self.site.config["modbus_server"]["port"]), 10) as client:
            client.sendall(struct.pack(">HHHBBHH", 1, 0, 6, unit, 6, register, payload == "ON"))
            client.recv(100)

    def _write(self, table: Table, register: int, word: int) -> None:
        if word and 1 <= (output := register - FIRST_OUTPUT + 1) <= 8:
            since = time.monotonic() - (LIFETIME + PAUSE + LATENESS_ALLOWED)
            self.switched_on += 1
            self._on_at[output] = time.monotonic()
            self.unasked += not any(at >= since and asked == output for at, asked in self.asked_on)
            self.clashes += output in INTERLOCKED_PEERS and bool(self.module.get(f"do{INTERLOCKED_PEERS[output]}"))
        if register == FIRST_OUTPUT + TOGGLED - 1 and bool(word) != self.module.get(f"do{TOGGLED}"):
            self.toggles += 1
        self._obey(table, register, word)
