"""Turns a datasheet's register numbers into those on the wire."""

from collections.abc import Sequence
from enum import StrEnum

from gateway.importing.datasheet.notation import RegisterNumber
from gateway.protocol.pdu import Table

_PREFIXES = {0: Table.COIL, 1: Table.DISCRETE, 3: Table.INPUT, 4: Table.HOLDING}


class RegisterNumbering(StrEnum):
    """How a datasheet counts its registers."""

    WIRE = "wire"
    FROM_ONE = "from_1"
    PREFIXED = "prefixed"


LABELS = {
    RegisterNumbering.WIRE: "As on the wire: the first is 0",
    RegisterNumbering.FROM_ONE: "Counted from 1",
    RegisterNumbering.PREFIXED: "40001 is the first holding register, 30001 the first input register",
}
EXPLANATIONS = {
    RegisterNumbering.WIRE: "The numbers are taken as they go on the wire. If the live values are off by one "
    "register, the datasheet counts from 1.",
    RegisterNumbering.FROM_ONE: "The numbers are taken as counted from 1, so 1 is register 0 on the wire.",
    RegisterNumbering.PREFIXED: "40001 is taken as holding register 0, and 30001 as input register 0. Some makers "
    "send such numbers as they stand: if the live values are missing or wrong, choose the numbers as on the wire.",
}


def guess_numbering(numbers: Sequence[RegisterNumber], in_hex: Sequence[tuple[int, int]]) -> RegisterNumbering:
    """The likeliest numbering. `in_hex` pairs the numbers with their addresses in hex, where a table gives both."""
    differences = {number - address for number, address in in_hex}
    if differences in ({0}, {1}):
        return RegisterNumbering.FROM_ONE if differences == {1} else RegisterNumbering.WIRE
    split = [parts for number in numbers if (parts := _split(number))]
    has_registers = any(table in (Table.HOLDING, Table.INPUT) for table, _ in split)
    starts_at_one = any(offset == 1 for _, offset in split)
    is_prefixed = 2 * len(split) > len(numbers) and all(offset for _, offset in split)
    return RegisterNumbering.PREFIXED if is_prefixed and (has_registers or starts_at_one) else RegisterNumbering.WIRE


def on_the_wire(number: RegisterNumber, numbering: RegisterNumbering) -> tuple[Table | None, int]:
    """The table that the number implies, if any, and its register. Raises ValueError."""
    table, register = None, number.value - (numbering is RegisterNumbering.FROM_ONE)
    if numbering is RegisterNumbering.PREFIXED:
        if not (parts := _split(number)):
            raise ValueError("Its register is not numbered like 40001 or 30001, as the others are.")
        table, register = parts[0], parts[1] - 1
    if not 0 <= register <= 0xFFFF:
        raise ValueError(f"There is no register {number.value} in this numbering.")
    return table, register


def _split(number: RegisterNumber) -> tuple[Table, int] | None:
    if number.digits not in (5, 6):
        return None
    prefix, offset = divmod(number.value, 10 ** (number.digits - 1))
    return (_PREFIXES[prefix], offset) if prefix in _PREFIXES else None
