"""Lays a profile's settings out as a form, in the user's words: the general ones, and a group for each channel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from gateway.devices.device import Device
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.labels import given_title, in_words, value_label
from gateway.profiles.values import format_value, limits

GENERAL = "general"
_NAME = re.compile(r"\b[a-z][a-z0-9]*(_[a-z0-9]+)+\b")
_TERMINAL_ADVICE = re.compile(r"[.;] [^.;`]*`.*")  # from the clause that names a command


class FormEntry(NamedTuple):
    """One setting in the form."""

    field: AnyField
    title: str
    is_in_table: bool


@dataclass
class Group:
    """The settings that the form shows under one heading."""

    title: str
    templates: list[str] = field(default_factory=list)
    stem: str = ""  # the name of the channel's point, with which its settings' names begin
    channel: int = 1


def groups_of(device: Device) -> dict[str, Group]:
    spec, groups = device.profile.spec, {GENERAL: Group("General")}
    points = {template: point for template, point in spec.points.items() if point.setting}
    for template, setting in {**spec.settings, **points}.items():
        if getattr(setting, "kind", "normal") != "normal":
            continue
        start, is_by_channel, _ = template.partition("{n}")
        if not is_by_channel:
            groups[GENERAL].templates.append(template)
            continue
        for channel in range(1, setting.channels + 1):
            stem = f"{start}{channel}"
            if point := device.points.get(stem):
                key, group = f"point-{stem}", Group(device.look(point).title, stem=stem, channel=channel)
            else:
                key, group = f"channel-{channel}", Group(f"Channel {channel}", channel=channel)
            groups.setdefault(key, group).templates.append(template)
    return {key: group for key, group in groups.items() if group.templates}


def entries_of(device: Device, group: Group) -> Iterator[FormEntry]:
    for template in group.templates:
        for setting in device.profile.named(template):
            if setting.channel == group.channel:
                title = given_title(device.profile, setting)
                title = title or in_words(setting.name.removeprefix(group.stem).strip("_") or setting.name)
                yield FormEntry(setting, title, "{k}" in template)


class Wording:
    """The words for one device's settings."""

    def __init__(self, device: Device) -> None:
        self._device = device

    @cached_property
    def _titles(self) -> dict[str, str]:
        return {
            entry.field.name: entry.title if key == GENERAL else f"{group.title}: {entry.title}"
            for key, group in groups_of(self._device).items()
            for entry in entries_of(self._device, group)
        }

    def title(self, name: str) -> str:
        """A setting's title, after that of its channel."""
        return self._titles.get(name) or in_words(name)

    def label(self, name: str, value: Value) -> str:
        return value_label(self._device.profile.settings[name].spec, value)

    def message(self, text: str) -> str:
        """A message that was written for the terminal, with titles for names and without its advice on commands."""
        settings = self._device.profile.settings
        text = _TERMINAL_ADVICE.sub("", text).replace(" -> ", " to ")
        return _NAME.sub(lambda name: f"“{self.title(name[0])}”" if name[0] in settings else name[0], text)


def describe(device: Device, entry: FormEntry, value: Value) -> dict[str, Any]:
    name, spec = entry.field.name, entry.field.spec
    described = {
        "name": name,
        "title": entry.title,
        "description": spec.description.replace("`", ""),
        "unit": spec.unit,
        "value": None if value is None else format_value(value),
        "is_readable": spec.readable,
        "is_writable": spec.writable,
        "is_in_table": entry.is_in_table,
        "is_kept": name in device.setup.config.settings,
    }
    if spec.enum or spec.is_bool:
        choices: list[Value] = [*spec.enum.values()] or [True, False]
        labels = {format_value(choice): value_label(spec, choice) for choice in choices}
        return described | {"choices": list(labels), "labels": labels}
    if spec.is_number:
        low, high = map(format_value, limits(spec))
        # The limits of a float's own type mean nothing to a reader.
        described["min"] = None if spec.is_float and spec.min is None else low
        described["max"] = None if spec.is_float and spec.max is None else high
    return described
