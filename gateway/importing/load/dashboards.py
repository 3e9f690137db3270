"""Finds Home Assistant's dashboards, whose buttons may write to a Modbus device."""

from collections.abc import Iterator
from pathlib import Path

from gateway.importing.load.documents import Documents, Item, ItemMap

_DEFAULT_FILE = "ui-lovelace.yaml"


def dashboards(documents: Documents, root: Item, path: Path) -> Iterator[Item]:
    """The dashboards in YAML mode, and those made in Home Assistant's editor that name a Modbus write."""
    section = _child(root, "lovelace")
    files = {}
    if _child(section, "mode").raw == "yaml":
        files[_DEFAULT_FILE] = section.place
    if isinstance(named := _child(section, "dashboards").raw, ItemMap):
        for file_name in (_child(dashboard, "filename") for dashboard in named.values()):
            if isinstance(file_name.raw, str):
                files[file_name.raw] = file_name.place
    for name, place in files.items():
        yield documents.include(name, path, place)
    for file in documents.origin.near(path, ".storage/lovelace*"):
        if _may_hold_calls(documents, file):
            yield documents.load(file)  # its JSON is YAML too, which gives each call its line


def _child(parent: Item, key: str) -> Item:
    return parent.raw[key] if isinstance(parent.raw, ItemMap) and key in parent.raw else Item(None, parent.place)


def _may_hold_calls(documents: Documents, file: Path) -> bool:
    """Most dashboards are long and hold none, and are spared the slow parser."""
    try:
        return b"modbus.write_" in documents.origin.read(file)
    except OSError:
        return True  # loading it says why it was not searched
