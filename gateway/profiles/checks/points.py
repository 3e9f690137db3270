"""Finds the mistakes in one point: keys that do not go together, and names that lead nowhere."""

from gateway.documents.problems import KeyPath
from gateway.profiles.checks.references import Findings, check_condition, check_exists
from gateway.profiles.classes import check_class, check_state_class
from gateway.profiles.codecs import bounds_of
from gateway.profiles.fields import Point
from gateway.profiles.profile import SAFE_MODE_POINT, Profile
from gateway.profiles.schema import (
    CounterSpec,
    PointSpec,
)

MAX_STATUS_CHAIN = 16


def check_point(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if any(limit is not None for limit in bounds_of(spec)):
        if not spec.is_number or spec.writable or spec.counter or spec.exponent:
            yield key, "clamps and zero_suppress are for a read-only number that is no counter and has no exponent"
        elif spec.clamp_min is not None and spec.clamp_max is not None and spec.clamp_min > spec.clamp_max:
            yield (*key, "clamp_min"), "it is above clamp_max"
    yield from check_exists(profile.points, spec.status, (*key, "status"), point)
    yield from check_exists(profile.settings, spec.decimals_setting, (*key, "decimals_setting"), point)
    yield from check_exists(profile.settings, spec.delay_setting, (*key, "delay_setting"), point)
    if spec.delay_setting and not (spec.type == "bool" and spec.writable):
        yield (*key, "delay_setting"), "only a writable bool can have a switch-on delay"
    yield from check_condition(profile, spec.obeys_when, (*key, "obeys_when"), point)
    if spec.obeys_when and not spec.delay_setting:
        yield (*key, "obeys_when"), "it needs delay_setting"
    yield from _level_references(profile, point, key)
    yield from _number_keys(profile, point, key)
    yield from _write_keys(profile, point, key)
    if spec.before_press is not None and spec.type != "button":
        yield (*key, "before_press"), "only a button is pressed"
    if spec.check_range and spec.min is None and spec.max is None:
        yield (*key, "check_range"), "it needs min or max"
    if _status_never_ends(profile, point):
        yield (*key, "status"), f"the statuses lead in a circle, or through more than {MAX_STATUS_CHAIN} points"
    if spec.guarded:
        yield from check_exists(profile.points, SAFE_MODE_POINT, (*key, "guarded"), point)
    if spec.float_copy_offset and (spec.type != "float64" or spec.writable):
        yield (*key, "float_copy_offset"), "only a read-only float64 can have a float copy"
    for index, variant in enumerate(spec.variants):
        yield from check_condition(profile, variant.when, (*key, "variants", index), point)
    for device_class, unit in _looks(spec):
        try:
            if device_class:
                check_class(spec, device_class, unit)
        except ValueError as error:
            yield (*key, "device_class"), str(error)
    if counter := spec.counter:
        key = (*key, "counter")
        if not spec.is_number or spec.status:
            yield key, "a counter must be a number without a status"
        for name in (counter.running, counter.reset, counter.overflow):
            yield from check_exists(profile.points, name, key, point)
        for name in (counter.step_setting, counter.origin_setting):
            yield from check_exists(profile.settings, name, key, point)
        for condition in (counter.wraps_when, counter.pausable_when, counter.cleared_by_read_when):
            yield from check_condition(profile, condition, key, point)
        yield from _input_references(profile, point, counter, key)


def _looks(spec: PointSpec) -> list[tuple[str | None, str | None]]:
    """Each device class that a point can have, with its unit."""
    return [(spec.device_class, spec.unit), *((variant.device_class, variant.unit) for variant in spec.variants)]


def _number_keys(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    for name in ("precision", "state_class", "exponent"):
        if getattr(spec, name) is not None and not spec.is_number:
            yield (*key, name), "it needs a number, and not a bool, button, enum or string"
    for device_class, unit in _looks(spec):
        try:
            if spec.state_class:
                check_state_class(spec.state_class, device_class, unit)
        except ValueError as error:
            yield (*key, "state_class"), str(error)
    if spec.counter and (spec.offset or spec.scale < 0 or spec.exponent):
        yield (*key, "counter"), "a counter has no offset, exponent or negative scale"
    if not spec.exponent:
        return
    key = (*key, "exponent")
    yield from check_exists(profile.points, spec.exponent, key, point)
    if spec.writable:
        yield key, "a value with an exponent cannot be written"
    if spec.offset:
        yield key, "a value with an exponent has no offset; a site can give it one"
    if power := profile.points.get(point.sibling(spec.exponent)):
        is_whole = not power.spec.is_float and all(n == int(n) for n in (power.spec.scale, power.spec.offset))
        if not (power.spec.is_number and is_whole and power.spec.readable) or power.spec.exponent or power.spec.counter:
            yield key, f"'{power.name}' must be a readable whole number, without an exponent or counter of its own"


def _write_keys(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if spec.rewrite_every and (not spec.writable or spec.type == "button"):
        yield (*key, "rewrite_every"), "it needs a writable point"
    if not spec.readable and (spec.counter or spec.status):
        yield (*key, "readable"), "a point that is never read has no counter or status"
    status = profile.points.get(point.sibling(spec.status or ""))
    if status and not status.spec.readable:
        yield (*key, "status"), f"'{status.name}' must be readable"


def _level_references(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    yield from check_exists(profile.points, spec.level, (*key, "level"), point)
    yield from check_condition(profile, spec.level_when, (*key, "level_when"), point)
    if spec.level_when and not spec.level:
        yield (*key, "level_when"), "it needs level"
    if spec.level and not (spec.type == "bool" and spec.writable):
        yield (*key, "level"), "only a writable bool can have a level"
    level = profile.points.get(point.sibling(spec.level or ""))
    if level and (not level.spec.writable or not level.spec.is_number):
        yield (*key, "level"), f"'{level.name}' must be a writable number"


def _input_references(profile: Profile, point: Point, counter: CounterSpec, key: KeyPath) -> Findings:
    yield from check_exists(profile.points, counter.input, (*key, "input"), point)
    counted = profile.points.get(point.sibling(counter.input or ""))
    if counted and counted.spec.type != "bool":
        yield (*key, "input"), f"'{counted.name}' must be a bool"
    yield from check_condition(profile, counter.both_edges_when, (*key, "both_edges_when"), point)
    if counter.both_edges_when is not None and not counter.input:
        yield (*key, "both_edges_when"), "it needs input"


def _status_never_ends(profile: Profile, point: Point) -> bool:
    for _ in range(MAX_STATUS_CHAIN + 1):
        if not point.spec.status or not (status := profile.points.get(point.sibling(point.spec.status))):
            return False
        point = status
    return True
