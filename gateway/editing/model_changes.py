"""Says what a change to the user's own models does, and what it means for the devices that use them."""

from collections.abc import Iterable, Iterator

from gateway.config.site import DeviceSetup, Site
from gateway.editing.wording import counted, listed, point_title, setting_title
from gateway.profiles.catalog import BUILT_IN, LIBRARY
from gateway.profiles.classes import state_class_for
from gateway.profiles.fields import AnyField
from gateway.profiles.labels import in_words
from gateway.profiles.profile import Profile

MAX_NAMED = 4
# The keys of a point that change neither its value nor what a command writes.
_PRESENTATION = {"title", "description", "unsettled", "hint", "category", "hidden", "interval", "background"}
_STATISTICS = {"unit", "device_class", "state_class"}


def model_summary(old: Site, new: Site, replaced: Iterable[str]) -> Iterator[str]:
    """The lines of the review's summary. `replaced` names the models that get another file."""
    for model in replaced:
        before, after = old.catalog.own.get(model), new.catalog.own.get(model)
        if not after:
            yield f"The model {model} is removed"
        elif not before:
            instead = ", and takes the place of the gateway's own" if model in (*BUILT_IN, *LIBRARY) else ""
            yield f"The model {model} is added, with {counted(len(after.points), 'value')}{instead}"
        else:
            yield from [f"Model {model}: {line}" for line in _lines(before, after)] or [f"The model {model} is changed"]


def _lines(before: Profile, after: Profile) -> Iterator[str]:
    changed = [name for name in after.points if name in before.points and _differs(before, after, name, set())]
    for verb, profile, names in (
        ("added", after, [name for name in after.points if name not in before.points]),
        ("removed", before, [name for name in before.points if name not in after.points]),
        ("changed", after, changed),
    ):
        if names:
            fields = (profile.points[name] for name in names)
            titles = [each.sibling(each.spec.title or in_words(each.name)) for each in fields]
            yield f"{_some(titles)} {'is' if len(names) == 1 else 'are'} {verb}"


def model_warnings(old: Site, new: Site) -> Iterator[str]:
    """What changes for the devices whose model does."""
    users: dict[str, list[tuple[DeviceSetup, DeviceSetup]]] = {}
    for before, after in _remodelled(old, new):
        users.setdefault(before.profile.model, []).append((before, after))
    for pairs in users.values():
        devices = _some([before.name for before, _ in pairs])
        kept = {setting for _, after in pairs for setting in after.config.settings}
        yield from (f"For {devices}: {warning}" for warning in _warnings(*pairs[0], kept))


def _warnings(setup: DeviceSetup, changed: DeviceSetup, kept_settings: set[str]) -> Iterator[str]:
    before, after = setup.profile, changed.profile
    old, new = ([*each.points, *each.totals, *each.spec.composites] for each in (before, after))
    staying = [name for name in before.points if name in after.points]
    redefined = [name for name in staying if _differs(before, after, name)]
    restated = [name for name in staying if _differs(before, after, name, _PRESENTATION)]
    meters = [name for name in restated if _is_meter(before, name)]
    written = [name for name in redefined if before.points[name].spec.is_written and after.points[name].spec.is_written]
    for names, sentence in (
        ([name for name in old if name not in new], "you lose {}, also in Home Assistant and in its automations."),
        (meters, "{} may jump, which Home Assistant's statistics take for consumption or for a new meter."),
        (written, "a command to {} may write something else than before. What is switched on now stays on."),
        ([name for name in restated if name not in (*meters, *written)], "{} may show another value, unit or kind."),
    ):
        if names:
            yield sentence.format(_some([point_title(setup, name) for name in names]))
    if rewritten := sorted(name for name in kept_settings if name in before.fields and _differs(before, after, name)):
        titles = _some([setting_title(setup, name) for name in rewritten])
        yield f"{titles} may be written into the device again, as the changed model describes it."


def redefined_outputs(old: Site, new: Site) -> Iterator[tuple[str, str]]:
    """The outputs that the changed model would no longer switch as before, each after the name of its device."""
    for before, after in _remodelled(old, new):
        for name, point in before.profile.points.items():
            if point.spec.is_output and _differs(before.profile, after.profile, name):
                yield before.name, name


def _remodelled(old: Site, new: Site) -> Iterator[tuple[DeviceSetup, DeviceSetup]]:
    for name, before in old.devices.items():
        after = new.devices.get(name)
        if after and before.config.model == after.config.model and before.profile != after.profile:
            yield before, after


def _differs(before: Profile, after: Profile, name: str, ignored: set[str] = _PRESENTATION | _STATISTICS) -> bool:
    """Whether a point or setting is gone or defined otherwise, apart from the `ignored` keys."""

    def definition(profile: Profile, field: AnyField) -> object:
        order = (field.spec.byte_order or profile.spec.byte_order) if field.is_wide else None
        keys = {key: value for key, value in field.spec if key not in ignored and key != "channels"}
        return field.start, field.bit, order, keys

    if name not in after.fields:
        return True
    return definition(before, before.fields[name]) != definition(after, after.fields[name])


def _is_meter(profile: Profile, name: str) -> bool:
    spec = profile.points[name].spec
    return bool(spec.counter) or (spec.state_class or state_class_for(spec.device_class)).startswith("total")


def _some(names: list[str]) -> str:
    if len(names) <= MAX_NAMED:
        return listed(names)
    return f"{', '.join(names[: MAX_NAMED - 1])} and {len(names) - MAX_NAMED + 1} others"
