"""What a Home Assistant configuration says about Modbus, as plain data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Place:
    """A line in a file."""

    file: Path
    line: int  # the first line is 1

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Note:
    """Something that the user should know, in whole sentences."""

    place: Place
    text: str


@dataclass(frozen=True)
class SourceEntity:
    """One entry under `sensors:`, `switches:` and so on.

    `options` has today's spellings and typed values. A key without a default is absent unless given.

    - All: `address`, `slave` (also for `device_address`), `scan_interval`.
    - sensor and climate: `input_type`, `data_type`, `count` (registers in one value), `swap` (or None),
      `scale`, `offset`, `precision`; `structure` only for `custom`.
    - sensor and binary_sensor: `input_type`, `virtual_count` (0 for none). `nan_value` is an integer.
    - switch, light and fan: `write_type`, `command_on`, `command_off` and `verify`, which is None if nothing is read,
      or has `address`, `input_type` (holding, input, coil or discrete_input), `delay`,
      and the lists `state_on` and `state_off`.
    - cover: `input_type`, `state_open`, `state_closed`, `state_opening`, `state_closing`, `status_register_type`.
    - climate: `target_temp_register` (one address, or a list of seven if they differ), `target_temp_write_registers`,
      `min_temp`, `max_temp`, `temp_step`, `temperature_unit`, `hvac_on_value`, `hvac_off_value`, `write_registers`.
      A mode, action, fan or swing register has one `address`, and `values` as written
      (`state_heat`: a number or a list).
    """

    platform: str  # sensor, binary_sensor, switch, light, fan, cover or climate
    name: str
    entity_id: str  # with its domain
    unique_id: str | None
    options: dict[str, Any]
    place: Place
    given: frozenset[str] = frozenset()  # the keys that the user wrote, in today's spelling
    extra_entity_ids: tuple[str, ...] = ()  # one for each of `virtual_count`


@dataclass(frozen=True)
class Hub:
    """One connection.

    `options` has `type`, `port`, `timeout`, `delay` and `message_wait_milliseconds`, and either `host`
    or `baudrate`, `bytesize`, `method`, `parity` and `stopbits`.
    """

    name: str
    options: dict[str, Any]
    entities: list[SourceEntity]
    place: Place


@dataclass(frozen=True)
class WriteCall:
    """A write in an automation, script, template or dashboard. What a template computes is kept as its text."""

    service: str  # modbus.write_register or modbus.write_coil
    hub: str
    slave: int | str
    address: int | str | None  # None if the call does not show it
    value: Any  # a number, a boolean, a list of them, a template or None
    place: Place
    card: tuple[str, ...] | None = None  # in a dashboard: the titles that lead to the call


@dataclass(frozen=True)
class Source:
    """All that was read from a configuration, with the notes for the user."""

    hubs: list[Hub] = field(default_factory=list)
    calls: list[WriteCall] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
