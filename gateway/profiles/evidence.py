"""Weighs what a module's registers say about its byte order."""

import math
from collections.abc import Mapping, Sequence

from gateway.profiles.codecs import number_in, to_raw, unpack
from gateway.profiles.field_spec import BYTE_ORDERS, STRUCT_CODES, ByteOrder
from gateway.profiles.fields import AnyField
from gateway.profiles.values import format_value

# A float in the wrong order is mostly tiny or huge.
MIN_LIKELY, MAX_LIKELY = 1e-4, 1e9
_PLAIN_BYTES = ("ABCD", "CDAB")
_PLAIN_NANS = (bytes.fromhex("7fc00000"), bytes.fromhex("ffc00000"))
Sample = tuple[AnyField, bytes]


def likeliest_order(
    samples: Sequence[Sample], default: ByteOrder, integers: Mapping[str, int | None] | None = None
) -> tuple[ByteOrder, str] | None:
    """The one order that makes most sense, and why. `integers` repeat some samples, with None for "no reading"."""
    integers = integers or {}
    # Whatever stands in for a missing reading is no number, however likely it looks in some order.
    numbers = [sample for sample in samples if integers.get(sample[0].name, 0) is not None]
    telling = [sample for sample in numbers if 0 < sum(_is_likely(sample, o) for o in BYTE_ORDERS) < len(BYTE_ORDERS)]

    def agreeing(order: ByteOrder) -> list[Sample]:
        repeated = (sample for sample in samples if sample[0].name in integers and len(set(sample[1])) > 1)
        return [sample for sample in repeated if _repeats(sample, order, integers[sample[0].name])]

    def likely(order: ByteOrder) -> list[Sample]:
        return [sample for sample in telling if _is_likely(sample, order)]

    def score(order: ByteOrder) -> tuple[int, int, bool]:
        # Manuals leave the order of words open, hardly ever that of the bytes in a word.
        return len(agreeing(order)), len(likely(order)), (order in _PLAIN_BYTES) == (default in _PLAIN_BYTES)

    orders: tuple[ByteOrder, ...] = BYTE_ORDERS
    best, second, *_ = sorted(orders, key=score, reverse=True)
    if score(best) == score(second):
        return None
    if witnesses := agreeing(best):
        return best, f"in that order {_described(witnesses[0], best)}, which its integer register confirms"
    if 2 * len(witnesses := likely(best)) > len(telling):
        return best, f"in that order {_described(witnesses[0], best)}, which is within its range"
    return None


def _number(sample: Sample, order: ByteOrder) -> float:
    field, raw = sample
    return (
        unpack(field.spec.type, raw, order)
        if field.spec.type in STRUCT_CODES and not field.spec.sign
        else number_in(field, raw, order)
    )


def _described(sample: Sample, order: ByteOrder) -> str:
    return f"{sample[0].name} reads {format_value(_number(sample, order))}"


def _is_likely(sample: Sample, order: ByteOrder) -> bool:
    """Whether the sample is zero, a marker, or a number within the field's range, when read in this order."""
    spec, number = sample[0].spec, _number(sample, order)
    if not any(sample[1]) or (math.isfinite(number) and number in spec.invalid):
        return True
    least, most = (spec.min, spec.max) if spec.scale > 0 else (spec.max, spec.min)
    low = -MAX_LIKELY if least is None else float(to_raw(spec, least))
    high = MAX_LIKELY if most is None else float(to_raw(spec, most))
    return abs(number) >= MIN_LIKELY and low <= number <= high


def _repeats(sample: Sample, order: ByteOrder, integer: int | None) -> bool:
    """Whether the integer register holds the same value as the sample, read in this order.

    It may have any number of decimals, and the value may have moved between the two reads. Integers near 0 prove
    nothing, since a wrong order often gives a tiny number.
    """
    number = _number(sample, order)
    if integer is None:
        if math.isnan(number):  # not any NaN, because a wrong order makes one of some numbers
            return any(sorted(sample[1]) == sorted(nan) for nan in _PLAIN_NANS)
        return math.isfinite(number) and number in sample[0].spec.invalid
    return abs(integer) > 1 and any(
        math.isclose(number * 10**power, integer, rel_tol=0.02, abs_tol=1) for power in range(5)
    )
