"""Checks a draft as any profile is checked, and says each mistake at its row. The other rows stay usable."""

import contextlib
import re
from dataclasses import dataclass
from typing import TypeVar

from gateway.documents.document import Document, only_bad_input
from gateway.documents.problems import DocumentError, KeyPath, for_one_line
from gateway.documents.scalars import Section
from gateway.editing.edits import Tree
from gateway.editing.profile_list import UPLOAD
from gateway.editing.wording import spaced
from gateway.model_builder.draft import ModelDraft
from gateway.profiles.checks.profile import check_with_readings
from gateway.profiles.checks.size import require_modest_size
from gateway.profiles.profile import Profile
from gateway.profiles.schema import PointSpec, ProfileSpec

S = TypeVar("S", bound=Section)

_LABELS = {
    "title": "name",
    "device_class": "kind",
    "state_class": "kind of statistics",
    "precision": "decimals",
    "min": "lowest value",
    "max": "highest value",
}
_REWORDED = {
    r"this key is required": "fill this in",
    r"the (\w+) table cannot be written.*": r"the \1 table can only be read",
    r"a coil or discrete input is a bool or a button": "a coil or discrete input can only be on or off",
    r"a string has no .*": "a text has no scale, unit or limits",
    r"min is above max": "the lowest value is above the highest",
    r"(.*) does not fit in max_registers.*": "it has more registers than the model reads in one request",
    r"(.*) is no device class for this point.*": r"\1 does not go with this type",
    r"\bstring\b": "text",
}


@dataclass(frozen=True)
class CheckedDraft:
    """What is wrong with a draft, and the profile that its usable rows make."""

    row_problems: list[str | None]
    problem: str | None  # that belongs to no row
    profile: Profile | None


def check_draft(draft: ModelDraft) -> CheckedDraft:
    """It takes time, so call it in a thread. The model's name is left for when it is saved."""
    problems: list[str | None] = [None] * len(draft.rows)
    places: dict[str, int] = {}
    points = {}
    with only_bad_input(UPLOAD):
        document = Document(UPLOAD, text="{}")
        for index, (name, keys) in enumerate(draft.rows):
            if places.setdefault(name, index) != index:
                problems[index] = "Another row has the same name in topics."
            elif point := _validated(document, keys, PointSpec):
                points[name] = point
            else:
                problems[index] = _in_words(document.problems[0].key, document.problems[0].message)
        if not points:
            return CheckedDraft(problems, None, None)
        if not (spec := _validated(document, draft.keys | {"model": "draft", "points": points}, ProfileSpec)):
            return CheckedDraft(problems, _in_words(document.problems[0].key, document.problems[0].message), None)
        require_modest_size(document, spec)
        profile = Profile(spec)
        is_whole, others = not any(problems), []
        for key, message in check_with_readings(profile):
            if key[0] == "points" and key[1:] and (place := places.get(str(key[1]))) is not None:
                problems[place] = problems[place] or _in_words(key[2:], message)
            elif is_whole:  # otherwise it may only miss a row that was left out
                others.append(_in_words(key, message))
        return CheckedDraft(problems, next(iter(others), None), profile)


def _validated(document: Document, tree: Tree, schema: type[S]) -> S | None:
    """The tree as the schema's model, or None with the reasons in the document's problems."""
    document.tree, document.problems = tree, []
    with contextlib.suppress(DocumentError):  # more mistakes than anybody would read
        return document.validate(schema)
    return None


def _in_words(key: KeyPath, message: str) -> str:
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    place = ", ".join(_LABELS.get(part, spaced(part)) for part in key if isinstance(part, str))
    sentence = for_one_line(f"{place}: {message}" if place else message).replace("`", "")
    return sentence[0].upper() + sentence[1:] + ("" if sentence.endswith("?") else ".")
