"""Where a field is written, which need not be where it is read."""

from typing import NamedTuple

from gateway.profiles.fields import AnyField, Value
from gateway.profiles.raw import words_in
from gateway.protocol.pdu import WRITE_COILS, WRITE_REGISTERS, Table

_COIL_FUNCTIONS = (5, 15)


class Destination(NamedTuple):
    """The table, the address and perhaps the function by which a field is written."""

    table: Table
    start: int
    function: int | None = None  # None leaves the choice to the model's `write_functions`


def destination_of(field: AnyField, value: Value = None) -> Destination:
    """Where a field is written. The value matters only to a raw point, whose lists go in one request."""
    if field.spec.is_raw and isinstance(value, str):
        return Destination(field.table, field.start, WRITE_COILS if field.table.holds_bits else WRITE_REGISTERS)
    if not (place := field.spec.write):
        return Destination(field.table, field.start)
    is_coil = place.function in _COIL_FUNCTIONS if place.function else field.table.holds_bits
    table = place.table or (Table.COIL if is_coil else Table.HOLDING)
    bits_to_coils = field.bit is not None and table is Table.COIL
    distance = field.channel - 1 if bits_to_coils else field.start - field.spec.start
    return Destination(table, (field.spec.start if place.start is None else place.start) + distance, place.function)


def overwrites(one: AnyField, other: AnyField, value: Value = None) -> bool:
    """Whether a write of one replaces what was written to the other. A raw point's list reaches further."""
    here, there = destination_of(one), destination_of(other)
    count = len(words_in(value)) if one.spec.is_raw and isinstance(value, str) else one.count
    overlap = here.start < there.start + other.count and there.start < here.start + count
    return here.table is there.table and overlap and bool(one.mask & other.mask)
