"""Registers to values and back.

Decoding has three steps: the bytes are put in order and read as a raw number (`_number_reader`); one that stands for
"no reading" is dropped (`_markers`); and the rest get their meaning as a state, a name or a quantity (`_meaning`).
Rounding, and a site's own scale, come later and only change what is shown.
"""

import functools
import math
import operator
import struct
from collections.abc import Callable
from decimal import Decimal

from gateway.errors import Failure
from gateway.profiles.field_spec import STRUCT_CODES, ByteOrder, FieldSpec
from gateway.profiles.fields import INVALID, AnyField, Reading, Value
from gateway.profiles.numbers import as_held
from gateway.profiles.raw import words_in
from gateway.profiles.schema import PointSpec, SettingSpec

Decoder = Callable[[bytes], Reading]
_MAX_FLOAT16, _MAX_FLOAT = Decimal(65504), Decimal("3.4e38")
_INFINITE = (math.inf, -math.inf)  # what a scale can make of a garbage float64


def arrange(raw: bytes, order: ByteOrder) -> bytes:
    """From a module's byte order to big-endian, or back. A single register is never rearranged."""
    if order == "ABCD" or len(raw) == 2:
        return raw
    if order == "DCBA":
        return raw[::-1]
    if order == "CDAB":
        if len(raw) == 4:
            return raw[2:] + raw[:2]
        raw = raw[::-1]
    swapped = bytearray(raw)
    swapped[0::2], swapped[1::2] = raw[1::2], raw[0::2]
    return bytes(swapped)


def swap_halves(raw: bytes) -> bytes:
    return raw[4:] + raw[:4]


def _in_order(spec: FieldSpec, raw: bytes, model_order: ByteOrder) -> bytes:
    """As `arrange`, but a field's own order comes first, and applies to a single register and to a string too."""
    if len(raw) == 2:
        return raw[::-1] if spec.swaps_bytes else raw
    return arrange(raw, spec.byte_order or ("ABCD" if spec.is_string else model_order))


def unpack(type_name: str, raw: bytes, order: ByteOrder) -> int | float:
    """The number in these bytes, for a type among STRUCT_CODES."""
    return as_held(type_name, struct.unpack(">" + STRUCT_CODES[type_name], arrange(raw, order))[0])


def number_in(field: AnyField, raw: bytes, order: ByteOrder) -> int | float:
    """The raw number in a field's registers, or NaN if there is none."""
    return _number_reader(field, order)(raw)


def to_real(spec: FieldSpec, raw_number: Decimal) -> Decimal:
    """A raw number in real units, by the field's scale and offset."""
    return raw_number * spec.scale + spec.offset


def to_raw(spec: FieldSpec, real: Decimal) -> Decimal:
    """A value in real units as the raw number that stands for it."""
    return (real - spec.offset) / spec.scale


def exact(number: int | float) -> Decimal:
    """A number as the Decimal that it prints as: 0.1, not 0.1000000000000000055."""
    return Decimal(repr(number))


def plain(number: Decimal | float) -> int | float:
    """A whole number as an int, so that counts stay exact and 30.0 prints as 30."""
    return int(number) if -1e15 < number < 1e15 and number == int(number) else float(number)


def decoder(field: AnyField, order: ByteOrder, like_home_assistant: bool = False) -> Decoder:
    """The function from a field's registers to its reading. It is built once, because it runs on every poll."""
    spec = field.spec
    if spec.is_string:
        return lambda raw: _text(_in_order(spec, raw, order))
    raw_number, markers, meaning = _number_reader(field, spec.byte_order or order), _markers(spec), _meaning(spec)
    if isinstance(spec, PointSpec) and spec.precision is not None and not spec.writable and not spec.counter:
        is_in_binary = like_home_assistant and not spec.exponent
        meaning = _with_all_digits(_in_floating_point(spec) if is_in_binary else _bounded(meaning, spec), spec.type)
    elif isinstance(spec, PointSpec):
        meaning = _bounded(meaning, spec)
    if meaning is int and not spec.invalid and not spec.whole_number.bcd:  # every bit pattern is a number
        return lambda raw: Reading(raw_number(raw))

    def decode(raw: bytes) -> Reading:
        number = raw_number(raw)
        value = meaning(number) if math.isfinite(number) and number not in markers else None
        return INVALID if value is None or value in _INFINITE else Reading(value)

    return decode


def _with_all_digits(meaning: Callable[[int | float], Value], type_name: str) -> Callable[[int | float], Value]:
    """Gives `meaning` a short float's exact value. Its shortest spelling may lack decimals that were asked for."""
    if type_name not in ("float16", "float32"):
        return meaning
    layout = struct.Struct(">" + STRUCT_CODES[type_name])
    return lambda number: meaning(layout.unpack(layout.pack(number))[0])


def _in_floating_point(spec: PointSpec) -> Callable[[int | float], Value]:
    """Scales and rounds as Home Assistant does: in binary, and a half to the even step."""
    scale, offset = float(spec.scale), float(spec.offset)
    bounded = _bounded(lambda raw: scale * raw + offset, spec)

    def rounded(raw: int | float) -> Value:
        number = bounded(raw)
        return plain(round(number, spec.precision)) if isinstance(number, int | float) else number

    return rounded


def bounds_of(spec: PointSpec) -> tuple[Decimal | None, ...]:
    """A point's `clamp_min`, `clamp_max` and `zero_suppress`."""
    return spec.clamp_min, spec.clamp_max, spec.zero_suppress


def _bounded(meaning: Callable[[int | float], Value], spec: PointSpec) -> Callable[[int | float], Value]:
    """Applies the clamps, and then `zero_suppress`."""
    low, high, least = (None if limit is None else plain(limit) for limit in bounds_of(spec))
    if (low, high, least) == (None, None, None):
        return meaning

    def bounded(raw: int | float) -> Value:
        if not isinstance(number := meaning(raw), int | float):
            return number
        if low is not None:
            number = max(number, low)
        if high is not None:
            number = min(number, high)
        return 0 if least is not None and abs(number) <= least else number

    return bounded


def within_range(spec: PointSpec, decode: Decoder) -> Decoder:
    """Makes a number outside `min` and `max` invalid."""
    low = -math.inf if spec.min is None else float(spec.min)
    high = math.inf if spec.max is None else float(spec.max)
    if spec.setting:
        low = min(low, 0)  # one that is not in use may hold less than can be written

    def checked(raw: bytes) -> Reading:
        reading = decode(raw)
        return INVALID if isinstance(reading.value, int | float) and not low <= reading.value <= high else reading

    return checked


def _text(raw: bytes) -> Reading:
    """The text in a string's registers.

    A blank one is no reading, because an empty payload would delete its retained topic.
    """
    content = raw.replace(b"\0", b"").strip(b"\xff ")
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    text = "".join(filter(str.isprintable, text)).strip()
    return Reading(text) if text else INVALID


def _number_reader(field: AnyField, order: ByteOrder) -> Callable[[bytes], int | float]:
    spec = field.spec
    if isinstance(spec, PointSpec) and spec.float_copy_offset:
        return functools.partial(_checked_double, order=order)
    read = _unswapped_reader(field, order)
    return (lambda raw: read(swap_halves(raw))) if spec.swap_halves else read


def _unswapped_reader(field: AnyField, order: ByteOrder) -> Callable[[bytes], int | float]:
    spec = field.spec
    if spec.type == "float16":
        return lambda raw: unpack(spec.type, _in_order(spec, raw, order), "ABCD")
    if spec.is_float:
        return functools.partial(unpack, spec.type, order=order)
    pattern_in, from_bits = _pattern_reader(field, order), spec.whole_number.from_bits
    # Minus zero is a common marker, and only its bits can name it.
    marked = {plain(marker) for marker in spec.invalid if spec.sign and marker > spec.whole_number.limits[1]}

    def whole_number(raw: bytes) -> int | float:
        pattern = pattern_in(raw)
        number = from_bits(pattern)
        return math.nan if number is None or pattern in marked else number

    return whole_number if spec.type.startswith(("int", "bcd")) else pattern_in


def _pattern_reader(field: AnyField, order: ByteOrder) -> Callable[[bytes], int]:
    """The field's own bits, as an unsigned number."""
    spec = field.spec
    if spec.merge == 1 and field.bit is None:
        if field.count == 2 and (spec.byte_order or order) == "CDAB":  # a count, which is decoded at every poll
            return lambda raw: int.from_bytes(raw[2:] + raw[:2], "big")
        return lambda raw: int.from_bytes(_in_order(spec, raw, order), "big")
    layout = struct.Struct(f"{'<' if spec.swaps_bytes and field.bit is None else '>'}{spec.merge}H")
    mask, shift = field.mask, field.bit or 0
    return lambda raw: (functools.reduce(operator.or_, layout.unpack(raw)) & mask) >> shift


def _markers(spec: FieldSpec) -> set[int | float]:
    return {as_held(spec.type, float(marker)) if spec.is_float else plain(marker) for marker in spec.invalid}


def _checked_double(raw: bytes, order: ByteOrder) -> float:
    """The float64 that agrees with the float32 copy before it, or NaN.

    Vendors disagree on which half of a double comes first, so both orders are tried.
    """
    copy, double = unpack("float32", raw[:4], order), raw[-8:]
    candidates = [unpack("float64", halves, order) for halves in (double, swap_halves(double))]
    # The module may count on between filling the two, so they need only be close.
    close = [number for number in candidates if math.isclose(number, copy, rel_tol=0.01, abs_tol=100)]
    return min(close, key=lambda number: (0 < abs(number) < 1e-30, abs(number - copy)), default=math.nan)


def _meaning(spec: FieldSpec) -> Callable[[int | float], Value]:
    if spec.on_values:
        states: dict[int | float, bool] = {word: word in spec.on_values for word in spec.on_values + spec.off_values}
        return states.get
    if spec.is_bool:
        return bool
    if spec.enum:
        keep_unknown = isinstance(spec, SettingSpec)  # so that a backup loses nothing
        names: dict[float, str] = dict(spec.enum.items())
        return lambda code: names.get(code, (plain(code) if spec.is_float else code) if keep_unknown else None)
    if spec.scale != 1 or spec.offset:
        return lambda number: plain(to_real(spec, exact(number)))
    return plain if spec.is_float else int


def encode(field: AnyField, value: Value, order: ByteOrder) -> bytes:
    """The registers for a value that `values.parse_value` has passed. For bits, their own number, unshifted."""
    spec = field.spec
    if spec.is_string:
        text = str(value or "").encode()
        if len(text) > 2 * spec.words:
            raise ValueError(f"{field.name} holds at most {2 * spec.words} bytes")
        return _in_order(spec, text.ljust(2 * spec.words, b"\0"), order)
    if spec.is_raw and isinstance(value, str):
        return b"".join(word.to_bytes(2, "big") for word in words_in(value))
    number = _raw_number_for(field, value)
    if spec.is_float:
        packed = struct.pack(">" + STRUCT_CODES[spec.type], number)
    elif spec.is_bool or spec.is_button:
        packed = struct.pack(">H", number)
    else:
        packed = spec.whole_number.to_bits(int(number)).to_bytes(2 * spec.words // spec.merge, "big")
    arranged = _in_order(spec, packed, order) if field.bit is None else packed
    return swap_halves(arranged) if spec.swap_halves else arranged


def _raw_number_for(field: AnyField, value: Value) -> int | float:
    spec = field.spec
    number: int | float
    if isinstance(spec, PointSpec) and spec.is_button:
        number = spec.press
    elif isinstance(value, bool):
        number = (spec.on_values if value else spec.off_values)[0] if spec.on_values else int(value)
    elif isinstance(value, str):
        if value not in spec.enum.values():
            raise Failure(
                f"{field.name} has no '{value}' under the reading of the manual in force; "
                "run `rio-gateway doctor`, or give the device `assume`"
            )
        number = next(code for code, name in spec.enum.items() if name == value)
    elif value is None:
        raise ValueError(f"{field.name} needs a value")
    else:
        raw = to_raw(spec, exact(value))
        number = float(raw) if spec.is_float else int(raw)
    return number


def type_limits(spec: FieldSpec) -> tuple[Decimal, Decimal]:
    """What the registers can hold, in real units. A string holds no number."""
    if spec.is_string:
        return Decimal(0), Decimal(0)
    largest = _MAX_FLOAT16 if spec.type == "float16" else _MAX_FLOAT
    ends = (-largest, largest) if spec.is_float else spec.whole_number.limits
    low, high = sorted(to_real(spec, Decimal(end)) for end in ends)
    return low, high
