"""Finds what differs between Home Assistant and the gateway, and whether the import's report has said so."""

import math
import re
from collections import defaultdict
from decimal import Decimal, InvalidOperation
from itertools import takewhile
from typing import NamedTuple

import yaml

from tests.home_assistant.comparison.generator import Subject

# For each kind of difference, the words of which a note needs one to be about it. The attributes are kinds too.
_ATTRIBUTES = {
    "unit_of_measurement": "unit.*(spel|written|becomes|show)",
    "device_class": "class",
    "state_class": "class",
    "assumed_state": "assum|not read|no longer read",
    "supported_features": "feature|offer|turn",
    "hvac_modes": "mode",
    "hvac_action": "action",
    "fan_modes": "fan",
    "fan_mode": "fan",
    "swing_modes": "swing",
    "swing_mode": "swing",
    "min_temp": "limit|min_temp",
    "max_temp": "limit|max_temp",
    "target_temp_step": "step",
    "temperature": "target",
    "current_temperature": "temperature",
    "current_position": "position",
    "supported_color_modes": "colour|brightness",
    "brightness": "brightness",
    "color_temp_kelvin": "colour",
}
_WORDS = _ATTRIBUTES | {
    "missing": "^left out",
    "no value": "unknown|unavailable|no value",
    "notation": "decimal|shows as|shown as",
    "rounding": "round|digit",
    "padding": "NUL|padding",
    "number": "clamp|suppress|min_value|max_value",
    "state": r"state\b|code|mode|NaN",
    "written value": "round|cut short|written|brightness",
    "writes": "order|function|by hand|colour|register of",
}
_NO_VALUE = {"unknown", "unavailable"}
_MINUS_ZERO = re.compile(r"-(?=0\.0+(,|$))")  # -0.00 is 0.00
_PLACE = re.compile(r"\S*configuration\.yaml:(\d+)")


class Difference(NamedTuple):
    subject: Subject
    kind: str
    theirs: object
    ours: object
    circumstances: str
    is_refused: bool = False  # whether the device refused to have its registers read


class Report:
    """The import's report, read as a user would: notes and replacements, by the line of the YAML that they name."""

    def __init__(self, text):
        self._notes, self._replacements = defaultdict(list), {}
        lines, heading = text.splitlines(), ""
        for index, line in enumerate(lines):
            depth = _depth(line)
            if not (place := _PLACE.match(line.strip())):
                heading = line
            elif below := list(takewhile(lambda later, depth=depth: _depth(later) > depth, lines[index + 1 :])):
                self._replacements[int(place[1])] = yaml.safe_load("\n".join(below))
            else:
                said = line.strip().split(": ", 2)[2:]
                self._notes[int(place[1])].append(heading if depth > 2 else said[0] if said else line)

    def notes_on(self, subject):
        return [note for line in subject.lines for note in self._notes[line]]

    def explains(self, difference):
        """A note on rounding or on a NaN excuses only a difference that it could cause."""
        words = f"{_WORDS[difference.kind]}|^left out"
        notes = [note for note in self.notes_on(difference.subject) if difference.is_refused or "refuses" not in note]
        if difference.kind == "no value" and difference.theirs not in _NO_VALUE:
            notes = [note for note in notes if "NaN" not in note or "no value" in note]
        if difference.kind in ("written value", "temperature") and not _is_one_step(difference):
            notes = [note for note in notes if "rounded" not in note]
        return any(re.search(words, note) for note in notes)

    def replaced(self, script):
        """The steps of a script after the change-over. A call that has no replacement is dropped."""
        steps = [self._replacements.get(line, step) for line, step in zip(script.lines, script.steps, strict=True)]
        return [step for step in steps if not step.get("action", "").startswith("modbus.")]


def _is_one_step(difference):
    """Whether a target, or each word of the writes, differs by at most 1. A word may have its bytes swapped."""
    theirs, ours = difference.theirs, difference.ours
    if difference.kind == "temperature":
        return None not in (theirs, ours) and abs(theirs - ours) <= 1
    pairs = [pair for a, b in zip(theirs, ours, strict=True) for pair in zip(a.values, b.values, strict=True)]
    return all(abs(a - b) in (0, 1, 256) for a, b in pairs)


def _depth(line):
    return len(line) - len(line.lstrip())


def between_states(theirs, ours):
    """The kind and both sides of each difference in one entity."""
    if ours is None:
        yield "missing", theirs["state"], None
        return
    their_state = _MINUS_ZERO.sub("", theirs["state"])
    if their_state != ours["state"]:
        yield _kind_of(their_state, ours["state"]), their_state, ours["state"]
    if "unavailable" not in (theirs["state"], ours["state"]):
        for name in _ATTRIBUTES:
            if _comparable(theirs.get(name)) != _comparable(ours.get(name)):
                yield name, theirs.get(name), ours.get(name)


def _comparable(value):
    return sorted(value) if isinstance(value, list) else None if value == "unknown" else value


def _kind_of(theirs, ours):
    if theirs.replace("\0", "").strip() == ours.replace("unknown", "").strip():
        return "padding"
    if {theirs, ours} & _NO_VALUE:
        return "no value"
    try:
        pairs = [(Decimal(a), Decimal(b)) for a, b in zip(theirs.split(","), ours.split(","), strict=True)]
    except (InvalidOperation, ValueError):
        return "state"
    if all(a == b for a, b in pairs):
        return "notation"
    if all(abs(a - b) <= Decimal(1).scaleb(a.as_tuple().exponent) or math.isclose(a, b) for a, b in pairs):
        return "rounding"
    return "number"


def kind_of_writes(theirs, ours):
    """Whether two sequences of writes differ only in their values, or in their functions, registers or order."""
    their_places, our_places = ([(write.function, write.cell) for write in writes] for writes in (theirs, ours))
    return "written value" if their_places == our_places else "writes"


def summary(differences, examples=3):
    """Each kind of difference on each platform, with its shortest examples."""
    kinds = defaultdict(dict)
    for each in differences:
        sides = (side if side in _NO_VALUE else "a value" for side in (each.theirs, each.ours))
        kind = " became ".join(sides) if each.kind == "no value" else each.kind
        kinds[each.subject.platform, kind].setdefault(each.subject, each)
    lines = []
    for (platform, kind), alike in sorted(kinds.items()):
        lines.append(f"{platform}, {kind}: {len(alike)}")
        for each in sorted(alike.values(), key=lambda each: len(str(each.subject.keys)))[:examples]:
            lines.append(f"  {each.subject.keys or each.subject.steps}\n    {each.circumstances}")
            lines.append(f"    Home Assistant: {each.theirs!r}, the gateway: {each.ours!r}")
    return "\n".join(lines)
