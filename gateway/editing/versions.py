"""Tells whether what an edit concerns is still as the page has read it.

A version holds a digest of each device, of each bus's own keys, and of each section. It is made only of what the page
is shown, so it outlasts a restart, and no secret can be guessed from it.
"""

import hashlib
import json
from collections.abc import Iterator

from gateway.editing.edits import Edit, Tree, value_at
from gateway.editing.storage import ChangedMeanwhile
from gateway.editing.wording import place

_Path = tuple[str, ...]
_OWN_KEYS = ""  # no key is empty, so this can stand for all that a bus has beside its devices


def version_of(visible: Tree) -> str:
    return ".".join(f"{path}-{value}" for path, value in _digests(visible).items())


def check_unchanged(version: str, visible: Tree, edits: list[Edit]) -> None:
    """Raises ChangedMeanwhile if an edit concerns something that has changed since the page got `version`."""
    then = {path: value for path, _, value in (part.partition("-") for part in version.split("."))}
    if digest(()) not in then:
        raise ChangedMeanwhile
    now = _digests(visible)
    for edit in edits:
        for path in _concerned(edit.path, visible):
            if then.get(digest(path)) != now.get(digest(path)):
                raise ChangedMeanwhile(place(path))


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _digests(tree: Tree) -> dict[str, str]:
    return {digest(path): digest(value) for path, value in _parts(tree)}


def _parts(tree: Tree) -> Iterator[tuple[_Path, object]]:
    yield (), tree
    yield from (((key,), section) for key, section in tree.items())
    for name, bus in (tree.get("buses") or {}).items():
        devices = bus.get("devices") or {}
        yield ("buses", name), bus
        yield ("buses", name, _OWN_KEYS), {key: value for key, value in bus.items() if key != "devices"}
        yield ("buses", name, "devices"), devices
        yield from ((("buses", name, "devices", key), device) for key, device in devices.items())


def _concerned(path: _Path, tree: Tree) -> list[_Path]:
    """The parts from which the page may have worked out an edit of this place."""
    if path[0] != "buses":
        return [path[:1]]
    if len(path) <= 2:
        return [path]
    bus, device = (*path[:2], _OWN_KEYS), path[:4]
    if path[2] != "devices":
        return [bus]
    return [device] if value_at(tree, *device) else [device, bus]  # a new device was fitted to its bus's line
