"""The MV110-8AC."""

import math
from time import monotonic

from gateway.profiles.fields import Point, Value
from gateway.protocol.pdu import ExceptionCode, Table
from gateway.simulator.module import FIRMWARE, Rejected, SimulatedModule, wave

READINGS, SAVE_WITH_LINE, SCALES = 0x100, 0x78, range(0x58, 0x78)
UNSAVED_LAST = 600.0


class Mv110(SimulatedModule):
    """The MV110-8AC, with eight analog inputs, which also speaks DCON."""

    read_functions = (3, 4)

    def fit_out(self) -> None:
        self.read_limit = 56
        self.unsaved: dict[int, int] = {}  # settings that show only once saved
        self._written_at = 0.0
        self.set("last_restart", "power_on")
        self.set_each(8, ai_sensor="4-20ma", ai_slew_limit=200, ai_decimals=2, ai_scale_high=25, ai=10)

    def measure(self, point: Point, value: Value) -> None:
        self.put(point.name, math.nan if value is None else value)
        self.put(f"{point.name}_status", "sensor_break" if value is None else "ok")
        for register in (0x100 + point.channel - 1, 0x108 + 2 * (point.channel - 1)):
            self.registers[register] = 0x8000 if value is None else self.scaled_integer(point.name)

    def read(self, table: Table, start: int, count: int) -> list[int]:
        words = super().read(Table.HOLDING, start, count)
        if start < READINGS and count > (2 if start in SCALES else 1):
            raise Rejected(ExceptionCode.DEVICE_FAILURE)  # one parameter a request
        return words

    def write(self, table: Table, register: int, word: int) -> None:
        if register == SAVE_WITH_LINE:
            self.save()
            self.adopt_line()
            return
        if self.follows("settings_show", "once_saved") and (table, register) in self.writable:
            self.unsaved[register], self._written_at = word, monotonic()
            return
        try:
            super().write(table, register, word)
        except Rejected:
            raise Rejected(ExceptionCode.ILLEGAL_FUNCTION) from None

    def save(self) -> None:
        self.registers.update(self.unsaved)
        self.unsaved.clear()
        super().save()

    def hear(self) -> None:
        if self.unsaved and monotonic() - self._written_at >= UNSAVED_LAST:
            self.unsaved.clear()

    def power_cycle(self) -> None:
        with self.lock:
            self.unsaved.clear()
            super().power_cycle()

    def serve_dcon(self, mark: str, command: str) -> str:
        """The text of the reply to a DCON command, which is empty if the module stays silent."""
        if mark == "$":
            text = {"M": "MB110-8AC", "F": f"V1.{FIRMWARE:02}"}.get(command)
            lead = ">" if self.follows("dcon_replies", "marked") else ""
            return f"{lead}!{self.address:02X}{text}" if text else ""
        if not command:
            return ">" + "".join(map(self._dcon_field, range(1, 9)))
        if not command.isdigit():
            return ""
        return ">" + self._dcon_field(int(command) + 1) if int(command) < 8 else f"?{self.address:02X}"

    def animate(self, seconds: float) -> None:
        for channel in range(1, 9):
            self.move(f"ai{channel}", round(2 * channel + 1.5 * wave(seconds, channel), 2))

    def _dcon_field(self, channel: int) -> str:
        valid = self.get(f"ai{channel}_status") == "ok"
        number = self.number(f"ai{channel}") if valid else -999.9
        width = 7 if self.follows("dcon_fields", "seven") else 6
        texts = [f"{number:+#0{width}.{decimals}f}" for decimals in (3, 2, 1, 0)]
        return next((text for text in texts if len(text) == width), texts[-1])
