"""Puts the titles that the page shows in place of the keys by which a message names a device's points and settings."""

import re

from gateway.devices.device import Device
from gateway.profiles.labels import in_words

# A key has a digit or an underscore. One without, such as `power`, reads as a word anyway.
_KEY = re.compile(r"(?<![\w/.-])[a-z]+[\d_][a-z\d_]*(?![\w/-])")


def title_of(device: Device, key: str) -> str | None:
    """The title of a point or a setting, such as "Output 1 mode" for `do1_mode`."""
    if point := device.points.get(key):
        return device.look(point).title
    if key not in device.profile.fields:
        return None
    stem, _, rest = key.partition("_")
    if owner := device.points.get(stem):
        return f"{device.look(owner).title} {rest.replace('_', ' ')}"
    return in_words(key)


def with_titles(device: Device, text: str) -> str:
    def title(match: re.Match[str]) -> str:
        key = match[0]
        if found := title_of(device, key):
            return f"“{found}”"
        is_choice = "_" in key and any(key in field.spec.enum.values() for field in device.profile.fields.values())
        return key.replace("_", " ") if is_choice else key

    name = device.name
    if text.startswith((f"{name} ", f"{name}:")):
        return device.setup.title + _KEY.sub(title, text.removeprefix(name))
    return _KEY.sub(title, text)
