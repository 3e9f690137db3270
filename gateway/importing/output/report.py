"""Tells what an import has changed or left out, and how to change over."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from gateway.commissioning.bus_load import plan_device
from gateway.config.site import Site
from gateway.importing.load.source import Source, SourceEntity, WriteCall
from gateway.importing.output.files import CONFIG
from gateway.importing.output.yaml_text import inline
from gateway.importing.translate.calls import Replacement
from gateway.importing.translate.draft import DraftNote
from gateway.importing.translate.site import Conversion

# The steps of changing over that the command and the page share.
REMOVE_YAML = "Remove the modbus: YAML, and restart Home Assistant."
DELETE_ENTITIES = (
    "In Settings, under Entities, delete the modbus entities that are no longer provided. Keep their statistics."
)
REPLACE_CALLS = "Replace the calls of modbus.write_register and modbus.write_coil."

REPORT = "report.txt"
_ALWAYS = "Home Assistant shows the device's name before each entity's."
_UNSEARCHED = (
    "Dashboards that were not searched may hold more calls, and so may blueprints, Node-RED, AppDaemon and other "
    "scripts. Search them for modbus.write_register and modbus.write_coil."
)
_ORPHANED = "change this call by hand, since its device or register was left out"
_CLIMATE_READS = (
    *("hvac_mode_register", "hvac_action_register", "fan_mode_register", "swing_mode_register"),
    *("hvac_onoff_register", "hvac_onoff_coil", "target_temp_register"),
)


@dataclass(frozen=True)
class Remark:
    """A difference, with the place and the name of each entity, hub or call that it concerns."""

    text: str
    subjects: list[str]


@dataclass(frozen=True)
class CallToReplace:
    """Where a write call is, and the lines of YAML that take its place."""

    place: str
    lines: list[str]


@dataclass(frozen=True)
class ImportReport:
    """What the report says, for the terminal and the page alike."""

    counts: str
    remarks: list[Remark]
    calls: list[CallToReplace]
    dashboard_calls: list[CallToReplace]
    unsearched: str
    requests: str

    def lines(self, opening: str, steps: Iterable[str]) -> Iterator[str]:
        """The report as text. The steps of changing over depend on how the import was made."""
        yield f"{opening} {self.counts}"
        yield "\nWhat differs or could not be carried over"
        for remark in self.remarks:
            if len(remark.subjects) > 1:
                yield f"  For each of these: {remark.text}"
                yield from (f"    {subject}" for subject in remark.subjects)
            else:
                yield "  " + ": ".join([*remark.subjects, remark.text])
        for title, calls in (
            ("Calls to replace", self.calls),
            ("Calls to replace in dashboards", self.dashboard_calls),
        ):
            if calls:
                yield f"\n{title}"
            for call in calls:
                yield f"  {call.place}"
                yield from (f"    {line}" for line in call.lines)
        yield f"\n{self.unsearched}"
        yield f"\n{self.requests}"
        yield "\nChanging over, in this order"
        yield from (f"  {number}. {step}" for number, step in enumerate(steps, 1))


def report(source: Source, conversion: Conversion, folder: Path, requests_after: float) -> Iterator[str]:
    """The lines of the command's report. `requests_after` is the gateway's requests a minute."""
    config = folder / CONFIG
    steps = (
        "Back up Home Assistant.",
        f"Fill in the mqtt section, and run: rio-gateway check {config}. Do not start the gateway yet.",
        REMOVE_YAML,
        DELETE_ENTITIES,
        f"Start the gateway: rio-gateway run {config}",
        REPLACE_CALLS,
    )
    found = report_of(source, conversion, conversion.site.config.mqtt.base_topic, requests_after)
    return found.lines(f"Imported into {config}.", steps)


def report_of(source: Source, conversion: Conversion, base_topic: str, requests_after: float) -> ImportReport:
    site = conversion.site
    points = sum(len(device.profile.points) for device in site.devices.values())
    before = sum(_requests_a_minute(entity) for hub in source.hubs for entity in hub.entities)
    calls, dashboard_calls = [], []
    cards = {call.place: call.card for call in source.calls}
    for each in conversion.replacements:
        data = f"data: {inline(_published(each, base_topic))}"
        if (card := cards.get(each.place)) is None:
            calls.append(CallToReplace(str(each.place), ["action: mqtt.publish", data]))
        else:
            place = f"{each.place}: {' / '.join(card)}" if card else str(each.place)
            lines = ["action: perform-action", "perform_action: mqtt.publish", data]
            dashboard_calls.append(CallToReplace(place, lines))
    return ImportReport(
        f"Buses: {len(site.buses)}, devices: {len(site.devices)}, points: {points}.",
        [Remark(_ALWAYS, []), *_grouped([*conversion.notes, *_orphans(source.calls, conversion)])],
        calls,
        dashboard_calls,
        _UNSEARCHED,
        f"Requests a minute: {before:.0f} before, {requests_after:.0f} after.",
    )


def gateway_requests(site: Site) -> float:
    """The requests a minute with which the gateway polls a site."""
    polls = [poll for setup in site.devices.values() for _, _, poll in plan_device(setup).polls]
    return sum(60 / poll.interval for poll in polls if poll.interval)


def _published(replacement: Replacement, base_topic: str) -> dict[str, str]:
    topic = f"{base_topic}/{replacement.device.name}/{replacement.point.name}/set"
    return {"topic": topic, "payload": replacement.payload}


def _orphans(calls: list[WriteCall], conversion: Conversion) -> list[DraftNote]:
    """A note for each call that has neither a replacement nor a note of its own."""
    told = {each.place for each in conversion.replacements}
    told |= {note.place for note in conversion.notes if note.subject.startswith("modbus.")}
    return [DraftNote(call.place, call.service, _ORPHANED) for call in calls if call.place not in told]


def _grouped(notes: list[DraftNote]) -> list[Remark]:
    subjects: dict[str, list[str]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        subjects[note.text].append(f"{note.place}: {note.subject}" if note.subject else str(note.place))
    remarks = [Remark(text, alike) for text, alike in subjects.items()]
    return sorted(remarks, key=lambda remark: len(remark.subjects))  # so that a long list hides no single entity


def _requests_a_minute(entity: SourceEntity) -> float:
    """The requests that Home Assistant makes for an entity. It asks for each entity by itself."""
    keys = entity.options
    if not keys["scan_interval"] or (entity.platform in ("switch", "light", "fan") and not keys.get("verify")):
        return 0
    extras = (*_CLIMATE_READS, "brightness_address", "color_temp_address")
    return (1 + sum(keys.get(key) is not None for key in extras)) * 60 / int(keys["scan_interval"])
