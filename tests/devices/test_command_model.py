"""The rules for commands in docs/safety.md, judged by what modelled relays and motors did in a random history.

To try more seeds: COMMAND_SEEDS=100:400 pytest tests/devices/test_command_model.py
"""

import asyncio
import functools
import itertools
import json
import math
import os
import random
import struct
from dataclasses import dataclass, field

import pytest

from gateway.automation.cover.tracker import MAX_READ_GAP
from gateway.devices.command.request import LIFETIME, SUPERSEDED
from gateway.modbus_server.frames import Frame
from gateway.modbus_server.responder import Responder
from tests.support.cabinet import RPM3, watch
from tests.support.plant import Motor, Plant
from tests.support.virtual_time import now

SEEDS = range(*map(int, os.environ.get("COMMAND_SEEDS", "0:8").split(":")))
LINES = [
    {"baud": 115200},
    {"baud": 9600},
    {"baud": 115200, "port": "socket://converter:4001", "latency": 0.02},
    {"baud": 38400, "port": "socket://converter:4001", "latency": 0.06},
]
STEPS = 45

# Each relay board's model and possible lags. All are wired alike.
BOARDS = {"rpm3": (RPM3, [0]), "coils": ("coils", [0]), "bits": ("bits", [0, 0, 0.3]), "lagging": ("coils", [0.3, 0.8])}
OPEN, CLOSE, LEFT, RIGHT, PUMP, PULSE, *LAMPS = (f"do{n}" for n in range(1, 9))
MOTOR, PAIR = (OPEN, CLOSE), (LEFT, RIGHT)
TIMED = (*MOTOR, PUMP, PULSE)
TRAVEL, PAUSE, MAX_ON, WATCHDOG = 4, 0.5, 3, 5
LONGEST_RUN = 1.1 * TRAVEL
WIRING = {
    "covers": {"blind": {"open": OPEN, "close": CLOSE, "travel": TRAVEL, "pause": PAUSE}},
    "interlocks": [{"outputs": PAIR, "pause": PAUSE}],
    "points": {PUMP: {"max_on": MAX_ON, "off_at_stop": True}},
    "failsafe": {"broker_lost": 1},
}

RECOVERY = 6  # after a fault, for the gateway to find a module again
INSTANT = 0.002
POSITION_SLACK = 3  # per cent


@dataclass(eq=False)
class Order:
    """A command, and what became of it."""

    device: str
    point: str
    payload: str
    wants: dict  # values by output
    seconds: float | None = None
    at: float = field(default_factory=now)
    answers: list = field(default_factory=list)
    answered_at: float = math.inf
    is_orphan: bool = False  # the gateway was killed before it answered

    def answer(self, outcome):
        if not self.is_orphan:
            self.answers.append(outcome)
            self.answered_at = now()

    @property
    def is_ok(self):
        return bool(self.answers) and self.answers[0]["ok"]

    @property
    def target(self):
        """The position to which it moves a cover, if it does."""
        if self.point == "blind_position":
            return int(self.payload)
        return {"OPEN": 100, "CLOSE": 0}.get(self.payload)

    def may_write_at(self, at):
        """A command of several steps may be answered as superseded while its first steps are still made."""
        pause = PAUSE if self.point in (*MOTOR, *PAIR) else 0
        answered_at = self.answered_at if len(self.wants) == 1 else math.inf
        return self.at <= at <= min(self.at + LIFETIME + pause, answered_at) + INSTANT


@dataclass
class Spell:
    """A time in which something was amiss."""

    since: float
    until: float = math.inf


class History:
    """Does random things to a plant, and notes what the rules need to know of them."""

    def __init__(self, folder, seed):
        self.chance = random.Random(seed)
        self.plant = plant = Plant(folder, **LINES[seed % len(LINES)])
        for name in self.chance.sample(sorted(BOARDS), 3):
            model, lags = BOARDS[name]
            plant.add(name, model, self.chance.choice(lags), **WIRING)
        if "rpm3" in plant.boards:
            watch(plant.boards["rpm3"].module, WATCHDOG)
        self.motors = {name: Motor(board, OPEN, CLOSE, TRAVEL) for name, board in plant.boards.items()}
        plant.add("thermostat", "thermostat", lag=self.chance.choice([0, 0.3]))
        plant.on_device_added = self._follow
        self.orders = []
        self.faults = []  # of the line, a module or the gateway; these excuse a late OFF
        self.upheavals = []  # the fail-safe and reloads; these excuse only a command that is not carried out
        self.releases, self.clean_stops, self.positions = [], [], []
        self.exchange = plant.cable.latency + 250 / plant.bus["baud"] + 0.002
        self._removed, self._tasks = {}, []
        self._is_broker_up = True

    async def play(self):
        usual = [self.switch, self.switch, self.pulse, self.scene, self.move, self.move, self.climate, self.modbus]
        mishaps = [self.noise, self.spoil, self.spoil, self.busy, self.outage, self.hand]
        upheavals = [self.failsafe, self.reload, self.restart]
        roughness = self.chance.choice([0.08, 0.2, 0.3])
        async with self.plant:
            self._spawn(self._watch_positions())
            for _ in range(STEPS):
                kinds = mishaps + upheavals if self.chance.random() < roughness else usual
                if waiting := self.chance.choice(kinds)(self.chance.choice(sorted(self.motors))):
                    await waiting
                if pause := self.chance.choice([0, 0, 0, 0.004, 0.03, 0.1, 0.3, 0.6, 1.5, 5]):
                    await asyncio.sleep(pause)
            await asyncio.sleep(20)
            self._tasks.pop(0).cancel()
            await asyncio.gather(*self._tasks)
            self.upheavals.append(Spell(now()))

    # What users do

    def switch(self, name):
        output, on = self.chance.choice([*MOTOR, *PAIR, *PAIR, PUMP, PUMP, *LAMPS]), self.chance.random() < 0.65
        self._send(name, output, "ON" if on else "OFF", {output: on})

    def pulse(self, name):
        seconds = self.chance.choice([0.1, 0.5, 1, 4])
        self._send(name, PULSE, json.dumps({"state": "ON", "for": f"{seconds}s"}), {PULSE: True}, seconds)

    def scene(self, _):
        for _ in range(self.chance.choice([4, 12])):
            self.chance.choice([self._lamp, self._lamp, self._lamp, self.switch, self.move])(
                self.chance.choice(sorted(self.motors))
            )

    def move(self, name):
        payload = self.chance.choice(["OPEN", "CLOSE", "STOP", "STOP", "25", "60"])
        self._send(name, "blind_position" if payload.isdigit() else "blind", payload, {})

    def climate(self, _):
        for payload in self.chance.sample(["heat", "cool", "off", str(self.chance.randint(6, 30))], 2):
            if payload.isdigit():
                self._send("thermostat", "climate_target", payload, {})
            else:
                wants = {"running": False} if payload == "off" else {"program": payload, "running": True}
                self._send("thermostat", "climate", payload, wants)

    async def modbus(self, name):
        """A client writes both lamps with one request."""
        states = [self.chance.randint(0, 1) for _ in LAMPS]
        if name == "bits":  # its register cannot be written in part
            return
        if name == "rpm3":
            body = struct.pack(">BHHBHH", 16, 606, 2, 4, *states)
        else:
            body = struct.pack(">BHHBB", 15, 6, 2, 1, states[0] | states[1] << 1)
        responder = Responder(self.plant.service.devices)
        responder.allows_writes = True

        async def ask():
            order = Order(name, "modbus", str(states), dict(zip(LAMPS, map(bool, states), strict=True)))
            self.orders.append(order)
            reply = await responder.answer(Frame(1, self.plant.boards[name].module.address, body), now())
            order.answer({"ok": reply[0] < 0x80})

        self._spawn(ask())
        await asyncio.sleep(0)

    async def hand(self, name):
        """Somebody starts a motor at the module, while the gateway is there to see it."""
        is_idle = not self.motors[name].has_run(now() - 1, now()) and not self.for_cover(name, now() - LIFETIME - 1)
        if is_idle and self.is_calm(now(), now()) and name not in self._removed:
            self.plant.boards[name].switch_by_hand(self.chance.choice(MOTOR))
            await asyncio.sleep(1)

    # What goes wrong

    def noise(self, _):
        cable = self.plant.cable
        cable.make_noisy(self.chance.choice([0.1, 0.3, 1]), self.chance.random())
        self._for_a_while(self.faults, lambda: cable.make_noisy(0, 0))

    def spoil(self, name):
        self.plant.cable.spoil_next_write(self.chance.choice(["lost", "unanswered", "garbled"]))
        self._for_a_while(self.faults, lambda: self.plant.cable.make_noisy(0, 0))
        self.chance.choice([self.pulse, self.move, self.switch])(name)

    def busy(self, name):
        self.plant.boards[name].busy_until = self._for_a_while(self.faults, lambda: None)

    def outage(self, name):
        board = self.plant.boards[name]
        board.cut_power()
        self._for_a_while(self.faults, lambda: setattr(board.module, "powered", True))

    def failsafe(self, name):
        self._start_pump(name)
        self._set_broker(False)
        self._for_a_while(self.upheavals, lambda: self._set_broker(True))

    async def reload(self, name):
        """Removes a device, brings it back, or changes it so that it is restarted."""
        self._start_pump(name)
        await asyncio.sleep(self.chance.choice([0, 0.05, 0.5]))
        devices, spell = self.plant.devices, Spell(now())
        self.upheavals.append(spell)
        if self._removed:
            name, (devices[name], absence) = self._removed.popitem()
            absence.until = now()
            self.faults.append(spell)
        elif self.chance.random() < 0.5:
            self._removed[name] = (devices.pop(name), Spell(now()))
            self.upheavals.append(self._removed[name][1])
        else:
            devices[name]["name"] = f"Board {len(self.upheavals)}"
            self.faults.append(spell)
        await self.plant.reload()
        spell.until = now()

    async def restart(self, name):
        if self._removed:  # nobody would take over what it is owed
            await self.reload(name)
        was_sound, spell = self.sound_from(now()) <= now(), Spell(now())
        self.faults.append(spell)
        if self.chance.random() < 0.6:
            for order in self.orders:
                if not order.answers and not order.is_orphan:
                    order.is_orphan, order.answered_at = True, now()
            self.plant.kill()
        else:
            await self.plant.stop()
            if was_sound:
                self.clean_stops.append(now())
        await asyncio.sleep(self.chance.choice([0.5, 3]))
        await self.plant.start()
        self.plant.set_broker(self._is_broker_up)
        spell.until = now()

    # What the rules ask

    def sound_from(self, at):
        """When the gateway has recovered from the faults that began before this time."""
        return max((fault.until + RECOVERY for fault in self.faults if fault.since < at), default=-math.inf)

    def is_calm(self, since, until):
        return not any(s.since <= until and since <= s.until + RECOVERY for s in self.faults + self.upheavals)

    def wanting(self, name, output):
        return [order for order in self.orders if order.device == name and output in order.wants]

    def for_cover(self, name, since=-math.inf, until=math.inf):
        points = ("blind", "blind_position", *MOTOR)
        return [o for o in self.orders if o.device == name and o.point in points and since <= o.at <= until]

    def prompt(self, name):
        """How long an OFF may take on a sound line: every board's stops may fall due together."""
        return 12 * self.exchange + 2 * self.plant.boards[name].lag + 0.05

    def written(self, outputs):
        """Each change that the gateway made to these outputs, on any board."""
        for name, board in self.plant.boards.items():
            for output in board.history.keys() & set(outputs):
                yield from ((name, output, change) for change in board.history[output] if change.written_at)

    def _lamp(self, name):
        output, on = self.chance.choice(LAMPS), self.chance.random() < 0.5
        self._send(name, output, "ON" if on else "OFF", {output: on})

    def _start_pump(self, name):
        """So that there is an OFF to owe."""
        self._send(name, PUMP, "ON", {PUMP: True})

    def _send(self, name, point, payload, wants, seconds=None):
        self.orders.append(order := Order(name, point, payload, wants, seconds))
        self.plant.command(f"{name}/{point}", payload, order.answer)

    def _set_broker(self, is_up):
        self._is_broker_up = is_up
        if self.plant.service:
            self.plant.set_broker(is_up)

    def _for_a_while(self, spells, end):
        spells.append(spell := Spell(now(), now() + self.chance.choice([0.3, 2, 7])))
        asyncio.get_running_loop().call_at(spell.until, end)
        return spell.until

    def _spawn(self, work):
        self._tasks.append(asyncio.create_task(work))

    def _follow(self, device):
        device.life.on_transition.subscribe(functools.partial(self._note_release, device))

    def _note_release(self, device, _):
        if device.released and self.plant.service and device in self.plant.service.devices.values():
            self.releases.append((device.name, now()))

    async def _watch_positions(self):
        while True:
            await asyncio.sleep(0.5)
            for name, device in self.plant.service.devices.items() if self.plant.service else ():
                if name in self.motors and device.online and device.points["blind"].value not in ("opening", "closing"):
                    self.positions.append((name, now(), device.points["blind_position"].value))


# Rule 1: a command takes its place when it arrives, with all its steps.


def nothing_is_switched_unasked_or_late(history):
    for name, output, change in history.written([*PAIR, PUMP, PULSE, *LAMPS, "running", "program"]):
        if change.value or output in (*LAMPS, "running"):
            asked = [order for order in history.wanting(name, output) if order.wants[output] == change.value]
            assert any(order.may_write_at(change.written_at) for order in asked), (name, output, change)


def commands_are_written_in_order(history):
    reached = 0
    for name, output, change in sorted(history.written(LAMPS), key=lambda written: written[2].written_at):
        orders = [order for order in history.wanting(name, output) if order.at <= change.written_at]
        same = [order for order in orders if order.wants[output] == change.value]
        alive = [order for order in same if order.may_write_at(change.written_at)]
        first = alive[0]
        for earlier in reversed(same):  # a repeat keeps the place of the command that it repeats
            if earlier.at < first.at <= earlier.answered_at:
                first = earlier
        may_be_overtaken = history.plant.boards[name].lag and any(len(order.wants) > 1 for order in alive)
        assert may_be_overtaken or history.orders.index(alive[-1]) >= reached, (name, output, change)
        reached = max(reached, history.orders.index(first))


def a_target_is_set_for_the_mode_that_was_commanded_before_it(history):
    mode = None
    for order in (order for order in history.orders if order.device == "thermostat"):
        if "program" in order.wants:
            mode = order.payload if order.is_ok else None
        elif order.point == "climate_target" and order.is_ok and mode:
            held = history.plant.boards["thermostat"].values(f"{mode}ing", order.at, order.answered_at)
            assert int(order.payload) in held, order


# Rule 2: write first, confirm after.


def each_command_is_answered_once_and_truly(history):
    for order in history.orders:
        assert len(order.answers) == (not order.is_orphan), order
        board = history.plant.boards[order.device]
        for output, value in order.wants.items() if order.is_ok else ():
            # An ON whose time is over before it can be read is confirmed by its acknowledgement.
            # A lagging board may still be at it, or have lost it in a power cut.
            until = order.answered_at
            if value and output in TIMED and board.lag:
                until += board.lag
                if not history.is_calm(order.at, until):
                    continue
            assert value in board.values(output, order.at, until), order


def on_a_sound_line_only_a_later_command_fails_one(history):
    for order in history.orders:
        if not order.is_ok and order.point != "modbus" and history.is_calm(order.at, order.answered_at):
            error = order.answers[0]["error"]
            is_crowded_out = history.exchange > 0.05 and order.answered_at >= order.at + LIFETIME - 1
            peer_showed_late = history.plant.boards[order.device].lag and "on again" in error
            assert error.startswith(SUPERSEDED) or is_crowded_out or peer_showed_late, order


def interlocked_outputs_are_never_on_together_and_keep_their_pause(history):
    for name in history.motors:
        board = history.plant.boards[name]
        for output, peer in (*itertools.permutations(MOTOR), *itertools.permutations(PAIR)):
            for on, _ in board.runs(output):
                if on.written_at:
                    assert True not in board.values(peer, on.at - PAUSE + INSTANT, on.at), (name, output, on)


# Rules 3 and 4: what must stop goes first, and its time counts from when the ON was sent.


def an_owed_off_comes_promptly_once_the_line_is_sound(history):
    for name in history.motors:
        for output in TIMED:
            for on, off_at in history.plant.boards[name].runs(output):
                due = _due(history, name, output, on, off_at)
                for fault in history.faults:  # one that begins when the OFF is already late is no excuse
                    if fault.since <= due + history.prompt(name):
                        due = max(due, fault.until + RECOVERY)
                assert off_at <= due + history.prompt(name), (name, output, on, off_at)


def _due(history, name, output, on, off_at):
    if output == PUMP:
        return on.at + MAX_ON
    if output == PULSE:
        orders = [order for order in history.wanting(name, PULSE) if order.at < off_at and order.answered_at > on.at]
        if len(orders) <= 1:
            return on.at + max(o.seconds for o in orders or history.wanting(name, PULSE) if o.at < off_at)
        return max(order.answered_at + order.seconds for order in orders)
    stops = [order for order in history.for_cover(name, on.at, off_at) if order.payload == "STOP"]
    heard = [stop.at for stop in stops if history.is_calm(stop.at, off_at)]
    return min([on.at + LONGEST_RUN + (0 if on.written_at else 1), *heard])


def no_motor_starts_unasked_or_after_a_stop(history):
    for name, output, change in history.written(MOTOR):
        if not change.value:
            continue
        orders = history.for_cover(name, until=change.written_at)
        since_stop = itertools.takewhile(lambda order: order.payload != "STOP", reversed(orders))
        assert any(_may_start(order, output, change.written_at) for order in since_stop), (name, output, change)


def _may_start(order, output, at):
    if order.target is None:
        return order.wants.get(output) and order.may_write_at(at)
    if order.target in (0, 100):
        return output == (OPEN if order.target else CLOSE) and at <= order.at + LIFETIME + PAUSE
    return at <= order.at + 2 * (LIFETIME + PAUSE) + LONGEST_RUN + RECOVERY  # by way of an end stop


def a_known_position_is_the_true_one(history):
    for name, at, position in history.positions:
        motor = history.motors[name]
        if position is not None and not motor.has_run(at - 1.5, at + motor.board.lag):
            assert abs(position - motor.position(at)) <= _slack(motor, at), (name, at, position, motor.position(at))


def _slack(motor, at):
    """A change that the gateway did not make may go unseen for as long as two reads may be apart."""
    changes = [change for output in MOTOR for change in motor.board.history[output][1:] if change.at <= at]
    return POSITION_SLACK + sum(100 * MAX_READ_GAP / TRAVEL for change in changes if not change.written_at)


# Rule 5: the gateway never lets go of a module while it owes an OFF.


def no_module_is_let_go_with_a_timed_output_on(history):
    for name, at in history.releases:
        if name != "rpm3" or history.sound_from(at) <= at:  # its watchdog takes over from an OFF that is overdue
            _assert_off(history, name, TIMED, at)


def a_stop_of_the_service_halts_covers_and_off_at_stop(history):
    for at, name in itertools.product(history.clean_stops, history.motors):
        _assert_off(history, name, [*MOTOR, PUMP], at)


def _assert_off(history, name, outputs, at):
    """A lagging board may have yet to carry out the OFF that it has taken."""
    board = history.plant.boards[name]
    for output in outputs:
        for on, off_at in board.runs(output):
            assert not (on.written_at or on.at) <= at < off_at - board.lag, (name, output, on, at)


# Rule 6: a cover owns its outputs. That each run ends with the travel is among the owed OFFs above.


def ok_means_that_a_cover_goes_to_its_target(history):
    for name, motor in history.motors.items():
        orders = history.for_cover(name)
        for order, following in itertools.zip_longest(orders, orders[1:]):
            if not order.is_ok or order.target is None:
                continue
            until = min(following.at if following else math.inf, order.answered_at + 2 * (LONGEST_RUN + PAUSE) + 2)
            by_hand = any(order.at < c.at < until and not c.written_at for o in MOTOR for c in motor.board.history[o])
            has_settled = until > order.answered_at + PAUSE + 2 and not motor.has_run(until - PAUSE - 2, until)
            # Until the gateway has seen how long a board lags, a start that shows late can fail a reversal.
            follows_late_start = motor.board.lag > PAUSE and any(
                change.written_at and change.written_at < order.answered_at and order.at < change.at and change.value
                for change in motor.board.history[CLOSE if order.target > motor.position(order.at) else OPEN]
            )
            if has_settled and not (by_hand or follows_late_start) and history.is_calm(order.at, until):
                slack = _slack(motor, until) + 100 * history.prompt(name) / TRAVEL
                assert abs(motor.position(until) - order.target) <= slack, (order, motor.position(until))


RULES = [
    nothing_is_switched_unasked_or_late,
    commands_are_written_in_order,
    a_target_is_set_for_the_mode_that_was_commanded_before_it,
    each_command_is_answered_once_and_truly,
    on_a_sound_line_only_a_later_command_fails_one,
    interlocked_outputs_are_never_on_together_and_keep_their_pause,
    an_owed_off_comes_promptly_once_the_line_is_sound,
    no_motor_starts_unasked_or_after_a_stop,
    a_known_position_is_the_true_one,
    no_module_is_let_go_with_a_timed_output_on,
    a_stop_of_the_service_halts_covers_and_off_at_stop,
    ok_means_that_a_cover_goes_to_its_target,
]


@pytest.mark.parametrize("seed", SEEDS)
async def test_the_rules_hold_whatever_happens(tmp_path, seed):
    history = History(tmp_path, seed)
    await history.play()
    assert any(history.written(MOTOR)) and any(history.written(LAMPS))
    for rule in RULES:
        rule(history)
