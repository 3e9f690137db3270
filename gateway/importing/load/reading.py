"""Reads a Home Assistant configuration as Home Assistant would."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gateway.errors import BadInput
from gateway.importing.load.dashboards import dashboards
from gateway.importing.load.documents import Documents, Item, ItemMap, Unreadable
from gateway.importing.load.entity_ids import EntityIds, registry_near
from gateway.importing.load.entries import read_entity
from gateway.importing.load.schema import ENTITY_KEYS, NETWORK_HUB_KEYS, SERIAL_HUB_KEYS, InvalidEntry, typed
from gateway.importing.load.source import Hub, Note, Place, Source
from gateway.importing.load.write_calls import find_calls

MAX_ENTITIES = 20_000
_LISTS = {("switches" if platform == "switch" else f"{platform}s"): platform for platform in ENTITY_KEYS}
_OLD_LISTS = ("registers", "coils", "inputs")
_OLD_HUB_KEYS = ("retries", "retry_on_empty", "close_comm_on_error")


def read_source(path: Path, documents: Documents | None = None) -> Source:
    """The hubs, entities and write calls of a configuration, which is on this machine unless `documents` differ.

    Raises BadInput, with file and line, if the Modbus part cannot be read.
    """
    documents = documents or Documents()
    root = documents.load(path)
    notes = documents.notes
    reader = _HubReader(notes)
    sections = list(_sections(root, notes))
    for domain, section in sections:
        if domain == "modbus":
            for item in _entries(section):
                reader.add_hub(item)
    for domain, section in sections:
        if domain in ENTITY_KEYS:
            reader.add_old_platforms(domain, section)
    calls = find_calls(root, notes)
    for dashboard in dashboards(documents, root, path):
        calls += find_calls(dashboard, notes, is_dashboard=True)
    hubs = reader.hubs_with_entities()
    if not hubs:
        reasons = "".join(f"\n{note.place}: {note.text}" for note in list(dict.fromkeys(notes))[:20])
        raise BadInput(f"{root.place}: No Modbus hub with entities was found.{reasons}")
    ids = EntityIds(registry_near(path, documents.origin) or [], notes)
    hubs = [replace(hub, entities=[ids.assign(entity) for entity in hub.entities]) for hub in hubs]
    return Source(hubs, calls, sorted(dict.fromkeys(notes), key=lambda note: (note.place.file, note.place.line)))


def _domain(key: str) -> str:
    return key.partition(" ")[0]


def _is_hub(raw: object) -> bool:
    return isinstance(raw, ItemMap) and ("type" in raw or "port" in raw) and "modbus" not in map(_domain, raw)


def _sections(root: Item, notes: list[Note]) -> Iterator[tuple[str, Item]]:
    """Each integration's section, with its domain: first those of the file, then those of its packages."""
    top = root.value
    if isinstance(top, list) or _is_hub(top):
        yield "modbus", root
    elif isinstance(top, ItemMap):
        core = top["homeassistant"].raw if "homeassistant" in top else None
        packages = core["packages"].raw if isinstance(core, ItemMap) and "packages" in core else None
        if packages is None and "modbus" not in map(_domain, top):
            packages = top  # a file for `!include_dir_merge_named` has its package's name on top
        tables = [top]
        if isinstance(packages, ItemMap):
            notes += packages.notes_on_repeats()
            tables += [package.raw for package in packages.values() if isinstance(package.raw, ItemMap)]
        elif isinstance(packages, list):
            tables += [package.raw for package in packages if isinstance(package.raw, ItemMap)]
        for table in tables:
            notes += table.notes_on_repeats(lambda key: _domain(key) in ("modbus", "homeassistant"))
            for key, section in table.items():
                yield _domain(key), section


def _entries(section: Item) -> Iterator[Item]:
    """A list's entries. An included list within it is unpacked."""
    for item in section.as_list():
        yield from item.as_list()


class _HubReader:
    """Collects the hubs and their entities, and leaves out those that Home Assistant would."""

    def __init__(self, notes: list[Note]) -> None:
        self._notes = notes
        self._hubs: list[Hub] = []
        self._names: set[tuple[str, str]] = set()
        self._unique_ids: set[tuple[str, str]] = set()
        self._entries = 0

    def hubs_with_entities(self) -> list[Hub]:
        for hub in self._hubs:
            if not hub.entities:
                self._notes.append(Note(hub.place, f'The hub "{hub.name}" was left out: it has no entities.'))
        return [hub for hub in self._hubs if hub.entities]

    def add_hub(self, item: Item) -> None:
        self._count(1, item.place)
        table = item.value
        if not isinstance(table, ItemMap) or "type" not in table:
            raise BadInput(f"{item.place}: A Modbus hub is expected here, with `type`, `port` and its entities.")
        self._notes += table.notes_on_repeats()
        settings = ItemMap()
        for key, child in table.items():
            if key in _OLD_HUB_KEYS:
                self._notes.append(Note(child.place, f"Home Assistant no longer uses `{key}`, so it was left out."))
            elif key not in _LISTS and key not in _OLD_LISTS:
                settings[key] = child
        try:
            keys = SERIAL_HUB_KEYS if table["type"].value == "serial" else NETWORK_HUB_KEYS
            options = typed(settings, keys, self._notes)
        except InvalidEntry as error:
            raise BadInput(f"{error.place or item.place}: The hub cannot be used: {error}.") from None
        hub = Hub(options.pop("name"), options, [], item.place)
        for other in self._hubs:
            if other.name == hub.name or all(other.options.get(key) == options.get(key) for key in ("host", "port")):
                text = (
                    f'The hub "{hub.name}" and its entities were left out, as in Home Assistant: '
                    f"it repeats the name or the connection of the hub at {other.place}."
                )
                self._notes.append(Note(hub.place, text))
                return
        self._hubs.append(hub)
        for key, platform in _LISTS.items():
            for entry in _entries(table[key]) if key in table else ():
                self._add_entity(hub, platform, entry)
        for key in _OLD_LISTS:
            for entry in _entries(table[key]) if key in table else ():
                platform = "sensor" if key == "registers" else "binary_sensor"
                if isinstance(entry.value, ItemMap) and "command_on" in entry.value:
                    platform = "switch"
                self._notes.append(Note(entry.place, f"This entry under `{key}` was read as a {platform}."))
                self._add_entity(hub, platform, entry)

    def add_old_platforms(self, platform: str, section: Item) -> None:
        """Adds the entities of the old form, which stand under `sensor:` and its like and name their hub."""
        if isinstance(section.raw, Unreadable):
            return
        for block in section.raw if isinstance(section.raw, list) else [section]:
            table = block.raw
            if not isinstance(table, ItemMap) or "platform" not in table or table["platform"].raw != "modbus":
                continue
            self._notes += table.notes_on_repeats()
            lists = [key for key in table if key in _OLD_LISTS or key in _LISTS]
            shared = {key: child for key, child in table.items() if key != "platform" and key not in lists}
            entries = [entry for key in lists for entry in _entries(table[key])]
            for entry in entries if lists else [Item(ItemMap(), block.place)]:
                self._add_old_entity(platform, entry, shared)

    def _add_old_entity(self, platform: str, entry: Item, shared: dict[str, Item]) -> None:
        table = ItemMap()
        table.update(shared)
        if isinstance(entry.value, ItemMap):
            table.update(entry.value)
            table.repeated = entry.value.repeated
        if platform == "climate":
            table.setdefault("data_type", Item("float", entry.place))
            if "count" not in table and table["data_type"].value in ("int", "uint", "float"):
                table.setdefault("data_count", Item(2, entry.place))
        names = [str(table.pop("hub").value)] if "hub" in table else ["default", "modbus_hub"]
        hubs = [hub for hub in self._hubs if hub.name in names]
        if not hubs and len(self._hubs) == 1 and "default" in names:
            hubs = self._hubs
        if hubs:
            self._add_entity(hubs[0], platform, Item(table, entry.place))
        else:
            self._count(1, entry.place)
            self._notes.append(Note(entry.place, f"This {platform} was left out: its hub is not defined."))

    def _add_entity(self, hub: Hub, platform: str, item: Item) -> None:
        entity = read_entity(platform, item, self._notes)
        self._count(1 + (entity.options.get("virtual_count", 0) if entity else 0), item.place)
        if entity is None:
            return
        if (platform, entity.name) in self._names:
            repeated = "name"
        elif (platform, entity.unique_id) in self._unique_ids:
            repeated = "unique id"
        else:
            self._names.add((platform, entity.name))
            if entity.unique_id:
                self._unique_ids.add((platform, entity.unique_id))
            hub.entities.append(entity)
            return
        text = f'The {platform} "{entity.name}" was left out, as in Home Assistant: an earlier one has its {repeated}.'
        self._notes.append(Note(item.place, text))

    def _count(self, entries: int, place: Place) -> None:
        self._entries += entries
        if self._entries > MAX_ENTITIES:
            raise BadInput(f"{place}: The configuration expands to more than {MAX_ENTITIES} entities.")
