"""The backup file: a module's settings by name, in real units."""

import json
from collections.abc import Mapping
from pathlib import Path

from gateway.documents.document import Document
from gateway.documents.problems import suggest
from gateway.documents.quoting import quoted_if_needed
from gateway.documents.scalars import Integer, Section, Text, parse_number
from gateway.profiles.catalog import Catalog
from gateway.profiles.codecs import plain
from gateway.profiles.fields import AnyField, Value
from gateway.profiles.profile import Profile
from gateway.profiles.values import format_value, parse_value

FORMAT = 1
_GROUPS = {
    "normal": "",
    "calibration": "Calibration of this very unit",
    "line": "Line settings",
    "master": "Master mode",
}


class BackupFile(Section):
    """The keys of a backup file."""

    format: Integer
    model: Text
    device: Text | None = None
    firmware: Text | None = None
    created: Text | None = None
    readings: dict[str, Text] | None = None  # under which its codes were named, where not the default
    settings: dict[str, Text | None]


def backed_up(profile: Profile) -> list[str]:
    """The names of the settings that a backup holds."""
    fields = profile.settings.values()
    return [field.name for field in fields if field.spec.writable and field.spec.readable and field.kind in _GROUPS]


def render(
    profile: Profile, about: Mapping[str, Value], values: Mapping[str, Value], readings: Mapping[str, str] | None = None
) -> str:
    """The text of a backup file. `about` has the keys of its head, such as the device and the firmware."""
    lines = ["# A module's settings. `rio-gateway restore` leaves alone any that are removed from this file."]
    lines += [f"format: {FORMAT}", f"model: {profile.model}"]
    lines += [f"{key}: {_scalar(value)}" for key, value in about.items() if value is not None]
    lines += [f"readings: {json.dumps(readings)}"] if readings else []
    lines.append("settings:" if values else "settings: {}")
    for kind, heading in _GROUPS.items():
        fields = [profile.settings[name] for name in values if profile.settings[name].kind == kind]
        if fields and heading:
            lines += ["", f"  # {heading}: restored only with its flag."]
        for field in sorted(fields, key=lambda field: field.start):
            unit = f"  # {_printable(field.spec.unit)}" if field.spec.unit else ""
            lines.append(f"  {field.name}: {_scalar(values[field.name])}{unit}")
    return "\n".join(lines) + "\n"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _scalar(value: Value) -> str:
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return quoted_if_needed(format_value(value))


class Backup:
    """A file that has been checked against a model, except for values outside the documented range.

    A module can hold such a value, so it is a mistake only if it would have to be written.
    """

    def __init__(self, path: Path, profile: Profile, catalog: Catalog, document: Document | None = None) -> None:
        """`document` stands in for the file."""
        self.values: dict[str, Value] = {}
        self.codes: dict[str, int] = {}  # of the values whose names depend on a doubt
        self._unwritable: dict[str, str] = {}
        self._document = document = document or Document(path)
        document.require_format(FORMAT)
        file = document.validate(BackupFile)
        if file and not _is_model(file.model, profile, catalog):
            document.report(("model",), f"this is a backup of {file.model}, and the device is {profile.model}")
        elif file:
            try:
                profile = profile.under(file.readings or {})
            except ValueError as error:
                document.report(("readings",), str(error))
            known = dict.fromkeys(backed_up(profile))
            for name, text in file.settings.items():
                if name in profile.settings and not profile.settings[name].spec.readable:
                    document.report(("settings", name), "it is write-only, so set it with `rio-gateway write`")
                elif name not in known:
                    document.report(("settings", name), f"{profile.model} has no such setting{suggest(name, known)}")
                elif text is not None:  # null is a value that the module held as no number
                    self._parse(profile.settings[name], text)
            # A file written by hand means its names; one that `backup` wrote means the codes behind them.
            self._find_codes(profile, by_name=bool(file.created or file.readings))
        if document.problems:
            self.require_writable(list(self._unwritable))

    def require_writable(self, names: list[str]) -> None:
        """Raises DocumentError if one of these settings has a value that cannot be written."""
        for name in names:
            if name in self._unwritable:
                self._document.report(("settings", name), self._unwritable[name])
        self._document.raise_problems()

    def _find_codes(self, profile: Profile, by_name: bool) -> None:
        for name in (name for names in profile.renamed_by.values() for name in names):
            codes = {text: code for code, text in profile.settings[name].spec.enum.items()}
            if isinstance(value := self.values.get(name), int):
                self.codes[name] = value
            elif by_name and isinstance(value, str) and value in codes:
                self.codes[name] = codes[value]

    def _parse(self, field: AnyField, text: str) -> None:
        try:
            self.values[field.name] = parse_value(field.spec, text)
        except ValueError as error:
            try:
                self.values[field.name] = plain(parse_number(text))
                self._unwritable[field.name] = str(error)
            except ValueError:
                self._document.report(("settings", field.name), str(error))


def _is_model(typed: str, profile: Profile, catalog: Catalog) -> bool:
    try:
        return catalog.find(typed).model == profile.model
    except ValueError:
        return False
