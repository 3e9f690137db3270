"""The keys that points and settings share: where a value lies, what it means, and how it is written."""

import struct
from decimal import Decimal
from typing import Annotated, Final, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.documents.scalars import Factor, Integer, Number, Section, Switch, Text, parse_integer, word
from gateway.profiles.numbers import WORDS_BY_TYPE, WholeNumber
from gateway.protocol.pdu import WRITE_COIL, WRITE_COILS, Table

STRUCT_CODES = {
    "bool": "H",
    "button": "H",
    "raw": "H",
    "uint16": "H",
    "int16": "h",
    "uint32": "I",
    "int32": "i",
    "uint64": "Q",
    "int64": "q",
    "float16": "e",
    "float32": "f",
    "float64": "d",
}
TYPES = (*WORDS_BY_TYPE, "string")
MAX_STRING_LENGTH = 125  # registers: one request, and fewer than the 255 characters of a state in Home Assistant
BYTE_ORDERS: Final = ("ABCD", "DCBA", "BADC", "CDAB")
MAX_CODES = 1024
_MEANING_KEYS = {"scale", "offset", "min", "max", "enum", "on_values", "byte_order", "write"}
_MAX_LIMIT = Decimal("1e70")  # beyond the largest float32 at the largest scale

ByteOrder = Annotated[Literal["ABCD", "DCBA", "BADC", "CDAB"], word(*BYTE_ORDERS)]
Word = Annotated[Integer, Field(ge=0, le=0xFFFF)]
TableName = Annotated[Table, word(*Table, coils="coil", discrete_input="discrete")]


class WritePlaceSpec(Section):
    """Where and how a value is written, if not where it is read."""

    start: Word | None = Field(None, alias="register")
    table: TableName | None = None
    function: Annotated[Literal[5, 6, 15, 16], BeforeValidator(parse_integer)] | None = None


class FieldSpec(Section):
    """The keys that a point and a setting share."""

    start: Word = Field(alias="register")
    table: TableName = Table.HOLDING
    type: Annotated[str, word(*TYPES, float="float32", double="float64")] = "uint16"
    length: Annotated[Integer, Field(ge=1, le=MAX_STRING_LENGTH)] | None = None
    sign: Annotated[Literal["magnitude"], word("magnitude")] | None = None
    channels: Annotated[Integer, Field(ge=1, le=256)] = 1
    stride: Annotated[Integer, Field(ge=0)] | None = None
    bit: Annotated[Integer, Field(ge=0, le=15)] | None = None
    width: Annotated[Integer, Field(ge=1, le=16)] = 1
    merge: Annotated[Integer, Field(ge=1, le=16)] = 1
    on_values: list[Word] = Field(default_factory=list, max_length=MAX_CODES)
    off_values: list[Word] = Field(default_factory=list, max_length=MAX_CODES)
    enum: dict[Integer, Text] = Field(default_factory=dict, max_length=MAX_CODES)
    byte_order: ByteOrder | None = None
    swap_halves: Switch = False
    scale: Factor = Decimal(1)
    offset: Factor = Decimal(0)
    unit: Text | None = None
    min: Number | None = None
    max: Number | None = None
    invalid: list[Number] = Field(default_factory=list)
    writable: Switch = False
    readable: Switch = True
    write: WritePlaceSpec | None = None
    description: Text = ""
    unsettled: Text = ""

    @property
    def is_bool(self) -> bool:
        """Whether it is on or off."""
        return self.type == "bool"

    @property
    def is_output(self) -> bool:
        """Whether it is on or off, and can be switched."""
        return self.is_bool and self.writable

    @property
    def is_button(self) -> bool:
        """Whether it is an action that is pressed, and has no value to read."""
        return self.type == "button"

    @property
    def is_string(self) -> bool:
        return self.type == "string"

    @property
    def is_raw(self) -> bool:
        """Whether it writes a number, or a list of them, as it is given."""
        return self.type == "raw"

    @property
    def is_number(self) -> bool:
        """Whether it is a quantity. An enum is not, although its registers hold a number."""
        return self._holds_number and not self.enum

    @property
    def is_written(self) -> bool:
        """Whether the gateway may write to it: a button is written without being marked `writable`."""
        return self.writable or self.is_button

    @property
    def _holds_number(self) -> bool:
        return self.type not in ("bool", "button", "string")

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    @property
    def words(self) -> int:
        """How many registers one value takes."""
        return (self.length or WORDS_BY_TYPE[self.type]) * self.merge

    @property
    def swaps_bytes(self) -> bool:
        """Whether its own byte order swaps the two bytes of each register."""
        return self.byte_order in ("BADC", "DCBA") and not self.table.holds_bits

    @property
    def write_table(self) -> Table:
        return self.write.table if self.write and self.write.table else self.table

    @property
    def whole_number(self) -> WholeNumber:
        """How its bits make a whole number. It does not apply to a float or a string."""
        bits = self.width if self.bit is not None or self.table.holds_bits else 16 * WORDS_BY_TYPE[self.type]
        is_twos_complement = self.type.startswith("int") and not self.sign
        return WholeNumber(bits, is_twos_complement, sign_bit=bool(self.sign), bcd=self.type.startswith("bcd"))

    @model_validator(mode="before")
    @classmethod
    def _implied_keys(cls, raw: object) -> object:
        """Fills in the keys that others imply, such as `type: bool` for a coil."""
        if not isinstance(raw, dict):
            return raw
        if str(raw.get("type")).strip().lower() == "string":
            return {"writable": False} | raw
        if str(raw.get("type")).strip().lower() == "raw":
            return {"writable": True, "readable": False} | raw
        if not raw.get("type") and raw.get("sign"):
            return raw | {"type": "int16"}
        if not raw.get("type") and not raw.get("enum") and str(raw.get("width") or 1) == "1":
            table = str(raw.get("table")).strip().lower()
            if raw.get("bit") is not None or table.startswith((Table.COIL, Table.DISCRETE)):
                return raw | {"type": "bool"}
        return raw

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        """Raises the first broken rule. Each group of rules maps a message to whether that mistake is made."""
        for rules in (self._layout_rules, self._meaning_rules, self._write_rules):
            for message, broken in rules().items():
                if broken:
                    raise ValueError(message)
        return self

    def _layout_rules(self) -> dict[str, object]:
        unsigned_word = STRUCT_CODES.get(self.type) == "H"
        is_field, is_bcd = self.bit is not None, self.type.startswith("bcd")
        return {
            "a string needs its length in registers": self.is_string and not self.length,
            "only a string has a length": not self.is_string and self.length,
            "a coil or discrete input is a bool or a button": self.table.holds_bits and not unsigned_word,
            "bit and merge need a 16-bit unsigned register": not unsigned_word
            and (self.merge > 1 or (is_field and self.width == 1)),
            "bit needs the holding or input table": is_field and self.table.holds_bits,
            "width needs bit, the lowest bit of the field": self.width > 1 and not is_field,
            "a field of bits is a uint16, int16, bcd16 or bool": self.width > 1
            and not (unsigned_word or self.type in ("int16", "bcd16")),
            "bit and width reach beyond bit 15": (self.bit or 0) + self.width > 16,
            "a BCD digit has four bits, so width must be 4, 8, 12 or 16": is_bcd and is_field and self.width % 4,
            "sign needs a signed or BCD type, such as int16": self.sign and not (self.type.startswith("int") or is_bcd),
            "swap_halves needs a 64-bit type": self.swap_halves and not self.type.endswith("64"),
        }

    def _meaning_rules(self) -> dict[str, object]:
        has_limits = self.min is not None or self.max is not None
        return {
            "an enum needs a whole-number type or a float": self.enum and not self._holds_number,
            "an enum's names must differ": len({name.lower() for name in self.enum.values()}) < len(self.enum),
            "on_values and off_values go together": bool(self.on_values) != bool(self.off_values),
            "scale must not be 0": not self.scale,
            "only a number has an offset": self.offset and not self.is_number,
            "a string has no scale, unit, min, max, invalid or on_values": self.is_string
            and (self.scale != 1 or self.unit or has_limits or self.invalid or self.on_values),
            "min is above max": self.min is not None and self.max is not None and self.min > self.max,
            "min or max leaves no value that the type can hold": max(self.min or 0, -(self.max or 0)) > _MAX_LIMIT,
            f"a number in invalid is too large for a {self.type}": self.type in ("float16", "float32")
            and not all(map(self._fits, self.invalid)),
        }

    def _write_rules(self) -> dict[str, object]:
        table = self.write_table
        function = self.write.function if self.write else None
        return {
            f"the {table} table cannot be written; if it is written in another, name that in write: {{table: ...}}": (
                self.is_written and table in (Table.INPUT, Table.DISCRETE)
            ),
            "write and readable: false need writable: true": (self.write or not self.readable) and not self.is_written,
            f"function {function} does not write the {table} table": function
            and (function in (WRITE_COIL, WRITE_COILS)) != table.holds_bits,
            "only a bool or a button can be written to a coil": table.holds_bits
            and not self.table.holds_bits
            and not (self.is_bool or self.is_button),
            "a bit cannot be written without reading the rest of its register; describe the whole register": (
                self.bit is not None and not self.readable
            ),
            "merged registers cannot be written": self.merge > 1 and self.writable,
            "a string cannot be written": self.is_string and self.writable,
            "a raw point is only written, and takes no keys that give its numbers a meaning": self.is_raw
            and (self.readable or self.model_fields_set & _MEANING_KEYS),
            f"the enum's codes, and its max, must fit in a {self.type}": self.writable
            and self.enum
            and not all(self._fits(code) for code in (*self.enum, int(max(0, self.max or 0)))),
            "on_values and off_values must fit in the field's width": self.writable
            and self.width > 1
            and not all(map(self._fits, self.on_values + self.off_values)),
        }

    def _fits(self, number: int | Decimal) -> bool:
        try:
            if self.is_float:
                struct.pack(">" + STRUCT_CODES[self.type], float(number))
            else:
                self.whole_number.to_bits(int(number))
        except (struct.error, OverflowError):
            return False
        return True
