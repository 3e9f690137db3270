"""Registers to values and back."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.profiles.codecs import arrange, decoder, encode
from gateway.profiles.field_spec import BYTE_ORDERS
from gateway.profiles.numbers import shortest_float32
from gateway.profiles.profile import expand
from gateway.profiles.schema import PointSpec
from gateway.profiles.values import format_value, parse_value

NUMBERS = {
    "uint16": st.integers(0, 2**16 - 1),
    "int16": st.integers(-(2**15), 2**15 - 1),
    "uint32": st.integers(0, 2**32 - 1),
    "int32": st.integers(-(2**31), 2**31 - 1),
    "uint64": st.integers(0, 2**64 - 1),
    "float32": st.floats(-(2.0**100), 2.0**100, width=32).map(shortest_float32),
    "float64": st.floats(-1e30, 1e30),
}


def point(**keys):
    return next(expand("x", PointSpec.model_validate({"register": 0, **keys})))


@pytest.mark.parametrize(
    ("order", "short", "long"),
    [
        ("ABCD", b"ABCD", b"ABCDEFGH"),
        ("DCBA", b"DCBA", b"HGFEDCBA"),
        ("BADC", b"BADC", b"BADCFEHG"),
        ("CDAB", b"CDAB", b"GHEFCDAB"),
    ],
)
def test_byte_orders_are_as_named(order, short, long):
    assert (arrange(b"AB", order), arrange(b"ABCD", order), arrange(b"ABCDEFGH", order)) == (b"AB", short, long)


@pytest.mark.parametrize("kind", NUMBERS)
@given(order=st.sampled_from(BYTE_ORDERS), source=st.data())
def test_a_typed_value_is_read_back_equal(kind, order, source):
    field, number = point(type=kind), source.draw(NUMBERS[kind])
    value = parse_value(field.spec, repr(number))
    assert decoder(field, order)(encode(field, value, order)).value == value == number


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False, width=32))
def test_a_float_is_spelt_with_the_fewest_digits_that_mean_it(number):
    text = format_value(shortest_float32(number))
    assert "e" not in text and struct.pack(">f", float(text)) == struct.pack(">f", number)
    digits = len(text.replace("-", "").replace(".", "").strip("0"))
    if digits > 1 and abs(number) < 1e38:
        assert struct.pack(">f", float(f"{number:.{digits - 1}g}")) != struct.pack(">f", number)


@pytest.mark.parametrize(
    ("keys", "typed", "cause"),
    [
        ({"type": "float32", "min": 0, "max": 100}, "nan", "not a number"),
        ({"type": "float32"}, "1e39", "out of range"),
        ({"type": "float32"}, "1e999", "not a number"),
        ({}, "65536", "0 to 65535"),
        ({}, "1.5", "not a whole number"),
        ({}, "", "not a number"),
        ({}, "1,000", "ambiguous"),
        ({"scale": 0.1}, "1.25", "multiple of 0.1"),
        ({"type": "bool"}, "2", "neither ON nor OFF"),
        ({"type": "button"}, "ON", "not PRESS"),
        ({"enum": {0: "auto", 1: "manual"}}, "manul", "did you mean 'manual'"),
        ({"enum": {0: "2400", 9: "115200"}}, "9", "not known"),
    ],
)
def test_unfit_values_are_refused_with_their_cause(keys, typed, cause):
    with pytest.raises(ValueError, match=cause):
        parse_value(point(**keys).spec, typed)
