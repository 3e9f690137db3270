"""What a scan has found, and how it is configured."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gateway.bus.line import LINE_KEYS, Line
from gateway.config.checks.names import identifier

NEW_SAVE_INTERVAL = "30s"  # the default wears an SD card much faster
FIRST_BUS = "main"


class FoundModule(NamedTuple):
    """Something that answered a scan. It has no model if it is unknown or its replies were garbled."""

    address: int
    line: Line
    model: str | None
    firmware: str | None
    garbled: bool = False
    suggestions: tuple[str, ...] = ()  # models that fit what it answers, though it has no identity to prove one

    @property
    def description(self) -> str:
        if self.suggestions and not self.model:
            return f"unknown Modbus device (perhaps {' or '.join(self.suggestions)})"
        return self.model or ("probable address collision" if self.garbled else "unknown Modbus device")


def commonest(lines: Iterable[Line]) -> Line:
    """The line that occurs most often. A new bus gets it, and the other modules get line settings of their own."""
    return Counter(lines).most_common(1)[0][0]


def likeliest_bus_line(findings: list[FoundModule]) -> Line:
    """The line for a new bus. Devices of an unknown model count only if nothing else was found."""
    known = [finding for finding in findings if finding.model]
    return commonest(finding.line for finding in known or findings)


def own_line_settings(line: Line, bus_line: Line) -> dict[str, int | str]:
    """The keys that a device needs because its line differs from its bus's."""
    return {key: getattr(line, key) for key in LINE_KEYS if getattr(line, key) != getattr(bus_line, key)}


def address_holders(findings: list[FoundModule], bus_line: Line) -> dict[int, FoundModule]:
    """The module that gets each address in the configuration.

    An address can be used once on a bus, and a module on the bus's own line has the first claim to it.
    """
    known = (finding for finding in findings if finding.model)
    return {finding.address: finding for finding in sorted(known, key=lambda each: each.line == bus_line)}


def family(model: str) -> str:
    """A model's short name, such as `aiu8`. With the address after it, it is the name proposed for a device."""
    return identifier(model.removeprefix("rio-").removeprefix("5n-").split("-")[0])
