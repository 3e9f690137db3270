"""What a change brings with it that its summary does not show."""

import re
from collections.abc import Iterator

from gateway.commissioning.bus_load import guessed_doubts, site_warnings
from gateway.commissioning.settings.cautions import may_switch, outputs_moved_by
from gateway.config.schema import PointConfig
from gateway.config.site import DeviceSetup, Site
from gateway.devices.provisioning.rules import defining, fixed_when
from gateway.editing.edits import Edit, Tree, value_at
from gateway.editing.summary import VisibleSite, point_config
from gateway.editing.wording import counted, listed, setting_title, without_keys
from gateway.errors import BadInput
from gateway.profiles.values import warning_about


def orphaned_actions(old: Site, wanted: Tree) -> list[Edit]:
    """The edits that remove the actions whose device is removed. A device that may only be renamed keeps its own."""
    buses = _mapping(wanted, "buses")
    staying = {name: bus for bus in buses for name in _mapping(buses, bus, "devices")}
    if not staying.keys() < old.devices.keys():
        return []
    gone, edits = old.devices.keys() - staying.keys(), []
    for name, bus in staying.items():
        points = ("buses", bus, "devices", name, "points")
        for point in _mapping(wanted, *points):
            for event in _mapping(wanted, *points, point, "actions"):
                path = (*points, point, "actions", event)
                targets = _mapping(wanted, *path)
                orphans = [Edit((*path, target), None) for target in targets if target.partition("/")[0] in gone]
                edits += [Edit(path, None)] if orphans and len(orphans) == len(targets) else orphans
    return edits


def standing_warnings(site: Site) -> Iterator[str]:
    """What `check` warns of, in the page's words."""
    for warning in site_warnings(site, with_cautions=False):
        yield without_keys(re.sub("^bus ", "Bus ", warning)) + "."
    for name, setup in site.devices.items():
        profile, guessed = setup.profile, set(guessed_doubts(setup))
        unclear = []
        for setting, value in setup.settings.items():
            if warning := warning_about(profile.settings[setting].spec, value):
                yield f"Device {name}, {setting_title(setup, setting)}: {without_keys(warning, setup)}."
            if guessed.intersection(profile.doubts_behind(profile.settings[setting])):
                unclear.append(setting_title(setup, setting))
        if setup.config.failsafe.is_on and any(profile.doubts[doubt].failsafe for doubt in guessed):
            unclear.append("the fail-safe")
        if unclear:
            yield f"Device {name}: the manual is unclear about {_some(unclear)}. Try it out before you rely on it."


def losses(old: VisibleSite, new: Site) -> Iterator[str]:
    """What goes with the devices that are removed, and what stays."""
    gone = {name: setup for name, setup in old.site.devices.items() if name not in new.devices}
    if not gone:
        return
    titles = listed(map(old.title, gone)) if len(gone) <= 3 else counted(len(gone), "device")
    configs = [setup.config for setup in gone.values()]
    points = [point for config in configs for point in config.points.values()]
    counts = {
        "name": sum(bool(each.name) for each in configs) + sum(bool(point.name) for point in points),
        "scale": sum(bool(point.model_fields_set & {"scale", "offset"}) for point in points),
        "time limit": sum(bool(point.max_on) for point in points),
        "blind": sum(len(config.covers) for config in configs),
        "interlock": sum(len(config.interlocks) for config in configs),
        "action": sum(len(commands) for point in points for commands in point.actions.values()),
        "kept setting": sum(len(config.settings) for config in configs),
    }
    if lost := [counted(count, thing) for thing, count in counts.items() if count]:
        yield f"With {titles} you lose {listed(lost)}. Undo brings that back, but only until the next change."
    for name in sorted(old.site.devices.keys() - gone.keys()):
        for point, config in old.site.devices[name].config.points.items():
            if any(target.partition("/")[0] in gone for commands in config.actions.values() for target in commands):
                yield f"{old.point(name, point)} of {old.title(name)} no longer switches anything on {titles}."
    if old.site.config.home_assistant.discovery:
        yield f"The entities of {titles} leave Home Assistant, so automations that use them stop working."
    if any(point.spec.is_output for setup in gone.values() for point in setup.profile.points.values()):
        yield (
            "An output that is on stays on, unless the module's own safe mode switches it. Only running timers and "
            "moving blinds are switched off."
        )
    if any(setup.profile.totals for setup in gone.values()):
        yield (
            "The totals stay stored, and carry on if the device returns. Added anew instead of by Undo, it shows them "
            "without their scales."
        )


def reversals(old: VisibleSite, new: Site) -> Iterator[str]:
    """The cautions of an undo, which does not pass through the form that would give them."""
    inverted = set(inverted_outputs(old.site, new))
    for name, setup in old.site.devices.items():
        if not (after := new.devices.get(name)):
            continue
        if (setup.config.address, setup.line) != (after.config.address, after.line):
            yield f"The module of {old.title(name)} keeps its present address and line, so it may stop answering."
        if staying := [setting_title(setup, setting) for setting in _staying_in_module(setup, after)]:
            yield f"This does not take back {_some(staying)} in the module of {old.title(name)}. See its Settings."
        rewritten = [key for key, value in after.settings.items() if setup.settings.get(key) != value]
        if outputs := outputs_moved_by(after.profile, rewritten):
            yield f"{old.title(name)}: {may_switch(old.point(name, output) for output in outputs)}."
        yield from _regrouped(old, setup, after)
        for point in setup.config.points | after.config.points:
            title = f"{old.point(name, point)} of {old.title(name)}"
            then, now = (each.config.points.get(point) for each in (setup, after))
            if (name, point) in inverted:
                yield f"On and Off change places for {title}, also for its timers and for automations."
            scalings = {(each.scale, each.offset) if each else (1, 0) for each in (then, now)}
            if point in setup.profile.totals and len(scalings) > 1:
                yield f"{title} jumps, which Home Assistant's statistics take for consumption or for a new meter."


def _regrouped(old: VisibleSite, before: DeviceSetup, after: DeviceSetup) -> Iterator[str]:
    """The cautions about the blinds and interlocks that come back."""
    name = before.name
    motors = {output for cover in before.config.covers.values() for output in cover.outputs}
    for output in (output for cover in after.config.covers.values() for output in cover.outputs):
        if output not in motors:
            title = f"{old.point(name, output)} of {old.title(name)}"
            yield f"{title} works a blind again. If it is on, that counts as a run."
    for group in after.config.interlocks:
        if not any({*group.outputs} <= {*present.outputs} for present in before.config.interlocks):
            outputs = listed(old.point(name, output) for output in group.outputs)
            yield f"If {outputs} of {old.title(name)} are on together, they stay on. Switch them off first."


def inverted_outputs(old: Site, new: Site) -> Iterator[tuple[str, str]]:
    """The outputs whose On and Off change places, each after the name of its device."""
    for name in old.devices.keys() & new.devices.keys():
        before, after = old.devices[name], new.devices[name]
        for point, field in before.profile.points.items():
            if field.spec.is_output and point_config(before, point).invert != point_config(after, point).invert:
                yield name, point


def check_labels(old: VisibleSite, new: Site) -> None:
    """Refuses an undo that brings back a point's scale or unit without the settings that it was made for."""
    for name in old.site.devices.keys() & new.devices.keys():
        before, after = old.site.devices[name], new.devices[name]
        for point in defining(before.profile, _staying_in_module(before, after)):
            present, earlier, plain = (
                (each.scale, each.offset, each.unit)
                for each in (point_config(before, point), point_config(after, point), PointConfig())
            )
            if earlier not in (present, plain):
                raise BadInput(
                    f"The gateway does not know how the module was set before, so {old.point(name, point)} of "
                    f"{old.title(name)} would show wrong values. Choose its sensor under Wiring instead."
                )


def _staying_in_module(before: DeviceSetup, after: DeviceSetup) -> list[str]:
    """The settings that are no longer kept, and that nothing will therefore change."""
    profile = before.profile
    kept = after.profile.resolved(after.settings)
    dropped = (profile.settings[name] for name in before.settings if name not in kept)
    return [field.name for field in dropped if not profile.meets(fixed_when(field), kept, field)]


def _some(settings: list[str]) -> str:
    return listed(settings) if len(settings) <= 3 else f"{settings[0]} and {len(settings) - 1} other settings"


def _mapping(tree: Tree, *path: str) -> Tree:
    """What stands at a place of a tree that has not been checked yet."""
    value = value_at(tree, *path)
    return value if isinstance(value, dict) else {}
