"""Tries things on a module, and remembers how to undo them.

It deals in registers, not in values: the meaning of a value is what is in doubt. Nothing read here is published.
"""

import asyncio
import contextlib
import functools
import math
import struct
from collections.abc import Awaitable, Callable, Iterator
from time import monotonic

from gateway.bus.errors import Refused
from gateway.bus.planner import Span
from gateway.bus.station import Lane
from gateway.devices.access.dialects import span_of
from gateway.devices.command.interlocks import interlocks_of
from gateway.devices.device import Device
from gateway.devices.lifecycle import State
from gateway.errors import Failure
from gateway.profiles.fields import AnyField, Point, Value
from gateway.profiles.profile import SAFE_MODE_POINT, Profile
from gateway.profiles.schema import WriteSpec
from gateway.protocol import pdu
from gateway.protocol.pdu import ExceptionCode, Table

Words = tuple[int, ...]
OFF, ON = (0,), (1,)
SETTLING_TIME = 0.3  # for a module's own logic to overrule a write
CLEAN_UP_TIMEOUT = 10.0
RETRY_PAUSE = 0.25
SELF_DRIVEN_MODES = ("off", "direct", "and", "setpoint", "above_max", "below_min", "inside", "outside")


class Inconclusive(Failure):
    """The trial cannot tell, for the reason given."""


def outputs_of(profile: Profile) -> list[Point]:
    """The switches that drive a load, as opposed to those that start a counter."""
    switches = (point for point in profile.points.values() if point.spec.is_output)
    return [point for point in switches if not point.spec.category]


def code_of(field: AnyField, label: str) -> int | None:
    """The number that stands for this label in the field's register."""
    return next((code for code, name in field.spec.enum.items() if name == label), None)


class Bench:
    """Reads and changes one module's registers for a trial, and notes each change so that `put_back` can undo it."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.profile = device.setup.profile
        self.outputs = outputs_of(self.profile)
        self.interlocked = interlocks_of(device.setup.config).pauses
        self._module = device.module
        self._settings_before: dict[str, Words] = {}  # in the order of their first change
        self._outputs_before: dict[str, Words] = {}
        self._lock_before: int | None = None
        self._is_unlocked = False

    def setting_of(self, output: Point, suffix: str) -> AnyField | None:
        return self.profile.settings.get(f"{output.name}_{suffix}")

    async def read(self, field: AnyField) -> Words:
        return await self._read_span(span_of(field))

    async def value(self, field: AnyField) -> Value:
        """Reads a field, and decodes it under the readings of the manual that are in force."""
        words = await self.read(field)
        in_force = self._module.profile.fields[field.name]
        return self._module.decoder(in_force)(struct.pack(f">{len(words)}H", *words)).value

    async def shows_safe_mode(self) -> bool | None:
        point = self.profile.points.get(SAFE_MODE_POINT)
        return bool(await self.value(point)) if point else None

    async def note_outputs(self) -> None:
        """Notes the state of every output before a trial, since a setting or a silence can move any of them."""
        for output in self.outputs:
            self._outputs_before[output.name] = await self.read(output)

    async def change(self, field: AnyField, *words: int) -> None:
        """Writes a setting and verifies it, after noting what it held."""
        if field.kind != "normal":
            raise Inconclusive(f"it would take a change of {field.name}, which is a {field.kind} setting")
        if (before := await self.read(field)) == words:
            return
        await self.unlock()
        self._settings_before.setdefault(field.name, before)
        await self._write(field, words)
        if await self.read(field) != words:
            raise Inconclusive(f"the module did not take a change of {field.name}")

    async def switch(self, output: Point, state: Words) -> bool:
        """Switches an output within its interlocks, and returns whether it then shows that state."""
        if self._means_on(output.name, state) and output.name in self.interlocked:
            await self._require_peers_off(output)
            await asyncio.sleep(max(self.interlocked[output.name].values()))
            await self._require_peers_off(output)
        with contextlib.suppress(Refused):
            await self._write(output, state)
        await asyncio.sleep(SETTLING_TIME)
        return await self.read(output) == state

    def _means_on(self, name: str, state: Words) -> bool:
        return bool(self.device.points[name].to_user(state != OFF))

    async def _require_peers_off(self, output: Point) -> None:
        for peer in self.interlocked[output.name]:
            if self._means_on(peer, await self.read(self.profile.points[peer])):
                raise Inconclusive(f"it is interlocked with {peer}, which is on")

    async def _require_harmless_safe_state(self) -> None:
        for name in self.interlocked:
            setting = self.setting_of(self.profile.points[name], "safe_state")
            state = await self.value(setting) if setting else "off"
            if state in ("on", "off", True, False) and self._means_on(name, ON if state in ("on", True) else OFF):
                raise Inconclusive(f"the safe state would switch {name} on, which is interlocked")

    async def obeys(self, output: Point) -> bool:
        """Whether an output follows the bus both ways, so that one that happens to be right does not count."""
        before = await self.read(output)
        return await self.switch(output, OFF if before == ON else ON) and await self.switch(output, before)

    async def unlock(self) -> None:
        if (unlock := self.profile.spec.unlock) and not self._is_unlocked:
            await self._write_lock(unlock)
            self._is_unlocked = True

    async def lock(self) -> None:
        if lock := self.profile.spec.lock:
            self._is_unlocked = False
            await self._write_lock(lock)

    async def keep_silent(self, seconds: float) -> None:
        """Sends nothing to this module for a time, while its neighbours are served as ever."""
        await self._require_harmless_safe_state()
        bus, station = self._module.bus, self._module.station
        watchdog = station.watchdog
        if station.closed:
            raise Inconclusive(station.closed)
        try:
            bus.close_station(station, "it is being exercised")
            bus.set_watchdog(station, None)
            await bus.finish_with(station)
            last_sent = station.sent_at
            await asyncio.sleep(seconds)
        finally:
            if self.device.life.state is not State.STOPPED and not self.device.released:
                station.closed = None
            station.answered_at = -math.inf  # an intended silence is not counted as a lapse
            bus.set_watchdog(station, watchdog)
        if station.sent_at != last_sent:
            raise Inconclusive("a request of the gateway's broke the silence")

    async def put_back(self) -> list[str]:
        """Undoes everything since the last call. Returns what it could not undo."""
        left: list[str] = []
        give_up = monotonic() + CLEAN_UP_TIMEOUT

        async def attempt(step: Callable[[], Awaitable[None]], complaint: str | None) -> None:
            while True:
                try:
                    with self._reaching_the_module():
                        return await step()
                except Failure as error:
                    if isinstance(error, Inconclusive | Refused) or monotonic() >= give_up:
                        left.extend([f"{complaint} ({error})"] if complaint else [])
                        return None
                await asyncio.sleep(RETRY_PAUSE)

        if self._lock_before is not None:
            self._is_unlocked = False  # a write may have been cut short, or the module restarted
            await attempt(self.unlock, None)
        # Outputs go first, while the settings of the trial let the bus move them, and are checked afterwards.
        for name in sorted(self._outputs_before, key=self._goes_on_last):
            await attempt(functools.partial(self._restore_output, name), None)
        for name, words in reversed(self._settings_before.items()):
            field = self.profile.settings[name]
            complaint = f"{name} (register {field.start}) should hold {' '.join(map(str, words))}"
            await attempt(functools.partial(self._restore, field, words), complaint)
        for name, words in self._outputs_before.items():
            complaint = f"{name} should be {'off' if words == OFF else 'on'}"
            await attempt(functools.partial(self._restore_output, name), complaint)
        if self._lock_before is not None and (unlock := self.profile.spec.unlock):
            complaint = f"the lock (register {unlock.start}) should hold {self._lock_before}"
            await attempt(functools.partial(self._send, unlock.start, (self._lock_before,)), complaint)
        self._settings_before, self._outputs_before, self._lock_before, self._is_unlocked = {}, {}, None, False
        return left

    def _goes_on_last(self, name: str) -> bool:
        return name in self.interlocked and self._means_on(name, self._outputs_before[name])

    @contextlib.contextmanager
    def _reaching_the_module(self) -> Iterator[None]:
        """Lets requests through to a module that was left to its fail-safe, which must get its settings back too."""
        station = self._module.station
        if self.device.released:
            station.closed = None
        try:
            yield
        finally:
            if self.device.released:
                self._module.bus.close_station(station, self.device.trouble or "released")

    async def _restore(self, field: AnyField, words: Words) -> None:
        if await self.read(field) != words:
            await self._write(field, words)
            if (present := await self.read(field)) != words:
                raise Inconclusive(f"it holds {' '.join(map(str, present))}")

    async def _restore_output(self, name: str) -> None:
        output, before = self.profile.points[name], self._outputs_before[name]
        if await self.read(output) == before:
            return
        if self.device.released and before != OFF:
            raise Inconclusive("the fail-safe has let the module go, so nothing is switched on")
        if not await self.switch(output, before) and await self._is_left_to_the_bus(output):
            raise Inconclusive("it does not obey")

    async def _is_left_to_the_bus(self, output: Point) -> bool:
        """Whether only the bus moves this output. Any other follows the module's inputs, which may have changed."""
        mode = self.setting_of(output, "mode") or self.setting_of(output, "logic")
        return not mode or await self.value(mode) not in SELF_DRIVEN_MODES

    async def _write_lock(self, word: WriteSpec) -> None:
        if self._lock_before is None:
            (self._lock_before,) = await self._read_span(Span(Table.HOLDING, word.start, 1))
        await self._send(word.start, (word.value,))

    async def _read_span(self, span: Span) -> Words:
        data = await self._module.ask(self._module.dialect.read(span), Lane.SETUP)
        return struct.unpack(f">{span.size}H", data)

    async def _write(self, field: AnyField, words: Words) -> None:
        if field.table is not Table.HOLDING or field.bit is not None:
            raise Inconclusive(f"{field.name} is not a register of its own")
        await self._send(field.start, words)

    async def _send(self, start: int, words: Words) -> None:
        dialect = self._module.dialect
        if len(words) > 1 and pdu.WRITE_REGISTERS in self.profile.spec.write_functions:
            try:
                await self._module.ask(dialect.modbus(pdu.write_registers(start, list(words))), Lane.SETUP)
                return
            except Refused as refusal:
                if refusal.code != ExceptionCode.ILLEGAL_FUNCTION:
                    raise
        for register, word in enumerate(words, start):
            await self._module.ask(dialect.modbus(pdu.write_register(register, word)), Lane.SETUP)
