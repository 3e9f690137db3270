"""Gives each entity the id that it has in Home Assistant."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from gateway.errors import BadInput
from gateway.importing.load.origin import Disk, FileOrigin
from gateway.importing.load.source import Note, Place, SourceEntity

REGISTRY = ".storage/core.entity_registry"


def slug(name: str) -> str:
    """A name as Home Assistant spells it in an entity id."""
    from slugify import slugify  # late, since its tables are of no use to a running gateway

    return (slugify(name, separator="_") or "unknown") if name else "unnamed_device"


def registry_near(file: Path, origin: FileOrigin | None = None) -> list[dict[str, Any]] | None:
    """The entries of Home Assistant's entity registry, if one lies beside or above the file."""
    origin = origin or Disk()
    for registry in origin.near(file, REGISTRY):
        try:
            entries = json.loads(origin.read(registry))["data"]["entities"]
            return [entry for entry in entries if "." in entry["entity_id"]]
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            # Going on would give renamed entities their old ids, and cut them off from their statistics.
            raise BadInput(
                f"{Place(registry, getattr(error, 'lineno', 1))}: The entity registry cannot be read. "
                "Copy it again, or move it away to import without renamed ids."
            ) from None
    return None


class EntityIds:
    """Hands out entity ids as Home Assistant does: from its registry, or else from the name."""

    def __init__(self, registry: list[dict[str, Any]], notes: list[Note]) -> None:
        self._notes = notes
        self._taken = {entry["entity_id"] for entry in registry}
        self._registered = {
            (entry["entity_id"].partition(".")[0], str(entry.get("unique_id"))): entry
            for entry in registry
            if entry.get("platform") == "modbus"
        }

    def assign(self, entity: SourceEntity) -> SourceEntity:
        # Home Assistant adds the further values before the entity itself, which decides a clash.
        extra = tuple(
            self._id(entity, f"{entity.name} {index}", entity.unique_id and f"{entity.unique_id}_{index}")
            for index in range(1, entity.options.get("virtual_count", 0) + 1)
        )
        return replace(entity, entity_id=self._id(entity, entity.name, entity.unique_id), extra_entity_ids=extra)

    def _id(self, entity: SourceEntity, name: str, unique_id: str | None) -> str:
        entry = self._registered.pop((entity.platform, unique_id), None) if unique_id else None
        if entry:
            self._note_settings(entry, entity.place)
            return str(entry["entity_id"])
        chosen = wanted = f"{entity.platform}.{slug(name)}"
        suffix = 1
        while chosen in self._taken:
            suffix += 1
            chosen = f"{wanted}_{suffix}"
        if chosen != wanted:
            self._notes.append(Note(entity.place, f'{wanted} is taken, so "{name}" is {chosen}. Check that it is.'))
        self._taken.add(chosen)
        return chosen

    def _note_settings(self, entry: dict[str, Any], place: Place) -> None:
        if entry.get("disabled_by"):
            self._notes.append(Note(place, f"{entry['entity_id']} is disabled in Home Assistant, but was imported."))
        settings = [key for key in ("name", "icon", "area_id", "device_class", "labels") if entry.get(key)]
        if settings:
            text = f"{entry['entity_id']} has settings made in Home Assistant ({', '.join(settings)}). Make them again."
            self._notes.append(Note(place, text))
