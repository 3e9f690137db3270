"""Finds the mistakes in a profile's climates, covers and joined values."""

from gateway.documents.problems import suggest
from gateway.profiles.checks.references import Findings
from gateway.profiles.classes import COVER_CLASSES
from gateway.profiles.composites import (
    COVER_STATES,
    HVAC_ACTIONS,
    HVAC_MODES,
    ClimateSpec,
    Part,
    RegisterCoverSpec,
    without_code,
)
from gateway.profiles.fields import NAME_PATTERN, RESERVED_NAMES
from gateway.profiles.profile import Profile

MAX_NAME_LENGTH = 100
_NAMES_FOR = {"mode": HVAC_MODES, "status": COVER_STATES}
_KINDS = {"number": "a number", "bool": "an on/off point", "enum": "an enum"}


def check_composites(profile: Profile) -> Findings:
    """The mistakes in the names of a profile's composites, and in the points that they use."""
    taken = {*profile.fields, *profile.totals, *RESERVED_NAMES}
    for section, entries in profile.spec.composite_sections.items():
        for name, spec in entries.items():
            if not NAME_PATTERN.fullmatch(name) or len(name) > MAX_NAME_LENGTH or taken & set(spec.topics(name)):
                yield (section, name), "it needs a name of a-z, 0-9 and _ that nothing else in the profile has"
            taken.update(spec.topics(name))
            for part in spec.parts():
                if problem := _part_problem(profile, part):
                    yield (section, name, part.key), problem
            has_target_for_off = profile.spec.like_home_assistant and isinstance(spec, ClimateSpec) and spec.power
            if isinstance(spec, ClimateSpec) and spec.targets and not (spec.mode or has_target_for_off):
                yield (section, name, "targets"), "it needs a mode"
            if isinstance(spec, RegisterCoverSpec) and spec.device_class not in (None, *COVER_CLASSES):
                yield (
                    (section, name, "device_class"),
                    "no class of a cover" + suggest(spec.device_class or "", COVER_CLASSES),
                )


def unknown_actions(profile: Profile) -> Findings:
    """The climates whose `action` has a name that Home Assistant does not know.

    Such a profile still loads, since the rest of its climate works. The name `None` makes the action unknown.
    """
    for name, spec in profile.spec.climates.items():
        names = profile.points[spec.action].spec.enum.values() if spec.action else ()
        if unknown := [f"'{action}'" for action in names if without_code(action) not in (*HVAC_ACTIONS, "None")]:
            advice = f"the names in the enum of '{spec.action}' must be among {', '.join(HVAC_ACTIONS)}"
            yield ("climates", name, "action"), f"Home Assistant does not know {', '.join(unknown)}; {advice}"


def _part_problem(profile: Profile, part: Part) -> str | None:
    if not (point := profile.points.get(part.point)):
        return f"there is no '{part.point}'{suggest(part.point, profile.points)}"
    spec = point.spec
    fits = {
        "any": not spec.is_button,
        "number": spec.is_number,
        "bool": spec.is_bool,
        "enum": bool(spec.enum),
    }
    if not fits[part.kind]:
        return f"'{part.point}' must be {_KINDS.get(part.kind, 'a value')}"
    if part.is_written and not spec.writable:
        return f"'{part.point}' must be writable"
    if (allowed := _NAMES_FOR.get(part.key)) and not set(map(without_code, spec.enum.values())) <= set(allowed):
        return f"the names in the enum of '{part.point}' must be among {', '.join(allowed)}"
    return None
