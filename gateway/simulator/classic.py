"""The classic RIO modules: AIU8, 5N-DI16 and RPM3."""

from time import monotonic

from gateway.bus.line import Line
from gateway.profiles.fields import Point, Value
from gateway.protocol.pdu import ExceptionCode, Table
from gateway.simulator.module import Rejected, SimulatedModule, wave

PERMISSION, LINE_IN_FORCE, WATCH, FIRST_SETTING = 2, 4, 5, 5000
# By sensor code.
THERMOMETER_RANGES = {
    **dict.fromkeys((8, 9, 10), (-50, 200)),
    **dict.fromkeys((11, 12, 13), (-50, 650)),
    **{code: (0, top) for code, top in enumerate((1100, 800, 850, 1300, 1600, 1800, 2500), 14)},
}


class Classic(SimulatedModule):
    """What the classic modules share: the write permission, the factory-line jumper and safe mode."""

    model_code = 0
    read_functions = (3,)
    jumper_fitted = False

    def fit_out(self) -> None:
        self.registers[0] = self.model_code
        self.registers[LINE_IN_FORCE] = int(self.follows("jumper_register", "mirrors"))
        self.set("safe_mode_timeout", 10)

    def write(self, table: Table, register: int, word: int) -> None:
        if (register == WATCH or register >= FIRST_SETTING) and not self.registers[PERMISSION]:
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)
        if register == LINE_IN_FORCE and self.follows("jumper_register", "plain"):
            self.registers[register] = word
        else:
            super().write(table, register, word)

    def trip(self) -> None:
        self.set("safe_mode", True)

    def hear(self) -> None:
        if self.get("safe_mode_watch") == "on" and self.follows("safe_mode_exit", "any_request"):
            self.set("safe_mode", False)

    def power_cycle(self) -> None:
        with self.lock:
            super().power_cycle()
            self.registers[PERMISSION] = 0
            self.set("safe_mode", False)
            if self.follows("jumper_register", "mirrors"):
                self.registers[LINE_IN_FORCE] = int(not self.jumper_fitted)
            if self.jumper_fitted:
                self.address, self.line = 1, Line()


class Aiu8(Classic):
    """The RIO-AIU8, with eight analog inputs."""

    model_code = 1134

    def fit_out(self) -> None:
        super().fit_out()
        self.set("cold_junction", 24.5)
        self.set_each(8, ai_sensor="pt100", ai_scale_low=-50, ai_scale_high=650, ai_decimals=1, ai_adc=3900, ai=20)
        assert self.profile.spec.calibration
        for sensor, (low, _, high, _) in self.profile.spec.calibration.windows.items():
            name = f"ai_calibration_{sensor.replace('-', '_')}"
            self.set_each(8, **{f"{name}_low": low + 1000, f"{name}_high": high + 1000})

    def measure(self, point: Point, value: Value) -> None:
        self.put(point.name, 65535 if value is None else value)
        self.put(f"{point.name}_status", "out_of_range" if value is None else "ok")
        self.registers[999 + point.channel] = 32767 if value is None else self.scaled_integer(point.name)

    def read(self, table: Table, start: int, count: int) -> list[int]:
        if start >= 40000:
            for channel in range(1, 9):
                sensor = str(self.get(f"ai{channel}_sensor")).replace("-", "_")
                for end in ("low", "high"):
                    if (stored := f"ai{channel}_calibration_{sensor}_{end}") in self.profile.settings:
                        self.set(f"ai{channel}_calibration_{end}", self.get(stored))
        return super().read(table, start, count)

    def write(self, table: Table, register: int, word: int) -> None:
        index, offset = divmod(register - FIRST_SETTING, 30)
        sets_own_scale = 0 <= index < 8 and not self.follows("thermometer_scale", "writable")
        is_scale = sets_own_scale and 2 <= offset <= 5
        if is_scale and self.registers[PERMISSION] and self.registers[register - offset] in THERMOMETER_RANGES:
            if self.follows("thermometer_scale", "refused"):
                raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)
            return
        super().write(table, register, word)
        if sets_own_scale and offset == 0 and word in THERMOMETER_RANGES:
            for end, value in zip(("low", "high"), THERMOMETER_RANGES[word], strict=True):
                self.set(f"ai{index + 1}_scale_{end}", value)

    def animate(self, seconds: float) -> None:
        for channel, around in enumerate((72, 55, 48, 21, 19, 4, 140, -3), 1):
            self.move(f"ai{channel}", round(around + 3 * wave(seconds, channel), 1))


class Di16(Classic):
    """The RIO-5N-DI16, with sixteen inputs and their counters."""

    model_code = 612
    STATES, COUNTS = 4300, 4400
    RUNNING, RESET, OVERFLOWED = 1, 2, 4
    TOP = 0xFFFFFFFF
    WALL_BUTTON = 5  # the input that is animated as one
    PRESSES, PRESSES_REPEAT = ((2, 2.3), (6, 7.5)), 10  # in seconds: a short one and a long one

    def fit_out(self) -> None:
        super().fit_out()
        self.set_each(16, counter_mode="unlimited", counter_start="power_on", counter_running=True)

    def pulse(self, channel: int, pulses: int = 1) -> int:
        """Applies pulses to an input, and returns how many its counter took."""
        state = self.STATES + channel - 1
        with self.lock:
            if not self.registers[state] & self.RUNNING:
                return 0
            before = int(self.number(f"counter{channel}"))
            count = before + pulses
            if count > self.TOP:
                limited = self.get(f"counter{channel}_mode") == "limited"
                self.registers[state] = self.OVERFLOWED if limited else self.OVERFLOWED | self.RUNNING
                count = self.TOP if limited else count
            self.set(f"counter{channel}", count & self.TOP)
            return count - before

    def read(self, table: Table, start: int, count: int) -> list[int]:
        words = super().read(table, start, count)
        for high in range(max(start, self.COUNTS) | 1, min(start + count, self.COUNTS + 32), 2):
            if self.registers[9004 + 10 * (high - 1 - self.COUNTS)]:  # reset on reading the high word
                self.registers[high - 1] = self.registers[high] = 0
        return words

    def write(self, table: Table, register: int, word: int) -> None:
        if self.STATES <= register < self.STATES + 16 and word == self.RESET:
            self.set(f"counter{register - self.STATES + 1}", 0)
            word = 0
        super().write(table, register, word)

    def power_cycle(self) -> None:
        with self.lock:
            super().power_cycle()
            for channel in range(1, 17):
                self.set(f"counter{channel}", 0)
                self.registers[self.STATES + channel - 1] = int(self.get(f"counter{channel}_start") == "power_on")

    def animate(self, seconds: float) -> None:
        for channel in range(1, 17):
            name, on = f"di{channel}", wave(seconds * (8 if channel <= 4 else 0.5), channel) > 0
            if channel == self.WALL_BUTTON:
                on = any(start <= seconds % self.PRESSES_REPEAT < end for start, end in self.PRESSES)
            if on and not self.get(name) and name not in self.pinned:
                self.pulse(channel)
            self.move(name, on)


class Rpm3(Classic):
    """The RIO-RPM3, with three tachometers, eight inputs and eight outputs."""

    model_code = 1642
    OUTPUTS, LOGICS = 600, 14000

    def fit_out(self) -> None:
        super().fit_out()
        self.set_each(3, speed_unit="per_minute", speed_scale=1)
        self._switches_on_at: dict[int, float] = {}  # by register

    def write(self, table: Table, register: int, word: int) -> None:
        if not 1 <= (channel := register - self.OUTPUTS + 1) <= 8:
            super().write(table, register, word)
            return
        is_locked = self.follows("unlock_guards", "outputs_too") and not self.registers[PERMISSION]
        if is_locked and self.follows("locked_outputs", "refused"):
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)
        if is_locked or self.get(f"do{channel}_logic") != "bus" or self.get("safe_mode"):
            return  # acknowledged, and ignored
        delay = self.number(f"do{channel}_delay") if self.follows("switch_on_delay", "bus_too") else 0
        if word and delay and not self.registers[register]:
            self._switches_on_at.setdefault(register, monotonic() + delay)
        else:
            self._switches_on_at.pop(register, None)
            super().write(table, register, word)

    def pass_time(self, now: float) -> None:
        with self.lock:
            super().pass_time(now)
            for register in [register for register, due in self._switches_on_at.items() if due <= now]:
                del self._switches_on_at[register]
                self.registers[register] = 1

    def hear(self) -> None:
        super().hear()
        for channel in range(1, 9):
            if self.registers[self.LOGICS + 20 * (channel - 1)] and not self.get("safe_mode"):
                self.set(f"do{channel}", self._meets_limits(f"do{channel}"))

    def _meets_limits(self, output: str) -> bool:
        """Whether an output that follows a speed is on. Hysteresis, pulses and the delay are not simulated."""
        speed = self.number(f"speed{min(max(int(self.number(f'{output}_tachometer')), 1), 3)}")
        above, below = speed > self.number(f"{output}_max"), speed < self.number(f"{output}_min")
        states = {"above_max": above, "below_min": below, "inside": not (above or below), "outside": above or below}
        return states.get(str(self.get(f"{output}_logic")), False)

    def trip(self) -> None:
        super().trip()
        self._switch_off()

    def power_cycle(self) -> None:
        super().power_cycle()
        self._switch_off()

    def _switch_off(self) -> None:
        self._switches_on_at.clear()
        self.set_each(8, do=False)

    def animate(self, seconds: float) -> None:
        """Outputs 1-3 each start a pump."""
        for channel in range(1, 4):
            aim = 1450 + 8 * wave(seconds, channel) if self.get(f"do{channel}") else 0
            speed = self.number(f"speed{channel}")
            self.move(f"speed{channel}", round(speed + (aim - speed) / 3 if abs(aim - speed) > 10 else aim, 1))
        for channel in range(1, 9):
            self.move(
                f"di{channel}",
                bool(self.number(f"speed{channel}") > 100 if channel <= 3 else wave(seconds, channel) > 0),
            )
