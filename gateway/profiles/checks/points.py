"""Finds the mistakes in one point: keys that do not go together, and names that lead nowhere."""

from gateway.documents.problems import KeyPath
from gateway.profiles.checks.references import Findings, check_condition, check_exists
from gateway.profiles.classes import check_class, check_state_class
from gateway.profiles.codecs import bounds_of
from gateway.profiles.fields import Point
from gateway.profiles.profile import SAFE_MODE_POINT, Profile
from gateway.profiles.schema import CounterSpec, PointSpec

MAX_STATUS_CHAIN = 16


def check_point(profile: Profile, point: Point, key: KeyPath) -> Findings:
    """The mistakes in one channel of a point, whose entry stands at `key` in the file."""
    for check in (_limits, _number_keys, _exponent, _status, _output_keys, _delay, _level, _classes, _counter):
        yield from check(profile, point, key)


def _limits(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if any(limit is not None for limit in bounds_of(spec)):
        if not spec.is_number or spec.writable or spec.counter or spec.exponent:
            yield key, "clamps and zero_suppress are for a read-only number that is no counter and has no exponent"
        elif spec.clamp_min is not None and spec.clamp_max is not None and spec.clamp_min > spec.clamp_max:
            yield (*key, "clamp_min"), "it is above clamp_max"
    if spec.check_range and spec.min is None and spec.max is None:
        yield (*key, "check_range"), "it needs min or max"


def _number_keys(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    for name in ("precision", "state_class", "exponent"):
        if getattr(spec, name) is not None and not spec.is_number:
            yield (*key, name), "it needs a number, and not a bool, button, enum or string"
    yield from check_exists(profile.settings, spec.decimals_setting, (*key, "decimals_setting"), point)
    if spec.confirm_fall and (not spec.is_number or spec.writable):
        yield (*key, "confirm_fall"), "it needs a read-only number"
    if spec.float_copy_offset and (spec.type != "float64" or spec.writable):
        yield (*key, "float_copy_offset"), "only a read-only float64 can have a float copy"


def _exponent(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if not spec.exponent:
        return
    key = (*key, "exponent")
    yield from check_exists(profile.points, spec.exponent, key, point)
    if spec.writable:
        yield key, "a value with an exponent cannot be written"
    if spec.offset:
        yield key, "a value with an exponent has no offset; a site can give it one"
    if (power := profile.points.get(point.sibling(spec.exponent))) and not _can_be_exponent(power.spec):
        yield key, f"'{power.name}' must be a readable whole number, without an exponent or counter of its own"


def _can_be_exponent(spec: PointSpec) -> bool:
    is_whole = spec.is_number and not spec.is_float and all(n == int(n) for n in (spec.scale, spec.offset))
    return is_whole and spec.readable and not spec.exponent and not spec.counter


def _status(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    yield from check_exists(profile.points, spec.status, (*key, "status"), point)
    if not spec.readable and (spec.counter or spec.status):
        yield (*key, "readable"), "a point that is never read has no counter or status"
    status = profile.points.get(point.sibling(spec.status or ""))
    if status and not status.spec.readable:
        yield (*key, "status"), f"'{status.name}' must be readable"
    if _status_never_ends(profile, point):
        yield (*key, "status"), f"the statuses lead in a circle, or through more than {MAX_STATUS_CHAIN} points"


def _status_never_ends(profile: Profile, point: Point) -> bool:
    for _ in range(MAX_STATUS_CHAIN + 1):
        if not point.spec.status or not (status := profile.points.get(point.sibling(point.spec.status))):
            return False
        point = status
    return True


def _output_keys(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if spec.rewrite_every and (not spec.writable or spec.is_button):
        yield (*key, "rewrite_every"), "it needs a writable point"
    if spec.is_raw and (spec.setting or spec.channels > 1):
        yield key, "a raw point is no setting, and has no channels"
    if spec.before_press is not None and not spec.is_button:
        yield (*key, "before_press"), "only a button is pressed"
    if spec.guarded:
        yield from check_exists(profile.points, SAFE_MODE_POINT, (*key, "guarded"), point)


def _delay(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    yield from check_exists(profile.settings, spec.delay_setting, (*key, "delay_setting"), point)
    if spec.delay_setting and not spec.is_output:
        yield (*key, "delay_setting"), "only a writable bool can have a switch-on delay"
    yield from check_exists(profile.settings, spec.pulse_setting, (*key, "pulse_setting"), point)
    if spec.pulse_setting and not spec.is_output:
        yield (*key, "pulse_setting"), "only a writable bool can switch itself off"
    yield from check_condition(profile, spec.obeys_when, (*key, "obeys_when"), point)
    if spec.obeys_when and not spec.delay_setting:
        yield (*key, "obeys_when"), "it needs delay_setting"


def _level(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    yield from check_exists(profile.points, spec.level, (*key, "level"), point)
    yield from check_condition(profile, spec.level_when, (*key, "level_when"), point)
    if spec.level_when and not spec.level:
        yield (*key, "level_when"), "it needs level"
    if spec.level and not spec.is_output:
        yield (*key, "level"), "only a writable bool can have a level"
    level = profile.points.get(point.sibling(spec.level or ""))
    if level and (not level.spec.writable or not level.spec.is_number):
        yield (*key, "level"), f"'{level.name}' must be a writable number"


def _classes(profile: Profile, point: Point, key: KeyPath) -> Findings:
    """Home Assistant must accept the classes with the unit: the point's own, and those of each variant."""
    spec = point.spec
    for index, variant in enumerate(spec.variants):
        yield from check_condition(profile, variant.when, (*key, "variants", index), point)
    classes_and_units = [(spec.device_class, spec.unit), *((each.device_class, each.unit) for each in spec.variants)]
    for device_class, unit in classes_and_units:
        try:
            if spec.state_class:
                check_state_class(spec.state_class, device_class, unit)
        except ValueError as error:
            yield (*key, "state_class"), str(error)
        try:
            if device_class:
                check_class(spec, device_class, unit)
        except ValueError as error:
            yield (*key, "device_class"), str(error)


def _counter(profile: Profile, point: Point, key: KeyPath) -> Findings:
    spec = point.spec
    if not (counter := spec.counter):
        return
    key = (*key, "counter")
    if not spec.is_number or spec.status:
        yield key, "a counter must be a number without a status"
    if spec.offset or spec.scale < 0 or spec.exponent:
        yield key, "a counter has no offset, exponent or negative scale"
    for name in (counter.running, counter.reset, counter.overflow):
        yield from check_exists(profile.points, name, key, point)
    for name in (counter.step_setting, counter.origin_setting):
        yield from check_exists(profile.settings, name, key, point)
    for condition in (counter.wraps_when, counter.pausable_when, counter.cleared_by_read_when):
        yield from check_condition(profile, condition, key, point)
    yield from _counted_input(profile, point, counter, key)


def _counted_input(profile: Profile, point: Point, counter: CounterSpec, key: KeyPath) -> Findings:
    yield from check_exists(profile.points, counter.input, (*key, "input"), point)
    counted = profile.points.get(point.sibling(counter.input or ""))
    if counted and not counted.spec.is_bool:
        yield (*key, "input"), f"'{counted.name}' must be a bool"
    yield from check_condition(profile, counter.both_edges_when, (*key, "both_edges_when"), point)
    if counter.both_edges_when is not None and not counter.input:
        yield (*key, "both_edges_when"), "it needs input"
