"""The RIO-mini DI4-DO4."""

import math
import struct

from gateway.profiles.codecs import arrange, plain
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.fields import Value
from gateway.protocol.pdu import ExceptionCode, Table
from gateway.simulator.module import Rejected, SimulatedModule, wave

COMMAND, SAVE_AND_RESTART, RESTART = 0, 1282, 1284
BANK, BANK_STORE, BANK_LOAD = 1, 2, 3
COUNTERS, WATCH, BYTE_ORDER = 1536, 8192, 14596
MODES = range(2816, 2904, 22)
TOP = 99_999_999
SCREENSHOT_MODES = ("off", "direct", "setpoint", "and", "bus", "pwm")
TABLE_MODES = ("off", "direct", "and", "bus", "pwm")


class Mini(SimulatedModule):
    """The RIO-mini, with four inputs, their counters and four outputs.

    `get` and `set` name what a register really does under the module's readings, whatever the profile says.
    """

    read_functions = (1, 2, 3)

    def fit_out(self) -> None:
        self._banks: dict[int, dict[str, Value]] = {}
        if self.follows("register_0_read", "ignored"):
            self.unreadable[Table.HOLDING, COMMAND] = None
        self.registers[WATCH] = 0
        self.set("safe_mode_timeout", 10)
        self.set_each(4, do_mode="bus", do_pwm_start="bus", do_duty=50, do_frequency=100)
        self.set_each(4, counter_mode="cyclic", counter_start="bus", counter_stop="bus", counter_reset_mode="bus")
        self.set_each(4, counter_scale=1, counter_scale_exact=1, counter_running=True)

    @property
    def answers(self) -> bool:
        is_master = any(self.registers[11008 + 6 * entry] for entry in range(8))
        return super().answers and not is_master

    def get(self, name: str) -> Value:
        field = self.profile.fields[name]
        if names := self._names_of(field.start):
            code = self.registers[field.start]
            return names[code] if code < len(names) else code
        if field.spec.type != "float64":
            return super().get(name)
        raw = struct.pack(">4H", *(self.registers[register] for register in self._double_at(name)))
        number: float = struct.unpack(">d", arrange(raw, self.order))[0]
        return plain(number) if math.isfinite(number) else None

    def put(self, name: str, value: Value) -> None:
        field = self.profile.fields[name]
        if (names := self._names_of(field.start)) and isinstance(value, str):
            self.registers[field.start] = names.index(value) if value in names else 0
        elif field.spec.type == "float64":
            words = struct.unpack(">4H", arrange(struct.pack(">d", value), self.order))
            self.registers.update(zip(self._double_at(name), words, strict=True))
        else:
            super().put(name, value)

    def set(self, name: str, value: Value) -> None:
        with self.lock:
            super().set(name, value)
            if (point := self.profile.points.get(name)) and point.spec.counter:
                copy = arrange(struct.pack(">f", value), self.order)
                self.registers.update(enumerate(struct.unpack(">2H", copy), point.start))

    def pulse(self, channel: int, pulses: int = 1) -> None:
        name = f"counter{channel}"
        with self.lock:
            if not self.get(f"{name}_running") or self.get(f"{name}_mode") == "off":
                return
            count = round(self.number(name) + pulses * self.number(f"{name}_scale"), 4)
            if count > TOP:
                wrapped = max(0, round(count - TOP - min(1, self.number(f"{name}_scale")), 4))
                count = wrapped if self.get(f"{name}_mode") == "cyclic" else TOP
            self.set(name, count)
            self.set(f"{name}_reached", 0 < self.number(f"{name}_setpoint") <= count)

    def read(self, table: Table, start: int, count: int) -> list[int]:
        if table.holds_bits and not any(first <= start <= first + 4 - count for first in (768, 2304, 8960)):
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)
        words = super().read(Table.HOLDING, start, count)
        if start <= 6912 < start + count:
            self.set("safe_mode", False)  # shown once, now that the master is back
        return words

    def write(self, table: Table, register: int, word: int) -> None:
        channel, offset = divmod(register - COUNTERS + 8, 8)
        if register == COMMAND and word in (SAVE_AND_RESTART, RESTART):
            if word == SAVE_AND_RESTART:
                self.save()
            self.power_cycle()
        elif register == BYTE_ORDER and word < len(BYTE_ORDERS):
            self.reorder(BYTE_ORDERS[word])
        elif register in (BANK, BANK_STORE, BANK_LOAD):
            self._use_bank(register, word)
        elif 1 <= channel <= 4 and offset == 0:
            if self.get(f"counter{channel}_{'start' if word else 'stop'}") == "bus":
                super().write(table, register, word)
        elif 1 <= channel <= 4 and offset == 1:
            if word == 1 and not self.registers[register] and self.get(f"counter{channel}_reset_mode") == "bus":
                self.set(f"counter{channel}", 0)
            if self.follows("reset_register", "stays"):
                self.registers[register] = word
        else:
            super().write(table, register, word)
            self._follow_logic()

    def hear(self) -> None:
        self._follow_logic()

    def trip(self) -> None:
        self.set("safe_mode", True)
        self._drive_outputs("safe_state")

    def power_cycle(self) -> None:
        super().power_cycle()
        self._drive_outputs("power_on_state")

    def animate(self, seconds: float) -> None:
        for channel in range(1, 5):
            self.move(f"di{channel}", wave(seconds, channel) > 0)
            if self.get(f"di{channel}"):
                self.pulse(channel, 3 * channel)
        self._follow_logic()

    def _follow_logic(self) -> None:
        """Sets each output that is in neither bus nor PWM mode by its own logic, whatever the bus wrote."""
        if self.follows("output_modes", "table"):
            return
        for channel in range(1, 5):
            first_of_pair = channel - (channel - 1) % 2
            states: dict[Value, Value] = {
                "off": False,
                "direct": self.get(f"di{channel}"),
                "setpoint": self.get(f"counter{channel}_reached"),
                "and": self.get(f"di{first_of_pair}") and self.get(f"di{first_of_pair + 1}"),
            }
            if (mode := self.get(f"do{channel}_mode")) in states:
                self.set(f"do{channel}", bool(states[mode]))

    def _names_of(self, register: int) -> tuple[str, ...]:
        if register == WATCH:
            return ("off", "on") if self.follows("watch_polarity", "one_is_on") else ("on", "off")
        if register in MODES:
            return TABLE_MODES if self.follows("output_modes", "table") else SCREENSHOT_MODES
        return ()

    def _double_at(self, name: str) -> list[int]:
        field = self.profile.fields[name]
        offsets = (0, 1, 2, 3) if self.follows("double_order", "all_words") else (2, 3, 0, 1)
        return [field.start + field.count - 4 + offset for offset in offsets]

    def _drive_outputs(self, setting: str) -> None:
        for channel in range(1, 5):
            if (state := self.get(f"do{channel}_{setting}")) != "last":
                self.set(f"do{channel}", state == "on")

    def _use_bank(self, register: int, bank: int) -> None:
        if not 1 <= bank <= 3:
            raise Rejected(ExceptionCode.ILLEGAL_VALUE)
        self.registers[register] = bank
        kept = (
            name
            for name, field in self.profile.settings.items()
            if field.kind == "normal" and field.start != BYTE_ORDER
        )
        if register == BANK_STORE:
            self._banks[bank] = {name: self.get(name) for name in kept}
        else:
            for name, value in self._banks.get(bank, {}).items():
                self.set(name, value)
