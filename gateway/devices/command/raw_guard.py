"""Keeps a raw write from getting round an interlock, a cover or `max_on`. No I/O."""

from gateway.devices.access.destination import destination_of, overwrites
from gateway.devices.command.outputs import Outputs
from gateway.devices.points import LivePoint
from gateway.profiles.codecs import encode
from gateway.profiles.fields import Value
from gateway.profiles.raw import words_in


def check_raw_write(outputs: Outputs, raw: LivePoint, value: Value) -> None:
    """Raises ValueError if the write would switch a protected output on, or turn a motor's direction."""
    words = words_in(value) if isinstance(value, str) else [int(value or 0)]
    for name, output in outputs.points.items():
        needs_command_for_timer = outputs.timers[name].max_on and not output.field.spec.readable
        is_protected = outputs.is_interlocked(output) or needs_command_for_timer
        if is_protected and overwrites(raw.field, output.field, value):
            word = words[destination_of(output.field).start - raw.field.start]
            if name in outputs.interlocks.power_of or not _means_off(output, word):
                raise ValueError(f"it would switch {name} without its interlock or time limit; command that instead")


def _means_off(output: LivePoint, word: int) -> bool:
    field = output.field
    off = int.from_bytes(encode(field, output.config.invert, "ABCD"), "big")
    if destination_of(field).table.holds_bits:
        return bool(word) == bool(off)
    return word == off if field.bit is None else bool(word & field.mask) == bool(off)
