"""A Modbus slave built from any profile. The built-in models add their manuals' rules to it."""

import contextlib
import math
import struct
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from decimal import Decimal
from time import monotonic

from gateway.bus.line import Line
from gateway.profiles.codecs import encode, exact, plain, to_raw, to_real
from gateway.profiles.field_spec import BYTE_ORDERS, ByteOrder
from gateway.profiles.fields import AnyField, Point, Value
from gateway.profiles.profile import Profile
from gateway.profiles.values import limits
from gateway.protocol import pdu
from gateway.protocol.pdu import READ_FUNCTIONS, ExceptionCode, Table
from gateway.simulator.plausible import plausible_reading
from gateway.simulator.readings import READINGS, check

FIRMWARE = 7
SLOW_SAVE = 1.0
_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}


class Rejected(Exception):
    """The request gets an exception reply with this code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Ignored(Exception):
    """The request gets no reply."""


class SimulatedModule:
    """A module's registers, laid out by its profile, and the Modbus requests that it answers from them."""

    read_functions: tuple[int, ...] = (1, 2, 3, 4)

    def __init__(
        self, profile: Profile, address: int, line: Line | None = None, readings: Mapping[str, str] | None = None
    ) -> None:
        self.readings = dict(readings or {})
        check(profile.model, self.readings)
        self.profile = profile
        self.address = address
        self.line = line or Line()
        self.powered = True
        self.read_limit = profile.spec.max_registers
        self.tables: dict[Table, dict[int, int]] = {table: {} for table in Table}
        self.registers = self.tables[Table.HOLDING]
        self.writes: deque[tuple[int, int]] = deque(maxlen=10_000)
        self.saves = 0
        self.trips = 0  # of safe mode
        self.heard_at: float | None = None
        self.reply_delay = 0.0  # of the latest request; the module is deaf meanwhile
        self.unreadable: dict[tuple[Table, int], int | None] = {}  # each with its exception code, or None for silence
        self.longest_silence = 0.0
        self.pinned: set[str] = set()  # set by hand, so left out of the animation
        self.is_animated = True
        self.lock = threading.RLock()
        self._fields = profile.fields
        self._last_decoded: dict[str, tuple[int, Value]] = {}  # for each field of one register, its word and value
        self._deaf_until = -math.inf
        self._fixed_order = next((order for order in BYTE_ORDERS if order == self.readings.get("byte_order")), None)
        self._write_only: dict[Table, dict[int, int]] = {table: {} for table in Table}
        self._write_places = _write_places(self._fields.values())
        self.writable = self._write_places.keys()  # each a table and a register
        own_functions = (f.spec.write.function for f in self._fields.values() if f.spec.write)
        self._write_functions = {*profile.spec.write_functions, *filter(None, own_functions)}
        self._lay_out()
        self._set_initial_values()
        self._set_line_settings()
        self.fit_out()
        self._saved = self._settings_image()

    def fit_out(self) -> None:
        """Set what differs from the blank state as the module leaves the factory."""

    def load(self, tables: Mapping[Table, Mapping[int, int]]) -> None:
        """Take on a real module's registers, as if they had been saved. Its inputs then stand still."""
        for table, registers in tables.items():
            self.tables[table].update(registers)
            for register in registers:
                self.unreadable.pop((table, register), None)
        self._saved, self.is_animated = self._settings_image(), False

    def follows(self, name: str, answer: str) -> bool:
        """Whether this is the module's reading of its manual."""
        return self.readings.get(name, READINGS[name].answers[0]) == answer

    @property
    def order(self) -> ByteOrder:
        stated = self.get(name) if (name := self.profile.spec.byte_order_setting) else self._fixed_order
        return next((order for order in BYTE_ORDERS if order == stated), self.profile.spec.byte_order)

    def reorder(self, order: ByteOrder) -> None:
        """Keep every value, in another byte order."""
        wide = {name: self.get(name) for name, field in self._fields.items() if field.is_wide}
        self._fixed_order = order
        if name := self.profile.spec.byte_order_setting:
            self.set(name, order)
        for name, value in wide.items():
            self.set(name, math.nan if value is None else value)

    def get(self, name: str) -> Value:
        field = self._fields[name]
        table = self._table_of(field)
        if field.count > 1:
            words = [table[register] for register in range(field.start, field.start + field.count)]
            return self._decode(field, words, self.order)
        word, known = table[field.start], self._last_decoded.get(name)
        if not known or known[0] != word:  # each request looks at the same few settings
            known = self._last_decoded[name] = word, self._decode(field, [word], "ABCD")
        return known[1]

    def number(self, name: str) -> float:
        """A field's value, or 0 if that is no number."""
        value = self.get(name)
        return value if isinstance(value, int | float) else 0

    def set(self, name: str, value: Value) -> None:
        """Set a point or setting by name, together with its status if it has one."""
        point = self.profile.points.get(name)
        with self.lock:
            if point and point.spec.status:
                self.measure(point, value)
            else:
                self.put(name, value)

    def measure(self, point: Point, value: Value) -> None:
        """Set a point that has a status. A model also sets whatever repeats it, and takes None for a bad input."""
        self.put(point.name, value)

    def scaled_integer(self, name: str) -> int:
        """An analog value as its integer register holds it."""
        return round(self.number(name) * 10 ** self.number(f"{name}_decimals")) & 0xFFFF

    def put(self, name: str, value: Value) -> None:
        """Store a value in one field's registers, and change nothing else."""
        field = self._fields[name]
        data = encode(field, value, self.order if field.count > 1 else "ABCD")
        words, table = struct.unpack(f">{len(data) // 2}H", data), self._table_of(field)
        with self.lock:
            if field.bit is not None:
                table[field.start] = table[field.start] & ~field.mask | words[0] << field.bit & field.mask
            else:
                table.update(enumerate(words, field.start + field.count - field.spec.words))

    def set_each(self, channels: int, **values: Value) -> None:
        """Set a value on every channel: `ai_sensor="pt100"` sets ai1_sensor, ai2_sensor and so on."""
        for template, value in values.items():
            group, _, rest = template.partition("_")
            for channel in range(1, channels + 1):
                self.set(f"{group}{channel}_{rest}".rstrip("_"), value)

    def serve(self, request: bytes) -> bytes:
        """The reply to a request's PDU, which is empty if the module stays silent."""
        with self.lock:
            self.pass_time(now := monotonic())
            self.heard_at, self.reply_delay = now, 0.0
            self.hear()
            try:
                return self._dispatch(request)
            except Ignored:
                return b""
            except Rejected as rejection:
                return bytes([request[0] | pdu.EXCEPTION_FLAG, rejection.code])
            except (struct.error, IndexError):
                return bytes([request[0] | pdu.EXCEPTION_FLAG, ExceptionCode.ILLEGAL_VALUE])

    def pass_time(self, now: float) -> None:
        """Enter safe mode if no request has come for longer than its timeout."""
        with self.lock:
            if self.heard_at is None or not self.powered:
                return
            silence = now - self.heard_at
            self.longest_silence = max(self.longest_silence, silence)
            rules = self.profile.spec.safe_mode
            if rules and silence > self.number(rules.timeout_setting) > 0:
                settings = {name: self.get(name) for name in rules.enabled_when}
                if self.profile.meets(rules.enabled_when, settings):
                    self.heard_at = None
                    self.trips += 1
                    self.trip()

    def hear(self) -> None:
        """Called when a request arrives, before it is answered."""

    def trip(self) -> None:
        """Enter safe mode."""

    @property
    def answers(self) -> bool:
        """Whether the module is powered, and not busy with a slow save."""
        return self.powered and not (self.reply_delay and monotonic() < self._deaf_until)

    def read(self, table: Table, start: int, count: int) -> list[int]:
        if not 1 <= count <= self.read_limit:
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)
        words = self.tables[table]
        try:
            return [words[register] for register in range(start, start + count)]
        except KeyError:
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS) from None

    def write(self, table: Table, register: int, word: int) -> None:
        spec = self.profile.spec
        if table is Table.HOLDING and spec.save and (register, word) == (spec.save.start, spec.save.value):
            self.save()
        elif places := self._write_places.get((table, register)):
            for field, held_at in places:
                if field.table.holds_bits == table.holds_bits:
                    self._table_of(field)[held_at] = word
                elif field.spec.is_bool:
                    self.put(field.name, bool(word))
        elif spec.unlock and register == spec.unlock.start:
            self.tables[table][register] = word
        else:
            raise Rejected(ExceptionCode.ILLEGAL_ADDRESS)

    def save(self) -> None:
        self.saves += 1
        if self.follows("save_time", "slow"):
            self.reply_delay, self._deaf_until = SLOW_SAVE, monotonic() + SLOW_SAVE
        self._saved = self._settings_image()

    def power_cycle(self) -> None:
        """Switch off and on: unsaved settings are lost, and saved line settings come into force."""
        with self.lock:
            for (table, register), word in self._saved.items():
                self.tables[table][register] = word
            self.heard_at, self.powered = None, True
            self.adopt_line()

    def adopt_line(self) -> None:
        """Begin to use the address and line that the settings hold."""
        if {"address", "baud", "parity", "stop_bits"} <= self.profile.settings.keys():
            parity = self.get("parity")
            self.address = int(self.number("address"))
            self.line = Line(
                int(str(self.get("baud"))),
                "even" if parity == "even" else "odd" if parity == "odd" else "none",
                int(str(self.get("stop_bits"))),
            )

    def animate(self, seconds: float) -> None:
        """Move the inputs, as a plant would."""
        points = self.profile.points
        steady = {
            point.sibling(name)
            for point in points.values()
            for name in (point.spec.status, point.spec.exponent)
            if name
        }
        for index, (name, point) in enumerate(points.items()):
            spec = point.spec
            if name in steady or (spec.writable and not spec.counter):
                continue
            if spec.is_bool:
                self.move(name, wave(seconds, index) > 0)
            elif spec.is_number:
                swing = wave(seconds, index)
                reading = plausible_reading(spec, seconds, swing)
                if reading is None:
                    reading = to_real(spec, Decimal(self._next_raw_number(point, swing)))
                self.move(name, plain(reading))

    def _next_raw_number(self, point: Point, swing: float) -> int:
        spec = point.spec
        low, high = sorted(float(to_raw(spec, limit)) for limit in limits(spec))
        if spec.counter:
            return round((round(to_raw(spec, exact(self.number(point.name)))) + 1) % (high + 1))
        low, high = max(low, min(0, high)), min(high, max(low, 0) + 500)
        return round((low + high) / 2 + (high - low) / 2 * swing)

    def move(self, name: str, value: Value) -> None:
        """Set a value for the animation, unless the user has pinned it."""
        if name not in self.pinned:
            self.set(name, value)

    def _dispatch(self, request: bytes) -> bytes:
        function, identity = request[0], self.profile.spec.identity
        if function == pdu.REPORT_ID and identity and identity.text:
            text = f"{identity.text} V1.{FIRMWARE:02}".encode()
            return bytes([function, len(text)]) + text
        if function not in (*self.read_functions, *self._write_functions):
            raise Rejected(ExceptionCode.ILLEGAL_FUNCTION)
        if function == pdu.WRITE_REGISTERS and self.follows("function_16", "missing"):
            raise Rejected(ExceptionCode.ILLEGAL_FUNCTION)
        start, number = struct.unpack(">HH", request[1:5])
        if table := _TABLES.get(function):
            self._check_readable(table, range(start, start + number))
            self._check_blocks(table, start, number)
            words = self.read(table, start, number)
            data = pdu.pack_bits(words) if table.holds_bits else struct.pack(f">{number}H", *words)
            return bytes([function, len(data)]) + data
        if function == pdu.WRITE_REGISTERS:
            words = list(struct.unpack(f">{number}H", request[6:]))
        elif function == pdu.WRITE_COILS:
            words = pdu.unpack_bits(request[6:], number)
        else:
            words = [number if function == pdu.WRITE_REGISTER else int(bool(number))]
        table = Table.COIL if function in (pdu.WRITE_COIL, pdu.WRITE_COILS) else Table.HOLDING
        for register, word in enumerate(words, start):
            self._check_function(function, table, register)
            self.writes.append((register, word))
            self.write(table, register, word)
        return request[:5]

    def _decode(self, field: AnyField, words: list[int], order: ByteOrder) -> Value:
        return self.profile.decoder(field, order)(struct.pack(f">{len(words)}H", *words)).value

    def _table_of(self, field: AnyField) -> dict[int, int]:
        """The table that holds a field.

        A write-only one is kept apart, as reading its address may give another value.
        """
        return (self.tables if field.spec.readable else self._write_only)[field.table]

    def _check_function(self, function: int, table: Table, register: int) -> None:
        specs = [field.spec for field, _ in self._write_places.get((table, register), ())]
        own = [spec.write.function if spec.write else None for spec in specs]
        takes_the_models = not own or None in own
        if function not in own and not (takes_the_models and function in self.profile.spec.write_functions):
            raise Rejected(ExceptionCode.ILLEGAL_FUNCTION)

    def _check_blocks(self, table: Table, start: int, count: int) -> None:
        """A block is answered only whole. The identity is asked for by itself, wherever it lies."""
        identity = self.profile.spec.identity
        if identity and table is identity.table and start in (identity.start, identity.firmware_register):
            return
        for block in self.profile.spec.blocks:
            overlaps = block.table is table and block.start < start + count and start < block.start + block.count
            if overlaps and (start, count) != (block.start, block.count):
                raise Rejected(ExceptionCode.ILLEGAL_VALUE)

    def _check_readable(self, table: Table, registers: range) -> None:
        for register in registers if self.unreadable else ():
            if (table, register) in self.unreadable:
                code = self.unreadable[table, register]
                raise Ignored if code is None else Rejected(code)

    def _lay_out(self) -> None:
        """Create every register that the model answers for, with its identity in place and zeros elsewhere."""
        spec = self.profile.spec
        for field in self._fields.values():
            self._table_of(field).update(dict.fromkeys(range(field.start, field.start + field.count), 0))
        for block in spec.blocks:
            self.tables[block.table].update(dict.fromkeys(range(block.start, block.start + block.count), 0))
        for table, registers in self.profile.bridgeable.items():
            self.tables[table].update(dict.fromkeys(registers, 0))
        if (identity := spec.identity) and identity.start is not None:
            self.tables[identity.table][identity.start] = identity.equals or 0
            if identity.firmware_register is not None:
                self.tables[identity.table][identity.firmware_register] = FIRMWARE

    def _set_initial_values(self) -> None:
        """Give each field a valid value, where zero may not be one."""
        spec = self.profile.spec
        if spec.byte_order_setting:
            self.set(spec.byte_order_setting, self._fixed_order or spec.byte_order)
        for name, field in self._fields.items():
            if name == spec.byte_order_setting:
                continue
            if field.spec.enum:
                self._set_first_choice(field)
            elif field.spec.is_bool:
                self.set(name, False)
            elif field.spec.is_string:
                self.set(name, name.upper()[: 2 * field.count])
            elif field.spec.min is not None and field.spec.min > field.spec.offset:
                with contextlib.suppress(struct.error, OverflowError):  # a read-only value's min may not fit its type
                    self.set(name, plain(field.spec.min))

    def _set_line_settings(self) -> None:
        line = {"baud": self.line.baud, "parity": self.line.parity, "stop_bits": self.line.stop_bits}
        for name, value in line.items():
            if name in self._fields and str(value) in self._fields[name].spec.enum.values():
                self.set(name, str(value))
        if "address" in self.profile.settings:
            self.set("address", self.address)

    def _set_first_choice(self, field: AnyField) -> None:
        """A read-only enum may list codes that its registers cannot hold."""
        for choice in field.spec.enum.values():
            with contextlib.suppress(struct.error, OverflowError):
                self.set(field.name, choice)
                return

    def _settings_image(self) -> dict[tuple[Table, int], int]:
        settings = (field for field in self.profile.settings.values() if field.spec.writable and field.spec.readable)
        return {(table, register): self.tables[table][register] for table, register in _registers_of(settings)}


def _registers_of(fields: Iterable[AnyField]) -> frozenset[tuple[Table, int]]:
    return frozenset(
        (field.table, register) for field in fields for register in range(field.start, field.start + field.count)
    )


def _write_places(fields: Iterable[AnyField]) -> dict[tuple[Table, int], list[tuple[AnyField, int]]]:
    """By the address that is written, the fields that it reaches, each with the register that then holds the word."""
    places: dict[tuple[Table, int], list[tuple[AnyField, int]]] = {}
    for field in fields:
        spec = field.spec
        if spec.is_written:
            distance = spec.write.start - spec.start if spec.write and spec.write.start is not None else 0
            for register in range(field.start, field.start + field.count):
                places.setdefault((spec.write_table, register + distance), []).append((field, register))
    return places


def wave(seconds: float, channel: int) -> float:
    """Between -1 and 1, with its own period for each channel."""
    return math.sin(seconds / (3 + channel % 7) + channel)
