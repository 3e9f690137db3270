"""Tells what an import has changed or left out, and how to change over."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from gateway.importing.load.source import Source, SourceEntity
from gateway.importing.output.files import CONFIG
from gateway.importing.output.yaml_text import inline
from gateway.importing.translate.draft import DraftNote
from gateway.importing.translate.site import Conversion

REPORT = "report.txt"
_CLIMATE_READS = (
    *("hvac_mode_register", "hvac_action_register", "fan_mode_register", "swing_mode_register"),
    *("hvac_onoff_register", "hvac_onoff_coil", "target_temp_register"),
)


def report(source: Source, conversion: Conversion, folder: Path, requests_after: float) -> Iterator[str]:
    """The lines of the report. `requests_after` is the gateway's requests a minute."""
    site, config = conversion.site, folder / CONFIG
    points = sum(len(device.profile.points) for device in site.devices.values())
    yield f"Imported into {config}. Buses: {len(site.buses)}, devices: {len(site.devices)}, points: {points}."
    yield "\nWhat differs or could not be carried over"
    yield "  Home Assistant shows the device's name before each entity's."
    yield "  A value exactly between two steps is rounded away from zero, and a text loses its NULs and padding."
    yield from _grouped(conversion.notes)
    if conversion.replacements:
        yield "\nCalls to replace"
    for each in conversion.replacements:
        topic = f"{site.config.mqtt.base_topic}/{each.device.name}/{each.point.name}/set"
        yield f"  {each.place}"
        yield "    action: mqtt.publish"
        yield f"    data: {inline({'topic': topic, 'payload': each.payload})}"
    before = sum(_requests_a_minute(entity) for hub in source.hubs for entity in hub.entities)
    yield f"\nRequests a minute: {before:.0f} before, {requests_after:.0f} after."
    yield "\nChanging over, in this order"
    steps = (
        "Back up Home Assistant.",
        f"Fill in the mqtt section, and run: rio-gateway check {config}. Do not start the gateway yet.",
        "Remove the modbus: YAML, and restart Home Assistant.",
        "In Settings, under Entities, delete the modbus entities that are no longer provided. Keep their statistics.",
        f"Start the gateway: rio-gateway run {config}",
        "Replace the calls of modbus.write_register and modbus.write_coil.",
    )
    yield from (f"  {number}. {step}" for number, step in enumerate(steps, 1))


def _grouped(notes: list[DraftNote]) -> Iterator[str]:
    by_text: dict[str, list[DraftNote]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        by_text[note.text].append(note)
    for text, alike in by_text.items():
        if len(alike) == 1:
            yield "  " + ": ".join(str(part) for part in alike[0] if part)
        else:
            yield f"  For each of these: {text}"
            yield from ("    " + ": ".join(str(part) for part in note[:2] if part) for note in alike)


def _requests_a_minute(entity: SourceEntity) -> float:
    """The requests that Home Assistant makes for an entity. It asks for each entity by itself."""
    keys = entity.options
    if not keys["scan_interval"] or (entity.platform in ("switch", "light", "fan") and not keys.get("verify")):
        return 0
    extras = (*_CLIMATE_READS, "brightness_address", "color_temp_address")
    return (1 + sum(keys.get(key) is not None for key in extras)) * 60 / int(keys["scan_interval"])
