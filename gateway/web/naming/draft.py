"""A device's part of the file while the form's answers are applied to it."""

import copy
from collections.abc import Mapping
from typing import Any

from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup
from gateway.devices.device import Device
from gateway.errors import BadInput
from gateway.web.naming.subject import Subject, checked, is_locked, mapping, subjects


class WiringDraft:
    """The edits so far, the tree that they lead to, and what the user should know before they are made."""

    def __init__(self, device: Device, written: Mapping[str, Any], site: Mapping[str, DeviceSetup]) -> None:
        self.device = device
        self.site = site
        self.subjects: dict[str, Subject] = subjects(device, written)  # as they are before the edits
        self.tree = copy.deepcopy(dict(written))
        self.cautions: list[str] = []
        self._edits: dict[tuple[str, ...], Any] = {}

    def at(self, *path: str) -> Any:
        value: Any = self.tree
        for key in path:
            value = mapping(value).get(key)
        return value

    def config(self, point: str) -> PointConfig:
        return checked(point, mapping(self.at("points", point)))

    def title(self, point: str) -> str:
        subject = self.subjects.get(point)
        return self.config(point).name or (subject.own_appearance.title if subject else point)

    def put(self, path: tuple[str, ...], value: Any) -> None:
        """Sets a key, or with None removes it."""
        present = self.at(*path)
        if value == present:
            return
        if is_locked(present):
            raise BadInput("One of the values to be changed comes from a variable, so change it in the file.")
        parent = self.tree
        for key in path[:-1]:
            parent[key] = mapping(parent.get(key))
            parent = parent[key]
        if value is None:
            del parent[path[-1]]
        else:
            parent[path[-1]] = copy.deepcopy(value)
        self._edits.pop(path, None)
        self._edits[path] = value

    def put_keys(self, path: tuple[str, ...], keys: Mapping[str, Any]) -> None:
        for key, value in keys.items():
            self.put((*path, key), value)

    def as_json(self) -> dict[str, list[Any]]:
        place = ["buses", self.device.setup.bus.name, "devices", self.device.name]
        edits = [{"path": [*place, *path], "value": value} for path, value in self._edits.items()]
        return {"edits": edits, "cautions": list(dict.fromkeys(self.cautions))}
