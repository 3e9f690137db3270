"""The writes that a module has been sent and does not show yet. No I/O and no clock.

1. A write is remembered until a read shows it, it is refused for good, or its time is over.
2. Until then, a write to other bits of its register carries it along, so as not to undo it. Afterwards only what the
   module shows counts, so a bit that the module has cleared stays clear.
3. While an earlier write to the same field is on its way, a read that matches may only be showing the old state.
"""

import math
from dataclasses import dataclass

from gateway.profiles.fields import AnyField, Value


@dataclass
class _Write:
    field: AnyField
    value: Value
    word: int
    until: float
    earlier_until: float


class PendingWrites:
    """One module's writes that no read has shown yet, by the field's name."""

    def __init__(self) -> None:
        self._writes: dict[str, _Write] = {}
        self.names = self._writes.keys()  # a live view, which is quick to search

    def has(self, name: str, now: float) -> bool:
        return name in self._writes and now < self._writes[name].until

    def written(self, field: AnyField, value: Value, word: int, until: float) -> None:
        earlier_until = -math.inf
        if earlier := self._writes.get(field.name):
            earlier_until = earlier.earlier_until if earlier.value == value else earlier.until
        self._writes[field.name] = _Write(field, value, word, until, earlier_until)

    def __bool__(self) -> bool:
        return bool(self._writes)

    def seen(self, name: str, value: Value, now: float) -> None:
        """Notes a value that was read, which ends the write that it shows."""
        if value is None or not (write := self._writes.get(name)):
            return
        if value != write.value:
            write.earlier_until = -math.inf
        elif now >= write.earlier_until:
            del self._writes[name]

    def beside(self, field: AnyField, now: float) -> list[AnyField]:
        """The other fields of this one's register that have yet to show."""
        return [
            write.field
            for name, write in self._writes.items()
            if name != field.name and now < write.until
            if (write.field.table, write.field.start) == (field.table, field.start)
        ]

    def carried_into(self, word: int, field: AnyField, now: float) -> int:
        """A register's word, with the pending writes to its other fields applied."""
        for other in self.beside(field, now):
            word = word & ~other.mask | self._writes[other.name].word & other.mask
        return word

    def forget(self, name: str) -> None:
        self._writes.pop(name, None)

    def clear(self) -> None:
        self._writes.clear()
