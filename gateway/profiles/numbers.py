"""The number types: how many registers each takes, and what its bits mean."""

import struct
from dataclasses import dataclass

WORDS_BY_TYPE = {
    **dict.fromkeys(("bool", "button", "raw", "uint16", "int16", "bcd16", "float16"), 1),
    **dict.fromkeys(("uint32", "int32", "bcd32", "float32"), 2),
    **dict.fromkeys(("uint48", "int48"), 3),
    **dict.fromkeys(("uint64", "int64", "float64"), 4),
}
_FLOAT16, _FLOAT32 = struct.Struct(">e"), struct.Struct(">f")


@dataclass(frozen=True, slots=True)
class WholeNumber:
    """One way to keep a whole number in so many bits."""

    bits: int
    twos_complement: bool = False
    sign_bit: bool = False
    bcd: bool = False

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and the highest number that fit."""
        value_bits = self.bits - 1 if self.twos_complement or self.sign_bit else self.bits
        top = (1 << value_bits) - 1
        if self.bcd:
            top = int(f"{top:x}".replace("f", "9"))
        if self.twos_complement:
            return -top - 1, top
        return (-top if self.sign_bit else 0), top

    def from_bits(self, pattern: int) -> int | None:
        """The number that the bits stand for, or None if a BCD digit is above 9."""
        highest_bit = 1 << self.bits - 1
        if self.twos_complement:
            return pattern - 2 * (pattern & highest_bit)
        size = pattern & ~highest_bit if self.sign_bit else pattern
        sign = 1 if size == pattern else -1
        if not self.bcd:
            return sign * size
        digits = f"{size:x}"
        return sign * int(digits) if digits.isdigit() else None

    def to_bits(self, number: int) -> int:
        """The bits for a number. Like `struct.pack`, it raises struct.error for one that does not fit."""
        low, high = self.limits
        if not low <= number <= high:
            raise struct.error(f"{number} is not within {low} to {high}")
        if self.twos_complement:
            return number % (1 << self.bits)
        size = int(str(abs(number)), 16) if self.bcd else abs(number)
        return size | 1 << self.bits - 1 if number < 0 else size


def shortest_float32(number: float) -> float:
    """The shortest decimal that means the same 32 bits: 21.3, not 21.299999."""
    bits = _FLOAT32.pack(number)
    for digits in (6, 7, 8):
        short = float(f"{number:.{digits}g}")
        if abs(short) < 3.4028235e38 and _FLOAT32.pack(short) == bits:
            return short
    return float(f"{number:.9g}")


def shortest_float16(number: float) -> float:
    """As `shortest_float32`, but a whole number keeps all its digits: 4112, not 4110."""
    bits = _FLOAT16.pack(number)
    held: float = _FLOAT16.unpack(bits)[0]
    if held.is_integer():
        return held
    candidates = (float(f"{held:.{digits}g}") for digits in (3, 4, 5))
    return next((short for short in candidates if _FLOAT16.pack(short) == bits), held)


def as_held(type_name: str, number: float) -> float:
    """What a float type makes of a number."""
    if type_name == "float32":
        return shortest_float32(number)
    return shortest_float16(number) if type_name == "float16" else number
