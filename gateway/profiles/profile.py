"""A model, ready for use: its points and settings by name."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

from gateway.documents.problems import suggest
from gateway.documents.scalars import Section
from gateway.profiles.codecs import Decoder, decoder
from gateway.profiles.field_spec import BYTE_ORDERS, ByteOrder, FieldSpec
from gateway.profiles.fields import TOTAL_SUFFIX, AnyField, Field, Point, Value
from gateway.profiles.schema import ConditionSpec, DoubtSpec, PointSpec, ProfileSpec, ReadingSpec, SettingSpec
from gateway.profiles.values import parse_value, resolve
from gateway.protocol.pdu import Table

S = TypeVar("S", bound=FieldSpec)
SAFE_MODE_POINT = "safe_mode"
BYTE_ORDER = "byte_order"
_BY_NAME = ("points", "settings")  # the sections whose entries a reading changes one by one
_ORDERS = {
    "ABCD": "High word first",
    "DCBA": "Low word first, with the bytes of each word swapped",
    "BADC": "High word first, with the bytes of each word swapped",
    "CDAB": "Low word first",
}


def expand(template: str, spec: S) -> Iterator[Field[S]]:
    """One field for each channel `{n}` and entry `{k}`. Without a stride, a bit's channels are the next bits."""
    size = spec.words
    lead = spec.float_copy_offset or 0 if isinstance(spec, PointSpec) else 0
    entries = {"": 0}
    if isinstance(spec, SettingSpec):
        entries = spec.entries or {str(k + 1): k * size for k in range(spec.entry_count)} or entries
    for index in range(spec.channels):
        start, bit = spec.start + index * (size if spec.stride is None else spec.stride), spec.bit
        if spec.bit is not None and spec.stride is None:
            start, bit = divmod(16 * spec.start + spec.bit + index * spec.width, 16)
        if bit is not None and spec.swaps_bytes:
            bit ^= 8
        for entry, offset in entries.items():
            name = template.replace("{n}", str(index + 1)).replace("{k}", entry)
            yield Field(name, spec, index + 1, spec.table, start + offset + lead, size - lead, bit)


def _order_doubt(spec: ProfileSpec) -> DoubtSpec:
    """The doubt about the byte order, which no file states: it follows from the model's other keys."""
    witnesses = [f"`{template}`" for group in spec.order_witnesses for template in group]
    ways = [f"from the integer registers that repeat `{spec.order_check.point}`"] if spec.order_check else []
    ways += [f"from the order in which {', '.join(witnesses)} give sensible numbers"] if witnesses else []
    if spec.byte_order_setting:
        ways = [f"from the setting `{spec.byte_order_setting}`"]
    sentences = [] if spec.byte_order_in_doubt or spec.byte_order_setting else ["The order is documented."]
    sentences += [f"When the module comes online, the gateway learns it {', or else '.join(ways)}."] if ways else []
    sentences += ["If all are zero, the first polled value that is not settles it."] if spec.byte_order_in_doubt else []
    return DoubtSpec(
        question="In which order does the module keep the words of a wide value?",
        readings={
            order: ReadingSpec(
                description=_ORDERS[order], changes={} if order == spec.byte_order else {BYTE_ORDER: order}
            )
            for order in sorted(BYTE_ORDERS, key=lambda order: order != spec.byte_order)
        },
        default=spec.byte_order,
        refuse_writes=True,
        settled_by=" ".join(sentences),
    )


class Profile:
    """A model's description, with a field for each channel of its points and settings."""

    def __init__(
        self, spec: ProfileSpec, *, family: "_Family | None" = None, answers: Mapping[str, str] | None = None
    ) -> None:
        """`family` and `answers` are given only for a profile that `under` derives from another."""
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
        self._family = family or _Family(self)
        self._answers = dict(answers or {})  # the readings that are not the default, by doubt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self.spec == other.spec

    def __hash__(self) -> int:
        return hash(self.model)

    @cached_property
    def doubts(self) -> dict[str, DoubtSpec]:
        """The model's doubts by name: the byte order, if any value depends on it, and then those of the file."""
        if self._family.base is not self:
            return self._family.base.doubts
        spec = self.spec
        if not (spec.order_check or spec.byte_order_setting or any(field.is_wide for field in self.fields.values())):
            return spec.doubts
        return {BYTE_ORDER: _order_doubt(spec)} | spec.doubts

    def under(self, answers: Mapping[str, str]) -> "Profile":
        """The profile under these readings, by doubt. Other doubts stay as they are. Raises ValueError."""
        for name, answer in answers.items():
            if name not in self.doubts:
                raise ValueError(f"{self.model} has no doubt '{name}'{suggest(name, self.doubts)}")
            if answer not in self.doubts[name].readings:
                raise ValueError(f"'{answer}' is no reading of {name}: use {', '.join(self.doubts[name].readings)}")
        wanted = self._answers | dict(answers)
        chosen = {
            name: wanted[name]
            for name, doubt in self.doubts.items()
            if wanted.get(name, doubt.default) != doubt.default
        }
        return self._family.under(chosen)

    def named(self, template: str) -> list[AnyField]:
        """The fields of one entry of the file, such as `do{n}_mode`, or the one field of that name."""
        if spec := self.spec.points.get(template) or self.spec.settings.get(template):
            return [self.fields[field.name] for field in expand(template, spec)]
        return [self.fields[template]] if template in self.fields else []

    def doubts_behind(self, field: AnyField) -> list[str]:
        """The doubts that a write to this field rests on."""
        by_order = [BYTE_ORDER] if field.is_wide and not field.spec.byte_order else []
        return by_order + [name for name, written in self._writes_by_doubt.items() if field.name in written]

    @cached_property
    def _writes_by_doubt(self) -> dict[str, set[str]]:
        return {
            name: {field.name for template in doubt.writes for field in self.named(template)}
            for name, doubt in self.spec.doubts.items()
        }

    @cached_property
    def renamed_by(self) -> dict[str, list[str]]:
        """By doubt, the settings whose codes have other names under another reading."""
        renamed = {}
        for doubt, spec in self.spec.doubts.items():
            variants = [self.under({doubt: reading}).settings for reading in spec.readings]
            if names := [n for n, f in self.settings.items() if any(v[n].spec.enum != f.spec.enum for v in variants)]:
                renamed[doubt] = names
        return renamed

    def resolved(self, settings: Mapping[str, Value]) -> dict[str, Value]:
        """Parsed settings as the module will report them under this profile's readings."""
        return {name: resolve(self.settings[name].spec, value) for name, value in settings.items()}

    def decoder(self, field: AnyField, order: ByteOrder) -> Decoder:
        """A field's decoder, which all channels and all modules of the model share."""
        key = (id(field.spec), field.bit, order)
        if key not in self._decoders:
            self._decoders[key] = decoder(field, order, self.spec.like_home_assistant)
        return self._decoders[key]

    def points_over(self, protocol: str) -> dict[str, Point]:
        """The points that a protocol can read. Over DCON a point is read by its channel, not from a register."""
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
            if not field.spec.readable:  # even if it is listed
                registers[field.table].difference_update(range(field.start, field.start + field.count))
        for field in self.fields.values():
            if field.is_read:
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
            name in settings and any(settings[name] == self._parsed(name, text) for text in choices)
            for name, choices in named.items()
        )

    def _parsed(self, name: str, text: str) -> Value:
        spec = self.settings[name].spec
        return resolve(spec, parse_value(spec, text))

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


class _Family:
    """A profile as its file has it, and those derived from it under other readings, each built once."""

    def __init__(self, base: Profile) -> None:
        self.base = base
        self._by_answers: dict[frozenset[tuple[str, str]], Profile] = {frozenset(): base}

    def under(self, answers: Mapping[str, str]) -> Profile:
        key = frozenset(answers.items())
        if key not in self._by_answers:
            changes = (self.base.doubts[name].readings[answer].changes for name, answer in answers.items())
            self._by_answers[key] = Profile(changed(self.base.spec, changes), family=self, answers=answers)
        return self._by_answers[key]


def changed(spec: ProfileSpec, changes: Iterable[Mapping[str, Any]]) -> ProfileSpec:
    """The profile's keys with the readings' changes applied. Raises ValueError if the result is no profile."""
    for change in changes:
        if change:
            spec = ProfileSpec.model_validate(_merged(spec, change))
    return spec


def _merged(original: object, change: object, by_name: bool = False) -> Any:
    """Sections are changed key by key. Anything else, such as an enum, is replaced whole."""
    if not isinstance(change, Mapping):
        return change
    if isinstance(original, Section):
        fields = type(original).model_fields
        entries = {fields[name].alias or name: getattr(original, name) for name in original.model_fields_set}
    elif by_name and isinstance(original, dict):
        entries = original
    else:
        return change
    return entries | {key: _merged(entries.get(key), new, key in _BY_NAME) for key, new in change.items()}
