"""A model, ready for use: its points and settings by name."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TypeVar

from gateway.profiles.codecs import Decoder, decoder
from gateway.profiles.fields import TOTAL_SUFFIX, AnyField, Field, Point, Value, words_in
from gateway.profiles.schema import ByteOrder, ConditionSpec, FieldSpec, PointSpec, ProfileSpec, SettingSpec
from gateway.profiles.values import parse_value
from gateway.protocol.pdu import Table

S = TypeVar("S", bound=FieldSpec)
SAFE_MODE_POINT = "safe_mode"


def expand(template: str, spec: S) -> Iterator[Field[S]]:
    """One field for each channel `{n}` and entry `{k}`. Without a stride, a bit's channels are the next bits."""
    size = words_in(spec)
    lead = spec.float_copy_offset or 0 if isinstance(spec, PointSpec) else 0
    entries = {"": 0}
    if isinstance(spec, SettingSpec):
        entries = spec.entries or {str(k + 1): k * size for k in range(spec.entry_count)} or entries
    for index in range(spec.channels):
        start, bit = spec.start + index * (size if spec.stride is None else spec.stride), spec.bit
        if spec.bit is not None and spec.stride is None:
            start, bit = divmod(16 * spec.start + spec.bit + index, 16)
        for entry, offset in entries.items():
            name = template.replace("{n}", str(index + 1)).replace("{k}", entry)
            yield Field(name, spec, index + 1, spec.table, start + offset + lead, size - lead, bit)


class Profile:
    def __init__(self, spec: ProfileSpec) -> None:
        self.spec = spec
        self.model = spec.model
        self.points: dict[str, Point] = {
            field.name: field for template, point in spec.points.items() for field in expand(template, point)
        }
        self.settings: dict[str, AnyField] = {
            field.name: field for template, setting in spec.settings.items() for field in expand(template, setting)
        }
        self.settings |= {name: point for name, point in self.points.items() if point.spec.setting}
        self.fields: dict[str, AnyField] = self.settings | self.points
        self.totals = {name + TOTAL_SUFFIX: point for name, point in self.points.items() if point.spec.counter}
        self._decoders: dict[tuple[int, int | None, ByteOrder], Decoder] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self.spec == other.spec

    def __hash__(self) -> int:
        return hash(self.model)

    def decoder(self, field: AnyField, order: ByteOrder) -> Decoder:
        """Shared by all channels and all modules of the model."""
        key = (id(field.spec), field.bit, order)
        if key not in self._decoders:
            self._decoders[key] = decoder(field, order)
        return self._decoders[key]

    def points_over(self, protocol: str) -> dict[str, Point]:
        """Over DCON a point is read by its channel, not from a register."""
        if protocol != "dcon":
            return self.points
        return {
            name: dataclasses.replace(point, start=point.channel - 1, count=1)
            for name, point in self.points.items()
            if point.spec.dcon
        }

    @cached_property
    def bridgeable(self) -> Mapping[Table, set[int]]:
        """The registers that a batch may read without needing them: documented, and unchanged by reading."""
        registers: dict[Table, set[int]] = defaultdict(set)
        for listed in self.spec.listed:
            registers[listed.table].update(range(listed.start, listed.start + listed.count))
        for field in self.fields.values():
            if field.spec.type != "button":
                registers[field.table].update(range(field.start, field.start + field.count))
        for table, fragile in self.fragile.items():
            registers[table] -= fragile
        return registers

    @cached_property
    def fragile(self) -> Mapping[Table, set[int]]:
        """The registers that a read may clear."""
        registers: dict[Table, set[int]] = defaultdict(set)
        for point in self.totals.values():
            if point.spec.counter and point.spec.counter.cleared_by_read_when is not None:
                registers[point.table].update(range(point.start, point.start + point.count))
        return registers

    def meets(self, spec: ConditionSpec | None, settings: Mapping[str, Value], on: AnyField | None = None) -> bool:
        """Whether a condition from the file holds, on one field's channel. No condition at all never does."""
        if spec is None:
            return False
        named = {on.sibling(template) if on else template: choices for template, choices in spec.items()}
        return all(
            name in settings and any(settings[name] == parse_value(self.settings[name].spec, text) for text in choices)
            for name, choices in named.items()
        )

    def needed_by(self, point: Point) -> list[str]:
        """The settings without which a point's value, or its unit, could be misread."""
        templates = [template for variant in point.spec.variants for template in variant.when]
        if counter := point.spec.counter:
            templates += [*counter.wraps_when, *counter.pausable_when, *(counter.cleared_by_read_when or ())]
            templates += filter(None, (counter.step_setting, counter.origin_setting))
        return [point.sibling(template) for template in templates]

    @cached_property
    def safe_mode_settings(self) -> list[str]:
        rules = self.spec.safe_mode
        if not rules:
            return []
        return list(dict.fromkeys([rules.timeout_setting, *rules.enabled_when, *(rules.latches_when or ())]))
