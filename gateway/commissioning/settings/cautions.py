"""What the user is told before settings are written, and about those that did not come out as asked."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from gateway.commissioning.caller import Target, invoke
from gateway.commissioning.operations import Operations
from gateway.devices.access.doubts import guesses_behind
from gateway.devices.provisioning.rules import fixed_by
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile
from gateway.profiles.values import format_value, warning_about

CAN_CUT_OFF = ("line", "master", "action")  # the kinds of setting after which a module may not answer


def warnings(profile: Profile, to_write: Mapping[str, Value]) -> list[str]:
    """The profile's warnings about these values, each with the assignments that it concerns."""
    warned: dict[str, list[str]] = defaultdict(list)
    for name, value in to_write.items():
        if warning := warning_about(profile.settings[name].spec, value):
            warned[warning].append(f"{name}={format_value(value)}")
    return [f"{', '.join(assignments)}: {warning}" for warning, assignments in warned.items()]


def switching(profile: Profile, names: Collection[str]) -> list[str]:
    """A warning if these settings can make the module switch an output."""
    outputs = outputs_moved_by(profile, names)
    return [may_switch(outputs)] if outputs else []


def outputs_moved_by(profile: Profile, names: Collection[str]) -> list[str]:
    """An output's settings are named after it. Its mode, logic or inversion moves it without any command."""
    outputs = [
        name
        for name, point in profile.points.items()
        if point.spec.writable and not point.spec.is_button and not point.spec.category
    ]
    return [output for output in outputs if any(name.startswith(f"{output}_") for name in names)]


def may_switch(outputs: Iterable[str]) -> str:
    return (
        f"With these settings the module may switch {', '.join(outputs)} by itself, at once or later. "
        "The gateway's interlocks and timers do not prevent that"
    )


def may_cut_off(profile: Profile, to_write: Mapping[str, Value]) -> bool:
    """Whether the module might stop answering after these values are written."""
    fields = ((profile.settings[name], value) for name, value in to_write.items())
    return any(field.kind in CAN_CUT_OFF and warning_about(field.spec, value) for field, value in fields)


async def guesses(target: Target, names: Iterable[str]) -> list[str]:
    """The warnings for those of these names whose meaning rests on an open doubt."""
    open_doubts = await invoke(target.caller, Operations.open_doubts, device=target.setup.name)
    return list(guesses_behind(target.setup, names, open_doubts).values())


async def left_to_the_module(target: Target, wanted: Mapping[str, Value]) -> dict[str, str]:
    """A sentence for each setting that the module has kept as it sees fit."""
    settings = target.setup.profile.settings
    names = [name for name in wanted if fixed_by(settings[name])]
    present = await target.read(names) if names else {}
    return {
        name: f"{name} stays {format_value(value)}: the module sets it itself for this "
        + " and ".join(fixed_by(settings[name]))
        for name, value in present.items()
        if value != wanted[name]
    }
