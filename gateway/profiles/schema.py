"""The format of a profile file. docs/profiles.md explains every key."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Final, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.documents.scalars import Duration, Factor, Integer, Number, Section, Switch, Text, parse_integer, word
from gateway.profiles.composites import ClimateSpec, CompositeSpec, JoinedSpec, RegisterCoverSpec
from gateway.profiles.field_spec import (
    MAX_CODES,
    ByteOrder,
    FieldSpec,
    TableName,
    Word,
)
from gateway.protocol.pdu import Table

FORMAT = 1
STATE_CLASSES: Final = ("measurement", "measurement_angle", "total", "total_increasing", "none")
MAX_WITNESSES = 32
MAX_DOUBTS = 8
MAX_INTERVAL = 10 * 365 * 86400


def _check_interval(seconds: float) -> float:
    if seconds > MAX_INTERVAL:
        raise ValueError("must be at most 10 years; a bare number is seconds")
    return seconds


ProtocolName = Annotated[Literal["rtu", "ascii", "dcon"], word("rtu", "ascii", "dcon")]
Choices = Annotated[list[Text], BeforeValidator(lambda raw: raw if isinstance(raw, list) else [raw])]
ConditionSpec = dict[str, Choices]  # holds when every setting named has one of its values
SettingKind = Literal["normal", "calibration", "line", "master", "action"]


class VariantSpec(Section):
    """The unit and device class that a point has under certain settings."""

    when: ConditionSpec
    unit: Text | None = None
    device_class: Text | None = None


class CounterSpec(Section):
    """How a point counts pulses, and the points and settings that control the counter."""

    max_rate: Annotated[Factor, Field(gt=0)] = Decimal(1000)
    highest: Annotated[Number, Field(gt=0)] | None = None
    wraps_when: ConditionSpec = Field(default_factory=dict)
    running: Text | None = None
    reset: Text | None = None
    overflow: Text | None = None
    step_setting: Text | None = None
    origin_setting: Text | None = None
    pausable_when: ConditionSpec = Field(default_factory=dict)
    cleared_by_read_when: ConditionSpec | None = None
    input: Text | None = None
    both_edges_when: ConditionSpec | None = None


class PointSpec(FieldSpec):
    """A value that the gateway polls and publishes, or an output that it writes."""

    title: Text | None = None
    interval: Annotated[Duration, AfterValidator(_check_interval)] = 1.0
    background: Switch = False
    device_class: Text | None = None
    state_class: Annotated[str, word(*STATE_CLASSES)] | None = None
    precision: Annotated[Integer, Field(ge=0, le=10)] | None = None
    exponent: Text | None = None
    category: Annotated[Literal["diagnostic", "config"], word("diagnostic", "config")] | None = None
    hidden: Switch = False
    variants: list[VariantSpec] = Field(default_factory=list)
    status: Text | None = None
    decimals_setting: Text | None = None
    float_copy_offset: Annotated[Integer, Field(ge=-8, le=-2)] | None = None
    clamp_min: Number | None = None
    clamp_max: Number | None = None
    zero_suppress: Annotated[Number, Field(ge=0)] | None = None
    check_range: Switch = False
    confirm_fall: Annotated[Duration, Field(ge=0, le=86400)] = 0.0
    rewrite_every: Annotated[Duration, Field(ge=0.1, le=86400)] | None = None
    press: Word = 1
    before_press: Word | None = None
    delay_setting: Text | None = None
    pulse_setting: Text | None = None
    obeys_when: ConditionSpec = Field(default_factory=dict)
    level: Text | None = None
    level_when: ConditionSpec = Field(default_factory=dict)
    counter: CounterSpec | None = None
    guarded: Switch = False
    hint: Text = ""
    setting: Switch = False
    dcon: Literal["value", "status"] | None = None


class SettingSpec(FieldSpec):
    """A parameter that the module keeps, which is read and written only when it is needed."""

    writable: Switch = True
    kind: SettingKind = "normal"
    title: Text | None = None
    labels: dict[str, Text] = Field(default_factory=dict, max_length=MAX_CODES)  # by the names of its enum
    used_when: ConditionSpec | None = None
    doubted_names: list[Text] = Field(default_factory=list, max_length=MAX_CODES)
    warning: Text = ""
    warning_for: list[Text] = Field(default_factory=list)
    fixed_when: ConditionSpec | None = None
    entries: dict[str, Word] = Field(default_factory=dict)
    entry_count: Annotated[Integer, Field(ge=0, le=256)] = 0


class IdentitySpec(Section):
    """How a model is recognised: by a code in a register, or by the text that it reports."""

    start: Word | None = Field(None, alias="register")
    table: TableName = Table.HOLDING
    mask: Word = 0xFFFF
    equals: Word | None = None
    text: Text | None = None
    firmware_register: Word | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.start is None) != (self.equals is None) or (self.start is None) == (self.text is None):
            raise ValueError("give either register and equals, or text")
        return self


class WriteSpec(Section):
    """A fixed value for one register, which makes the module unlock, lock or save."""

    start: Word = Field(alias="register")
    value: Word


class SafeModeSpec(Section):
    """The settings that decide when a module that hears no request enters its safe mode."""

    timeout_setting: Text
    enabled_when: ConditionSpec = Field(default_factory=dict)
    always_keep_alive: Switch = False
    latches_when: ConditionSpec | None = None


class OrderCheckSpec(Section):
    """Integers that repeat a float point, so that the floats' byte order can be found."""

    point: Text
    integer_register: Word
    invalid_integer: Integer
    plausible: list[Text] = Field(default_factory=list)


class DconSpec(Section):
    """How a model's analog inputs are read over DCON."""

    channels: Annotated[Integer, Field(ge=1, le=16)]
    invalid: list[Number] = Field(default_factory=list)
    invalid_status: Text


class LineSpec(Section):
    """The factory line, and what it takes to change it."""

    address: Annotated[Integer, Field(ge=0, le=255)] = 1
    baud: Annotated[Integer, Field(ge=1, le=2**31 - 1)] = 115200
    parity: Annotated[Literal["none", "even", "odd"], word("none", "even", "odd")] = "none"
    jumper: Text | None = None
    jumper_shown: Switch = True
    parity_excludes_two_stop_bits: Switch = False


class SignalSpec(Section):
    """What to apply to an input at 0 % and 100 % of its range."""

    low: Text
    high: Text
    jumpers: Text


class CalibrationSpec(Section):
    """What to apply to a model's inputs to calibrate them, and which ADC codes are then plausible."""

    signals: dict[str, SignalSpec] = Field(default_factory=dict)
    windows: dict[str, tuple[Word, Word, Word, Word]]  # by sensor: least and most ADC code at 0 %, then at 100 %
    thermocouples: list[Text] = Field(default_factory=list)


class ListedSpec(Section):
    """A range of registers."""

    start: Word = Field(alias="register")
    count: Annotated[Integer, Field(ge=1, le=0x10000)] = 1
    table: TableName = Table.HOLDING


class ReadingSpec(Section):
    """One way to read the manual."""

    description: Text
    changes: dict[str, Any] = Field(default_factory=dict)  # keys of the profile, as in the file
    proved_by: dict[str, Word] = Field(default_factory=dict, max_length=MAX_WITNESSES)


class DoubtSpec(Section):
    """An ambiguity in a model's manual, with the ways to read it and the means to settle it."""

    question: Text
    readings: Annotated[dict[str, ReadingSpec], Field(min_length=2, max_length=4)]
    default: Text
    writes: list[Text] = Field(default_factory=list, max_length=MAX_WITNESSES)
    refuse_writes: Switch = False
    failsafe: Switch = False
    twins: dict[str, Text] = Field(default_factory=dict, max_length=MAX_WITNESSES)
    settled_by: Text = ""

    def reading_named(self, typed: str) -> str:
        for name in self.readings:
            if name.lower() == typed.strip().lower():
                return name
        raise ValueError(f"must be one of {', '.join(self.readings)}")

    @model_validator(mode="after")
    def _default_is_a_reading(self) -> Self:
        if self.default not in self.readings:
            raise ValueError(f"default must be one of the readings: {', '.join(self.readings)}")
        if self.readings[self.default].changes:
            raise ValueError("the default reading is the profile as it stands, so it has no changes")
        return self


class ProfileSpec(Section):
    """The keys of a profile file, which describes one model."""

    format: Integer = FORMAT
    model: Annotated[Text, Field(pattern=r"^[a-z0-9][a-z0-9_.-]*$", max_length=255)]
    aliases: list[Text] = Field(default_factory=list)
    vendor: Text = ""
    description: Text = ""
    unsettled: list[Text] = Field(default_factory=list)
    sources: list[Text] = Field(default_factory=list)
    typical: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    protocols: Annotated[list[ProtocolName], Field(min_length=1)] = Field(default=["rtu"])
    highest_address: Annotated[Integer, Field(ge=1, le=255)] = 247
    max_registers: Annotated[Integer, Field(ge=1, le=125)] = 16
    write_functions: list[Annotated[Literal[5, 6, 15, 16], BeforeValidator(parse_integer)]] = Field(default=[5, 6, 16])
    write_only: Switch = False
    like_home_assistant: Switch = False
    one_setting_per_request: Switch = False
    byte_order: ByteOrder = "ABCD"
    byte_order_setting: Text | None = None
    byte_order_in_doubt: Switch = False
    order_check: OrderCheckSpec | None = None
    order_witnesses: list[Choices] = Field(default_factory=list, max_length=MAX_WITNESSES)
    doubts: dict[str, DoubtSpec] = Field(default_factory=dict, max_length=MAX_DOUBTS)
    identity: IdentitySpec | None = None
    listed: list[ListedSpec] = Field(default_factory=list)
    blocks: list[ListedSpec] = Field(default_factory=list)
    safe_mode: SafeModeSpec | None = None
    unlock: WriteSpec | None = None
    lock: WriteSpec | None = None
    save: WriteSpec | None = None
    save_line: WriteSpec | None = None
    save_timeout: Annotated[Duration, Field(gt=0, le=10)] = 5.0
    settings_wait_for_save: Switch = False
    unsaved_settings_last: Annotated[Duration, AfterValidator(_check_interval)] | None = None
    unlock_outputs: Switch = False
    line: LineSpec = Field(default_factory=LineSpec)
    dcon: DconSpec | None = None
    calibration: CalibrationSpec | None = None
    points: Annotated[dict[str, PointSpec], Field(min_length=1)]
    settings: dict[str, SettingSpec] = Field(default_factory=dict)
    climates: dict[str, ClimateSpec] = Field(default_factory=dict)
    covers: dict[str, RegisterCoverSpec] = Field(default_factory=dict)
    joined: dict[str, JoinedSpec] = Field(default_factory=dict)

    @property
    def composite_sections(self) -> dict[str, Mapping[str, CompositeSpec]]:
        return {"climates": self.climates, "covers": self.covers, "joined": self.joined}

    @property
    def composites(self) -> dict[str, CompositeSpec]:
        return {**self.climates, **self.covers, **self.joined}
