"""Checks that a name in a profile leads to a point or a setting."""

from collections.abc import Iterator, Mapping

from gateway.documents.problems import KeyPath, suggest
from gateway.profiles.fields import AnyField
from gateway.profiles.profile import Profile
from gateway.profiles.schema import ConditionSpec
from gateway.profiles.values import parse_value

Findings = Iterator[tuple[KeyPath, str]]  # each mistake: the key that has it, and the message


def check_exists(
    names: Mapping[str, object], template: str | None, key: KeyPath, on: AnyField | None = None
) -> Findings:
    """A mistake if the template, filled in for the channel of `on`, is not among the names."""
    if template and (name := on.sibling(template) if on else template) not in names:
        yield key, f"there is no '{name}'{suggest(name, names)}"


def check_condition(
    profile: Profile, condition: ConditionSpec | None, key: KeyPath, on: AnyField | None = None
) -> Findings:
    """The mistakes in a condition: a setting that does not exist, or a value that it cannot have."""
    for template, choices in (condition or {}).items():
        yield from check_exists(profile.settings, template, key, on)
        if setting := profile.settings.get(on.sibling(template) if on else template):
            try:
                for choice in choices:
                    parse_value(setting.spec, choice)
            except ValueError as error:
                yield key, str(error)
