"""What a change brings with it that its summary does not show."""

from collections.abc import Iterator

from gateway.config.site import Site
from gateway.editing.edits import Edit, Tree, value_at
from gateway.editing.summary import VisibleSite
from gateway.editing.wording import counted, listed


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
        "cover": sum(len(config.covers) for config in configs),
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
            "moving covers are switched off."
        )
    if any(setup.profile.totals for setup in gone.values()):
        yield (
            "The totals stay stored, and carry on if the device returns. Added anew instead of by Undo, it shows them "
            "without their scales."
        )


def reversals(old: VisibleSite, new: Site) -> Iterator[str]:
    """The cautions of an undo, which does not pass through the form that would give them."""
    for name, setup in old.site.devices.items():
        if not (after := new.devices.get(name)):
            continue
        if (setup.config.address, setup.line) != (after.config.address, after.line):
            yield f"The module of {old.title(name)} keeps its present address and line, so it may stop answering."
        for point in setup.config.points | after.config.points:
            title, field = f"{old.point(name, point)} of {old.title(name)}", setup.profile.points.get(point)
            then, now = (each.config.points.get(point) for each in (setup, after))
            if field and field.spec.is_output and bool(then and then.invert) != bool(now and now.invert):
                yield f"On and Off change places for {title}, also for its timers and for automations."
            scalings = {(each.scale, each.offset) if each else (1, 0) for each in (then, now)}
            if point in setup.profile.totals and len(scalings) > 1:
                yield f"{title} jumps, which Home Assistant's statistics take for consumption or for a new meter."


def _mapping(tree: Tree, *path: str) -> Tree:
    """What stands at a place of a tree that has not been checked yet."""
    value = value_at(tree, *path)
    return value if isinstance(value, dict) else {}
