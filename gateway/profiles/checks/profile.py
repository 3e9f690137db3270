"""Finds the mistakes in a profile that only show across its entries."""

import itertools
from collections.abc import Iterator, Mapping

from pydantic import ValidationError

from gateway.documents.problems import MAX_PROBLEMS
from gateway.profiles.checks.composites import check_composites
from gateway.profiles.checks.doubts import changes_problem, check_witnesses
from gateway.profiles.checks.points import check_point
from gateway.profiles.checks.references import Findings, check_condition, check_exists
from gateway.profiles.field_spec import BYTE_ORDERS, FieldSpec
from gateway.profiles.fields import NAME_PATTERN, RESERVED_NAMES, AnyField
from gateway.profiles.profile import Profile, expand
from gateway.profiles.schema import OrderCheckSpec, SettingSpec
from gateway.profiles.values import parse_value
from gateway.protocol.pdu import (
    MAX_BITS_IN_A_READ,
    MAX_REGISTERS_IN_A_READ,
    WRITE_COIL,
    WRITE_COILS,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Table,
)


def check_profile(profile: Profile) -> Findings:
    """All the mistakes in a profile as it stands, each with its key in the file."""
    spec = profile.spec
    taken = set(profile.totals)
    sections: dict[str, Mapping[str, FieldSpec]] = {"points": spec.points, "settings": spec.settings}
    for section, entries in sections.items():
        for template, entry in entries.items():
            fields = list(expand(template, entry))
            misplaced = filter(None, (_register_problem(profile, field) for field in reversed(fields)))
            if message := _name_problem(fields, taken) or next(misplaced, None):
                yield (section, template), message
    for template, point in spec.points.items():
        for channel in reversed(list(expand(template, point))):
            if findings := list(itertools.islice(check_point(profile, channel, ("points", template)), MAX_PROBLEMS)):
                yield from findings
                break  # the other channels would say the same
    for template, setting in spec.settings.items():
        yield from itertools.islice(_setting_references(profile, template, setting), MAX_PROBLEMS)
    yield from _model_references(profile)
    yield from _model_keys(profile)
    yield from check_witnesses(profile)
    yield from itertools.islice(check_composites(profile), MAX_PROBLEMS)
    yield from itertools.islice(_typical(profile), MAX_PROBLEMS)
    yield from itertools.islice(_blocks(profile), MAX_PROBLEMS)


def check_with_readings(profile: Profile) -> Findings:
    """The mistakes in a profile or, if it has none, in what each reading of its doubts makes of it."""
    is_valid = True
    for finding in check_profile(profile):
        is_valid = False
        yield finding
    for name, doubt in profile.spec.doubts.items() if is_valid else ():
        for answer, reading in doubt.readings.items():
            if reading.changes and (problem := _reading_problem(profile, name, answer)):
                yield ("doubts", name, "readings", answer, "changes"), problem


def _reading_problem(profile: Profile, name: str, answer: str) -> str | None:
    if problem := changes_problem(profile, name, answer):
        return problem
    try:
        variant = profile.under({name: answer})
    except ValidationError as error:
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    return next((f"{'.'.join(map(str, key))}: {message}" for key, message in check_profile(variant)), None)


def _setting_references(profile: Profile, template: str, spec: SettingSpec) -> Findings:
    key = ("settings", template)
    if spec.warning_for and not spec.warning:
        yield (*key, "warning_for"), "it needs a warning"
    for text in spec.warning_for:
        try:
            parse_value(spec, text)
        except ValueError as error:
            yield (*key, "warning_for"), str(error)
    if spec.doubted_names and not spec.enum:
        yield (*key, "doubted_names"), "it needs an enum"
    for name, condition in (("fixed_when", spec.fixed_when), ("used_when", spec.used_when)):
        for field in expand(template, spec) if condition else ():
            if findings := list(check_condition(profile, condition, (*key, name), field)):
                yield from findings
                break


def _name_problem(fields: list[AnyField], taken: set[str]) -> str | None:
    for field in fields:
        if not NAME_PATTERN.fullmatch(field.name) or field.name in RESERVED_NAMES:
            return f"'{field.name}' cannot name a topic: use a-z, 0-9 and _, and none of {', '.join(RESERVED_NAMES)}"
        if field.name in taken:
            return f"the name '{field.name}' is used twice; with several channels, put {{n}} in the name"
        taken.add(field.name)
    return None


def _register_problem(profile: Profile, field: AnyField) -> str | None:
    if field.start < 0 or field.start + field.count > 0x10000:
        return f"'{field.name}' lies outside registers 0-65535"
    if field.count > profile.spec.max_registers:
        return f"a {field.spec.type} does not fit in max_registers, and a value is never split"
    spec = field.spec
    if field.bit is not None and (field.mask > 0xFFFF or (spec.swaps_bytes and field.bit % 8 + spec.width > 8)):
        return f"the bits of '{field.name}' must lie within one {'byte' if spec.swaps_bytes else 'register'}"
    if (
        spec.write
        and spec.write.start is not None
        and spec.write.start + field.start - spec.start + field.count > 0x10000
    ):
        return f"'{field.name}' is written outside registers 0-65535"
    if not spec.is_written or (spec.write and spec.write.function):
        return None
    functions = (WRITE_COIL, WRITE_COILS) if spec.write_table is Table.COIL else (WRITE_REGISTER, WRITE_REGISTERS)
    if not set(functions) & set(profile.spec.write_functions):
        return f"writing it needs function {functions[0]} or {functions[1]} in write_functions"
    return None


def _blocks(profile: Profile) -> Findings:
    block_at: dict[tuple[Table, int], int] = {}
    for index, block in enumerate(profile.spec.blocks):
        registers = range(block.start, block.start + block.count)
        if block.table.holds_bits and block.count > MAX_BITS_IN_A_READ:
            yield ("blocks", index), f"it is one request, which holds at most {MAX_BITS_IN_A_READ} bits"
        elif not block.table.holds_bits and block.count > profile.spec.max_registers:
            yield ("blocks", index), f"it is one request, so max_registers must be at least {block.count}"
        elif registers.stop > 0x10000:
            yield ("blocks", index), "it lies outside registers 0-65535"
        elif any((block.table, register) in block_at for register in registers):
            yield ("blocks", index), "it overlaps an earlier block"
        elif not profile.fragile[block.table].isdisjoint(registers):
            yield ("blocks", index), "it holds a counter that a read may clear, which must be read by itself"
        else:
            block_at |= {(block.table, register): index for register in registers}
    for field in filter(lambda field: field.is_read, profile.fields.values()) if block_at else ():
        holders = {block_at.get((field.table, register)) for register in range(field.start, field.start + field.count)}
        if len(holders) > 1:
            first = min(index for index in holders if index is not None)
            yield ("blocks", first), f"it holds only a part of '{field.name}', and a value is never split"


def dcon_problems(profile: Profile) -> Iterator[str]:
    """What keeps a model from being read over DCON. Over Modbus it does no harm."""
    points = profile.points_over("dcon")
    for point in points.values():
        if profile.spec.dcon and point.channel > profile.spec.dcon.channels:
            yield f"'{point.name}' lies beyond the {profile.spec.dcon.channels} channels of its dcon section"
        counter = point.spec.counter
        if counter and point.spec.dcon == "status":
            yield f"'{point.name}' is a status, so it cannot be a counter"
        relied_on = (counter.running, counter.reset, counter.overflow) if counter else (point.spec.status,)
        for name in map(point.sibling, filter(None, relied_on)):
            if name not in points:
                yield f"'{point.name}' relies on '{name}', which has no dcon key"


def _order_check(profile: Profile, check: OrderCheckSpec) -> Findings:
    yield from check_exists(profile.spec.points, check.point, ("order_check", "point"))
    if point := profile.spec.points.get(check.point):
        if point.words != 2 or point.is_string:
            yield ("order_check", "point"), "it must be a float32"
        if point.channels > min(MAX_REGISTERS_IN_A_READ, 0x10000 - check.integer_register):
            yield ("order_check",), "its integers must fit in one request, within registers 0-65535"
    floats = {name: field for name, field in profile.fields.items() if field.is_wide and field.spec.words == 2}
    for name in check.plausible:
        yield from check_exists(floats, name, ("order_check", "plausible"))


def _model_references(profile: Profile) -> Findings:
    spec = profile.spec
    yield from check_exists(profile.settings, spec.byte_order_setting, ("byte_order_setting",))
    setting = profile.settings.get(spec.byte_order_setting or "")
    if setting and not set(setting.spec.enum.values()) & set(BYTE_ORDERS):
        yield ("byte_order_setting",), f"'{setting.name}' needs an enum with names among {', '.join(BYTE_ORDERS)}"
    if rules := spec.safe_mode:
        yield from check_exists(profile.settings, rules.timeout_setting, ("safe_mode", "timeout_setting"))
        yield from check_condition(profile, rules.enabled_when, ("safe_mode", "enabled_when"))
        yield from check_condition(profile, rules.latches_when, ("safe_mode", "latches_when"))
    if check := spec.order_check:
        yield from _order_check(profile, check)
    if spec.calibration:
        for sensor in spec.calibration.signals:
            yield from check_exists(spec.calibration.windows, sensor, ("calibration", "signals", sensor))


def _model_keys(profile: Profile) -> Findings:
    """The model's keys that need others beside them."""
    spec = profile.spec
    if bool(spec.unlock) != bool(spec.lock):
        yield ("unlock" if spec.unlock else "lock",), "unlock and lock go together"
    if spec.unlock_outputs and not spec.unlock:
        yield ("unlock_outputs",), "it needs unlock and lock"
    if (spec.settings_wait_for_save or spec.unsaved_settings_last) and not spec.save:
        yield ("settings_wait_for_save" if spec.settings_wait_for_save else "unsaved_settings_last",), "it needs save"
    if "dcon" in spec.protocols and not (spec.dcon and profile.points_over("dcon")):
        yield ("protocols",), "dcon needs a dcon section, and points marked 'dcon: value'"
    if spec.write_only and (spec.identity or spec.save or any(field.is_read for field in profile.fields.values())):
        yield ("write_only",), "such a model has no identity and no save, and nothing that is readable"
    harmless = (f for f in profile.points.values() if f.is_read and f.start in profile.bridgeable[f.table])
    is_write_only = not any(point.spec.readable for point in profile.points.values())
    if not spec.identity and not any(harmless) and not is_write_only:
        yield ("points",), "without an identity, one point must be readable without side effects"


def _typical(profile: Profile) -> Findings:
    for name, (low, high) in profile.spec.typical.items():
        key = ("typical", name)
        yield from check_exists(profile.points, name, key)
        point = profile.points.get(name)
        if point and not (point.spec.is_number and point.spec.readable):
            yield key, f"'{name}' must be a readable number"
        if low > high:
            yield key, "the low end must come first"
