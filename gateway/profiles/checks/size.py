"""Measures what a profile would expand to, before it is expanded."""

from gateway.documents.document import Document
from gateway.profiles.schema import ConditionSpec, PointSpec, ProfileSpec, SettingSpec

MAX_POINTS = 4096  # planning a device's requests holds up the bus, for a time that grows with their square
MAX_LISTED = 16 * 0x10000  # every table four times over


def require_modest_size(document: Document, spec: ProfileSpec) -> None:
    """Refuses a profile that would expand to more points, settings or registers than the limits allow."""
    points = 0
    for name, point in spec.points.items():
        points += point.channels
        if points > MAX_POINTS:
            document.refuse(("points", name), f"with its channels, the profile has over {MAX_POINTS} points")
        values = point.channels * sum(map(_choices_in, _conditions_of(point)))
        document.spend(("points", name), fields=point.channels, values=values)
    for name, setting in spec.settings.items():
        document.spend(("settings", name), fields=_fields_in(setting))
    readings = sum(len(doubt.readings) - 1 for doubt in spec.doubts.values())
    document.spend(("doubts",), fields=readings * (points + sum(map(_fields_in, spec.settings.values()))))
    if sum(listed.count for listed in spec.listed) > MAX_LISTED:
        document.refuse(("listed",), "the ranges cover the same registers many times over; list each once")


def _fields_in(setting: SettingSpec) -> int:
    return setting.channels * (len(setting.entries) or setting.entry_count or 1)


def _conditions_of(point: PointSpec) -> list[ConditionSpec]:
    conditions = [variant.when for variant in point.variants]
    if counter := point.counter:
        conditions += [counter.wraps_when, counter.pausable_when, counter.cleared_by_read_when or {}]
    return conditions


def _choices_in(condition: ConditionSpec) -> int:
    return 1 + len(condition) + sum(map(len, condition.values()))
