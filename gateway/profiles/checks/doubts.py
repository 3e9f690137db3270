"""Finds the mistakes in a profile's doubts, and in the registers that settle them."""

import itertools
from collections.abc import Callable

from gateway.documents.problems import KeyPath
from gateway.profiles.checks.references import Findings, check_exists
from gateway.profiles.fields import NAME_PATTERN, AnyField
from gateway.profiles.profile import BYTE_ORDER, Profile

# Requests are planned, and entities announced, before any witness is read.
_FIXED_KEYS = {"model", "doubts", "protocols", "identity", "max_registers", "listed", "blocks", "dcon"}
_CHANGEABLE = ("enum", "on_values", "off_values", "scale", "offset", "min", "max", "invalid", "swap_halves", "warning")


def changes_problem(profile: Profile, name: str, answer: str) -> str | None:
    """Says what a reading changes that it may not, if anything."""
    changes = profile.spec.doubts[name].readings[answer].changes
    if fixed := _FIXED_KEYS & changes.keys():
        return f"a reading cannot change {', '.join(sorted(fixed))}"
    for section, known in (("points", profile.spec.points), ("settings", profile.spec.settings)):
        entries = changes.get(section, {})
        for template, entry in entries.items() if isinstance(entries, dict) else [(entries, None)]:
            if not isinstance(entry, dict) or template not in known:
                return f"there is no '{template}' under {section} to change"
            if not entry.keys() <= set(_CHANGEABLE):
                return f"of a point or setting, a reading can change only {', '.join(_CHANGEABLE)}"
    return None


def check_witnesses(profile: Profile) -> Findings:
    """The mistakes in the doubts' names, and in the registers that are read to settle them."""

    def usable(template: str, key: KeyPath, what: str, fits: Callable[[AnyField], bool]) -> Findings:
        fields = profile.named(template)
        if not fields:
            yield from check_exists(profile.fields, template, key)
        elif not all(fits(f) and f.is_read and f.start not in profile.fragile[f.table] for f in fields):
            yield key, f"'{template}' must be {what} that is harmless to read"

    for template in itertools.chain(*profile.spec.order_witnesses):
        yield from usable(
            template, ("order_witnesses",), "a wide value", lambda f: f.is_wide and f.count == f.spec.words
        )
    for name, doubt in profile.spec.doubts.items():
        key = ("doubts", name)
        if name == BYTE_ORDER or not NAME_PATTERN.fullmatch(name):
            yield key, f"name a doubt with a-z, 0-9 and _; {BYTE_ORDER} is there already"
        for template in doubt.writes:
            if not profile.named(template):
                yield from check_exists(profile.fields, template, (*key, "writes"))
        for answer, reading in doubt.readings.items():
            for template in reading.proved_by:
                yield from usable(template, (*key, "readings", answer), "one register", lambda f: f.count == 1)
        for double, twin in doubt.twins.items():
            yield from usable(double, (*key, "twins"), "a float64", lambda f: f.spec.type == "float64")
            for field in profile.named(double):
                yield from usable(field.sibling(twin), (*key, "twins"), "a float32", _begins_with_float)


def _begins_with_float(field: AnyField) -> bool:
    return field.spec.type == "float32" or field.count > field.spec.words
