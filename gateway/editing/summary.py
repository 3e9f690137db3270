"""Says in plain sentences what a change does.

Every value and every name is taken from the tree that the page may see, so no locked one can slip in.
"""

from collections.abc import Iterator
from typing import Any

from gateway.bus.line import LINE_KEYS
from gateway.config.schema import COVER_OUTPUT_KEYS, BusConfig, PointConfig
from gateway.config.site import DeviceSetup, Site
from gateway.editing.edits import Tree, differences, value_at
from gateway.editing.model_changes import model_summary
from gateway.editing.profile_list import replaced_models
from gateway.editing.wording import counted, key_words, listed, place, point_title, setting_title, setting_value, spaced
from gateway.redaction import HIDDEN

MAX_LINES = 20
MAX_LINE_LENGTH = 200
MAX_NAMED_POINTS = 3  # more than these are only counted

_EVENTS = {
    "on": "turns on",
    "off": "turns off",
    "press": "is pressed",
    "single": "is pressed once",
    "double": "is pressed twice",
    "long": "is held",
    "release": "is let go",
    "ring": "rings",
}
_TICKS = {  # what to say when each goes off, and when it goes on
    "invert": ("is no longer inverted", "is inverted"),
    "button": ("is no longer a button", "becomes a button"),
    "off_at_stop": ("stays as it is when the gateway stops", "goes off when the gateway stops"),
}
_KEYWORDS = ("as", "device_class", "state_class")  # their values are written like keys


class VisibleSite:
    """A site beside its tree without the locked values, from which it takes the names that the user has given."""

    def __init__(self, site: Site, tree: Tree) -> None:
        self.site = site
        self.tree = tree

    def written(self, device: str, *keys: str) -> Any:
        return value_at(self.tree, "buses", self.site.devices[device].bus.name, "devices", device, *keys)

    def title(self, device: str) -> str:
        name = self.written(device, "name")
        return name if isinstance(name, str) else device

    def point(self, device: str, point: str) -> str:
        """The name of a point or a cover."""
        name = self.written(device, "points", point, "name") or self.written(device, "covers", point, "name")
        return name if isinstance(name, str) else point_title(self.site.devices[device], point)

    def target(self, target: str) -> str:
        device, _, point = target.partition("/")
        return f"{self.point(device, point)} of {self.title(device)}"


def summary(old: VisibleSite, new: VisibleSite, sets_password: bool) -> list[str]:
    """One line for each thing that changes. The password is never compared, since that would confirm a guess at it."""
    models = model_summary(old.site, new.site, replaced_models(old.site, new.site))
    lines = [*models, *_sections(old.tree, new.tree), *_buses(old.tree, new.tree), *_devices(old, new)]
    if sets_password:
        lines.insert(0, f"Broker: the password is {'replaced' if value_at(old.tree, 'mqtt', 'password') else 'set'}")
    elif value_at(old.tree, "mqtt", "password") and not value_at(new.tree, "mqtt", "password"):
        lines.insert(0, "Broker: the password is removed")
    if len(lines) > MAX_LINES:
        lines[MAX_LINES - 1 :] = [f"There are {len(lines) - MAX_LINES + 1} more changes"]
    return [shortened(line, MAX_LINE_LENGTH) for line in lines] or ["The file changes as its lines below show"]


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _sections(old: Tree, new: Tree) -> Iterator[str]:
    for path, before, after in differences(_without(old, "buses"), _without(new, "buses")):
        if path[:2] not in (("mqtt", "password"), ("profiles",)):
            subject, keys = (place(path[:1]), path[1:]) if path[1:] else ("Gateway", path)
            yield f"{subject}: {_becomes(key_words(keys), before, after)}"


def _buses(old_tree: Tree, new_tree: Tree) -> Iterator[str]:
    old, new = old_tree.get("buses") or {}, new_tree.get("buses") or {}
    usual = {key: str(BusConfig.model_fields[key].default) for key in LINE_KEYS}
    for name in old | new:
        if name not in new:
            yield f"Bus {name} is removed"
        elif name not in old:
            yield f"Bus {name} is added, on {_shown(new[name]['port'])} at {_shown((usual | new[name])['baud'])} baud"
        else:
            old_bus, new_bus = (usual | _without(buses[name], "devices") for buses in (old, new))
            for path, before, after in differences(old_bus, new_bus):
                yield f"Bus {name}: {_becomes(key_words(path), before, after)}"


def _devices(old: VisibleSite, new: VisibleSite) -> Iterator[str]:
    for name, setup in (old.site.devices | new.site.devices).items():
        if name not in new.site.devices:
            yield f"{old.title(name)} is removed"
        elif name not in old.site.devices:
            model, address = (_shown(new.written(name, key)) for key in ("model", "address"))
            yield f"{new.title(name)} is added: {model} at address {address} on bus {setup.bus.name}"
        else:
            yield from (f"{old.title(name)}: {line}" for line in _DeviceChange(name, old, new).lines())


class _DeviceChange:
    """The sentences about one device that is there both before and after."""

    def __init__(self, name: str, old: VisibleSite, new: VisibleSite) -> None:
        self._name, self._old, self._new = name, old, new
        self._before, self._after = old.site.devices[name], new.site.devices[name]

    def lines(self) -> Iterator[str]:
        if self._before.bus.name != self._after.bus.name:
            yield f"moves from bus {self._before.bus.name} to bus {self._after.bus.name}"
        for path, before, after in differences(*self._written()):
            if path[0] == "settings":
                said = (setting_value(self._after, path[-1], value) or value for value in (before, after))
                yield _kept_setting(setting_title(self._after, path[-1]), *said)
            elif path[0] not in ("points", "covers", "interlocks"):
                yield _becomes(key_words(path), before, after)
        yield from self._covers()
        yield from self._interlocks()
        yield from self._points_in_use()
        for point in self._keys_under("points"):
            yield from self._point(point)

    def _written(self, *keys: str) -> tuple[Any, Any]:
        return self._old.written(self._name, *keys), self._new.written(self._name, *keys)

    def _keys_under(self, *keys: str) -> list[str]:
        before, after = self._written(*keys)
        return list((before or {}) | (after or {}))

    def _title(self, point: str) -> str:
        return self._old.point(self._name, point)

    def _points_in_use(self) -> Iterator[str]:
        for is_used, one, many in ((False, "is no longer used", "switched off"), (True, "is used again", "used again")):
            points = [
                point
                for point in self._keys_under("points")
                if point_config(self._before, point).enabled != point_config(self._after, point).enabled == is_used
            ]
            if len(points) > MAX_NAMED_POINTS:
                yield f"{counted(len(points), 'point')} are {many}"
            else:
                yield from (f"{self._title(point)} {one}" for point in points)

    def _point(self, point: str) -> Iterator[str]:
        title, configs = self._title(point), (point_config(self._before, point), point_config(self._after, point))
        for (key, *_), before, after in differences(*self._written("points", point)):
            if key == "name":
                yield f"{title} is named {self._new.point(self._name, point)}"
            elif key in _TICKS:
                was_on, is_on = (getattr(config, key) for config in configs)
                yield from [f"{title} {_TICKS[key][is_on]}"] if was_on != is_on else []
            elif key not in ("enabled", "actions"):
                values = (value and spaced(_shown(value)) if key in _KEYWORDS else value for value in (before, after))
                yield f"{title}, {_becomes(key_words((key,)), *values)}"
        for event in self._keys_under("points", point, "actions"):
            before, after = self._written("points", point, "actions", event)
            if before != after:
                orders = [f"{self._new.target(target)} gets {_order(value)}" for target, value in (after or {}).items()]
                yield f"when {title} {_EVENTS.get(event, event)}, {listed(orders or ['nothing happens any more'])}"

    def _covers(self) -> Iterator[str]:
        for cover in self._keys_under("covers"):
            old, new = self._written("covers", cover)
            if not new:
                yield f"the blind {self._title(cover)} is removed, and its outputs become plain switches"
            elif not old:
                outputs = listed(self._output(new[key]) for key in COVER_OUTPUT_KEYS if new.get(key))
                title = self._new.point(self._name, cover)
                yield f"the blind {title} is added, on {outputs}, with a travel time of {_shown(new['travel'])}"
            else:
                for path, before, after in differences(old, new):
                    words, values = key_words(path), [before, after]
                    if path[0] in COVER_OUTPUT_KEYS:
                        words, values = f"for {words},", [value and self._output(value) for value in values]
                    elif path[0] in _KEYWORDS:
                        values = [value and spaced(_shown(value)) for value in values]
                    yield f"{self._title(cover)}, {_becomes(words, *values)}"

    def _interlocks(self) -> Iterator[str]:
        old, new = (
            {listed(map(self._output, group["outputs"])): group.get("pause") for group in groups or []}
            for groups in self._written("interlocks")
        )
        for outputs in old | new:
            if outputs not in new:
                yield f"the interlock of {outputs} is removed"
            elif outputs not in old:
                yield f"{outputs} are never on together"
            elif old[outputs] != new[outputs]:
                yield f"between {outputs}, {_becomes('pause', old[outputs], new[outputs])}"

    def _output(self, written: object) -> str:
        return self._title(written) if isinstance(written, str) else HIDDEN


def point_config(setup: DeviceSetup, point: str) -> PointConfig:
    """A point's keys, or their defaults if the file does not list it."""
    return setup.config.points.get(point) or PointConfig.model_validate({})


def _without(tree: Tree, unwanted: str) -> Tree:
    return {key: value for key, value in tree.items() if key != unwanted and value is not None}


def _becomes(what: str, before: object, after: object) -> str:
    if after is None:
        return f"{what} is no longer set to {_shown(before)}"
    return f"{what} {'' if before is None else _shown(before) + ' '}becomes {_shown(after)}"


def _kept_setting(title: str, before: object, after: object) -> str:
    if after is None:
        return f"{title} stays as it is in the module, but a replacement will not get it"
    if before is None:
        return f"{title} is set to {spaced(_shown(after))}, also for a replacement"
    return f"{title} changes from {spaced(_shown(before))} to {spaced(_shown(after))}"


def _order(payload: object) -> str:
    """A command as it is said: `{state: ON, for: 30s}` is "ON for 30s"."""
    if isinstance(payload, dict) and "state" in payload:
        return _order(payload["state"]) + (f" for {_shown(payload['for'])}" if payload.get("for") else "")
    return _shown(payload).upper() if payload in ("true", "false") else _shown(payload)


def _shown(value: object) -> str:
    if isinstance(value, dict):
        parts = [f"{_shown(inner)} ({key_words((key,))})" for key, inner in value.items()]
        return HIDDEN if "locked" in value else listed(parts or ["on"])
    return {"true": "on", "false": "off", "": "none"}.get(str(value), str(value))
