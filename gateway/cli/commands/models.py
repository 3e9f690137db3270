"""`models`: lists the known models, or one model's points and settings."""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path

from gateway.cli.output import columns
from gateway.config.loader import load_site
from gateway.errors import BadInput
from gateway.profiles.catalog import Catalog
from gateway.profiles.field_spec import FieldSpec
from gateway.profiles.fields import TOTAL_SUFFIX
from gateway.profiles.profile import BYTE_ORDER, Profile, expand
from gateway.profiles.schema import PointSpec, SettingSpec
from gateway.profiles.values import format_value
from gateway.protocol.pdu import Table

UNTESTED = "Untested on hardware:"
NOT_TESTED = "Not tested on hardware. Its registers come from these sources:"
HEADINGS = ("name", "register", "type", "values", "access", "notes")
DOUBT_HEADINGS = ("doubt", "question", "readings, the default first", "how it is settled")
Row = tuple[str, ...]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL")
    parser.add_argument("--config", type=Path, help="also the models of this configuration's own profiles")
    parser.add_argument("--library", action="store_true", help="only the library of other makers' devices")
    parser.add_argument("--markdown", action="store_true", help="full tables, as in the documentation")


def execute(arguments: argparse.Namespace) -> None:
    catalog = load_site(arguments.config, with_broker=False).catalog if arguments.config else Catalog()
    listed = catalog.library if arguments.library else catalog.all
    try:
        profiles = [catalog.find(arguments.model)] if arguments.model else listed()
    except ValueError as error:
        raise BadInput(str(error)) from None
    if arguments.markdown:
        print("\n\n".join(block for profile in profiles for block in _markdown(profile)))
    elif arguments.model:
        print("\n\n".join(_listing(profiles[0])))
    elif arguments.library:
        print(_library_overview(profiles))
    else:
        print(f"{_overview(profiles)}\n\n{_library_overview(catalog.library())}")


def _overview(profiles: list[Profile], indent: str = "") -> str:
    return columns([(profile.model, profile.spec.vendor, profile.spec.description) for profile in profiles], indent)


def _library_overview(profiles: list[Profile]) -> str:
    return f"  From the library, not tested on hardware:\n{_overview(profiles, '    ')}"


def _sources(profile: Profile) -> Iterator[str]:
    if profile.spec.sources:
        yield "\n".join([NOT_TESTED, "", *(f"- {source}" for source in profile.spec.sources)])


def _listing(profile: Profile) -> Iterator[str]:
    """A model's tables for the terminal, with every name in full for searching and copying."""
    yield f"{profile.model}: {_summary(profile)}"
    yield from _sources(profile)
    for title, specs in _sections(profile):
        rows = [
            row
            for template, spec in specs.items()
            for field in expand(template, spec)
            for row in _rows(field.name, str(field.start + _register_offset(spec)), spec)
        ]
        yield f"{title}\n{columns([HEADINGS, *rows], '  ')}"
    if profile.doubts:
        yield f"Doubts\n{columns([DOUBT_HEADINGS, *_doubts(profile)], '  ')}"
    yield from (f"{UNTESTED} {note}" for note in profile.spec.unsettled)


def _markdown(profile: Profile) -> Iterator[str]:
    yield f"## {profile.model}"
    yield _summary(profile) + (f" Byte order: {profile.spec.byte_order}." if BYTE_ORDER in profile.doubts else "")
    yield from _sources(profile)
    for title, specs in _sections(profile):
        rows = [row for template, spec in specs.items() for row in _rows(*_pattern(template, spec), spec)]
        lines = [(title.removesuffix("s").lower(), *HEADINGS[1:]), ("---",) * len(HEADINGS)]
        lines += [(f"`{name}`", *rest) for name, *rest in rows]
        yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    is_order_known = not (
        profile.spec.byte_order_in_doubt or profile.spec.byte_order_setting or profile.spec.order_check
    )
    if doubts := [(f"`{name}`", *rest) for name, *rest in _doubts(profile) if name != BYTE_ORDER or not is_order_known]:
        yield "\n".join(f"| {' | '.join(line)} |" for line in [DOUBT_HEADINGS, ("---",) * len(DOUBT_HEADINGS), *doubts])
    if profile.spec.unsettled:
        yield "\n".join([UNTESTED, "", *(f"- {note}" for note in profile.spec.unsettled)])


def _doubts(profile: Profile) -> Iterator[Row]:
    for name, doubt in profile.doubts.items():
        answers = sorted(doubt.readings, key=lambda answer: answer != doubt.default)
        readings = " ".join(f"`{answer}`: {doubt.readings[answer].description}." for answer in answers)
        yield name, doubt.question, readings, doubt.settled_by.replace("{n}", "N") or "By `assume`."


def _warning(spec: FieldSpec) -> str:
    if not isinstance(spec, SettingSpec) or not spec.warning:
        return ""
    return f"Warning{' for ' if spec.warning_for else ''}{', '.join(spec.warning_for)}: {spec.warning}."


def _summary(profile: Profile) -> str:
    spec = profile.spec
    line = f"Factory line: address {spec.line.address}, {spec.line.baud} 8{spec.line.parity[0].upper()}1."
    return f"{spec.vendor} {spec.description}. Protocols: {', '.join(spec.protocols)}. {line}".strip()


def _sections(profile: Profile) -> list[tuple[str, Mapping[str, FieldSpec]]]:
    sections: dict[str, Mapping[str, FieldSpec]] = {"Points": profile.spec.points, "Settings": profile.spec.settings}
    return [(title, specs) for title, specs in sections.items() if specs]


def _register_offset(spec: FieldSpec) -> int:
    return -(spec.float_copy_offset or 0) if isinstance(spec, PointSpec) else 0


def _pattern(template: str, spec: FieldSpec) -> tuple[str, str]:
    """A repeated field's name and register as formulas."""
    fields = list(expand(template, spec))
    register = str(spec.start)
    if spec.channels > 1:
        stride = fields[len(fields) // spec.channels].start - fields[0].start
        register += f" + {stride if stride != 1 else ''}(N-1), N to {spec.channels}"
    if isinstance(spec, SettingSpec) and spec.entry_count:
        register += f"; + {fields[0].count}(K-1), K to {spec.entry_count}"
    elif isinstance(spec, SettingSpec) and spec.entries:
        register += "; K: " + ", ".join(f"{entry} +{offset}" for entry, offset in spec.entries.items())
    return template.replace("{n}", "N").replace("{k}", "K"), register


def _rows(name: str, register: str, spec: FieldSpec) -> Iterator[Row]:
    place = register if spec.table is Table.HOLDING else f"{spec.table} {register}"
    notes = [
        spec.title.replace("{k}", "K") + "." if isinstance(spec, SettingSpec) and spec.title else "",
        spec.description and spec.description + ".",
        _warning(spec),
        spec.unsettled and f"{UNTESTED} {spec.unsettled}",
    ]
    yield name, place, _kind(spec), _values(spec), _access(spec), " ".join(filter(None, notes))
    if isinstance(spec, PointSpec) and spec.counter:
        yield name + TOTAL_SUFFIX, "", "", "", "read", "Kept by the gateway; never goes down."


def _kind(spec: FieldSpec) -> str:
    kind = "enum" if spec.enum else spec.type
    if spec.is_string:
        return f"{kind}, length {spec.length}"
    if spec.bit is None:
        return kind
    return f"{kind}, bit {spec.bit}" + (f", width {spec.width}" if spec.width > 1 else "")


def _values(spec: FieldSpec) -> str:
    if spec.enum:
        return ", ".join(spec.enum.values())
    if spec.is_bool or spec.is_button:
        return "ON, OFF" if spec.is_bool else "PRESS"
    bounds = " to ".join(format_value(bound) for bound in (spec.min, spec.max) if bound is not None)
    units = [variant.unit for variant in spec.variants if variant.unit] if isinstance(spec, PointSpec) else []
    unit = f"{', '.join(units)} by its settings" if units else spec.unit or ""
    return f"{bounds} {unit}".strip()


def _access(spec: FieldSpec) -> str:
    if spec.is_button:
        return "write"
    if isinstance(spec, SettingSpec) and spec.kind != "normal":
        return spec.kind
    return "read, write" if spec.writable else "read"
