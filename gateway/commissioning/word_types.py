"""Shows raw words as each type that a profile can give them. No I/O."""

import struct
from collections.abc import Iterable, Sequence

from gateway.profiles.codecs import arrange, unpack
from gateway.profiles.field_spec import BYTE_ORDERS, ByteOrder
from gateway.profiles.numbers import WORDS_BY_TYPE, WholeNumber

COMMON_TYPES = ("uint16", "int16", "uint32", "int32", "float32")
ALL_TYPES = (*(name for name in WORDS_BY_TYPE if name.startswith(("uint", "int", "bcd", "float"))), "string")
_SHOWN_STRING_LENGTH = 4

Words = Sequence[int | None]


def as_common_types(words: Words, order: ByteOrder) -> list[dict[str, str | None]]:
    """The values that start at each word. As with a model's byte order, a single register is not rearranged."""
    return [
        {name: _shown(words[index:], name, order if WORDS_BY_TYPE[name] > 1 else "ABCD") for name in COMMON_TYPES}
        for index in range(len(words))
    ]


def as_every_type(words: Words) -> dict[str, dict[str, str | None]]:
    """The value that starts at the first word, by type and byte order."""
    return {name: {order: _shown(words, name, order) for order in BYTE_ORDERS} for name in ALL_TYPES}


def _shown(words: Words, type_name: str, order: ByteOrder) -> str | None:
    """None if a word is missing, or they hold no such value. It is text, since JavaScript would round 64 bits."""
    size = WORDS_BY_TYPE.get(type_name) or min(len(words), _SHOWN_STRING_LENGTH)
    if len(words) < size or None in words[:size]:
        return None
    raw = struct.pack(f">{size}H", *words[:size])
    raw = raw[::-1] if size == 1 and order in ("BADC", "DCBA") else arrange(raw, order)
    if type_name == "string":
        return _printable(raw)
    if type_name.startswith("float"):
        return repr(unpack(type_name, raw, "ABCD"))
    layout = WholeNumber(16 * size, twos_complement=type_name.startswith("int"), bcd=type_name.startswith("bcd"))
    number = layout.from_bits(int.from_bytes(raw, "big"))
    return None if number is None else str(number)


def _printable(raw: Iterable[int]) -> str:
    return "".join(chr(byte) if 32 <= byte < 127 else "·" for byte in raw)
