"""Lays a profile's settings out as a form: the general ones, and a group for each channel."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.devices.device import Device
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.values import format_value, limits
from gateway.web.settings.served_device import LEFT_TO_COMMANDS, as_text

GENERAL = "general"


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
        if getattr(setting, "kind", "normal") in LEFT_TO_COMMANDS:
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
                words = (setting.name.removeprefix(group.stem).strip("_") or setting.name).replace("_", " ")
                yield FormEntry(setting, words.capitalize(), "{k}" in template)


def describe(device: Device, entry: FormEntry, value: Value) -> dict[str, Any]:
    name, spec = entry.field.name, entry.field.spec
    described = {
        "name": name,
        "title": entry.title,
        "description": spec.description,
        "unit": spec.unit,
        "value": as_text(value),
        "is_readable": spec.readable,
        "is_writable": spec.writable,
        "is_in_table": entry.is_in_table,
        "is_kept": name in device.setup.config.settings,
    }
    if spec.enum or spec.is_bool:
        return described | {"choices": list(spec.enum.values()) or ["ON", "OFF"]}
    if spec.is_number:
        low, high = map(format_value, limits(spec))
        # The limits of a float's own type mean nothing to a reader.
        described["min"] = None if spec.is_float and spec.min is None else low
        described["max"] = None if spec.is_float and spec.max is None else high
    return described
