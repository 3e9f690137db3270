"""One named value of a model, after its repeated channels have been generated."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, NamedTuple, TypeVar

from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.schema import PointSpec, SettingKind, SettingSpec
from gateway.protocol.pdu import Table

Value = bool | int | float | str | None
Spec = TypeVar("Spec", bound=FieldSpec, covariant=True)
NAME_PATTERN = re.compile(r"[a-z][a-z0-9_]*")
RESERVED_NAMES = ("availability", "telemetry", "time")  # the gateway uses these itself, beside a device's points
TOTAL_SUFFIX = "_total"
RATE_SUFFIX = "_rate"
POSITION_SUFFIX = "_position"
TILT_SUFFIX = "_tilt"
GOOD_STATUSES: tuple[Value, ...] = ("ok", 0)


class Quality(StrEnum):
    """Whether a reading has a value, and if not, why."""

    GOOD = "good"
    INVALID = "invalid"  # a marker, a NaN, or a code that means nothing
    BAD_STATUS = "bad_status"
    UNREAD = "unread"
    UNCONFIRMED = "unconfirmed"  # a fall that has not lasted for `confirm_fall`


class Reading(NamedTuple):
    """A decoded value, with its quality."""

    value: Value
    quality: Quality = Quality.GOOD


INVALID = Reading(None, Quality.INVALID)
BAD_STATUS = Reading(None, Quality.BAD_STATUS)
UNREAD = Reading(None, Quality.UNREAD)
UNCONFIRMED = Reading(None, Quality.UNCONFIRMED)


@dataclass(frozen=True, slots=True)
class Field(Generic[Spec]):
    """One point or setting on one channel, with its place in the module's registers."""

    name: str
    spec: Spec
    channel: int
    table: Table
    start: int  # of all that must be read to decode it
    count: int
    bit: int | None  # its lowest, in the register as it is on the wire

    def sibling(self, template: str) -> str:
        """The name that a template such as `ai{n}_status` has on this field's channel."""
        return template.replace("{n}", str(self.channel))

    @property
    def is_wide(self) -> bool:
        """Whether the model's byte order matters to it."""
        return self.count > self.spec.merge and not self.spec.is_string

    @property
    def is_read(self) -> bool:
        """Whether the module has a value to read for it."""
        return self.spec.readable and not self.spec.is_button

    @property
    def mask(self) -> int:
        """Its bits within its register."""
        return 0xFFFF if self.bit is None else ((1 << self.spec.width) - 1) << self.bit

    @property
    def kind(self) -> SettingKind:
        return self.spec.kind if isinstance(self.spec, SettingSpec) else "normal"


Point = Field[PointSpec]
AnyField = Field[FieldSpec]
