"""The values of a `raw` point: one number, or a list of them as a text such as `[0, 40]`."""

import json

from gateway.documents.scalars import parse_number, parse_switch, shown
from gateway.profiles.field_spec import FieldSpec
from gateway.protocol.pdu import MAX_REGISTERS_IN_A_WRITE


def parse_raw(spec: FieldSpec, payload: str) -> int | str:
    """The value for a payload, which may be a list as a template in Home Assistant spells it. Raises ValueError."""
    text = payload.strip()
    if text[:1] + text[-1:] not in ("[]", "()"):
        return _word(spec, text)
    words = [_word(spec, item) for item in text[1:-1].rstrip(", ").split(",")]
    if len(words) > (most := min(MAX_REGISTERS_IN_A_WRITE, 0x10000 - spec.start)):
        raise ValueError(f"the list has {len(words)} values, and one write here takes at most {most}")
    return json.dumps(words)


def words_in(value: str) -> list[int]:
    """The numbers of a list that `parse_raw` has passed."""
    return list(json.loads(value))


def _word(spec: FieldSpec, item: str) -> int:
    text = item.strip().strip("'\"")
    if spec.table.holds_bits:
        return int(parse_switch(text))
    if not 0 <= (number := parse_number(text)) < 0x10000:
        raise ValueError(f"{shown(text)} is out of range: it must be 0 to 65535")
    return int(number)  # Home Assistant's write_register cuts a fraction off, and templates rely on that
