"""`write`: writes, verifies and saves settings, and switches outputs."""

import argparse

from gateway.cli import cautions
from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.options import GUARDED, add_device, add_guards, add_saving, add_yes, is_withheld
from gateway.cli.output import say
from gateway.commissioning.operations import check_names
from gateway.commissioning.settings.cautions import left_to_the_module
from gateway.devices.provisioning.rules import parse_settings
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("assignments", nargs="+", metavar="NAME=VALUE")
    add_saving(parser)
    add_guards(parser)
    add_yes(parser)


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    values = _assignments(arguments.assignments)
    profile = setup.profile.under(setup.assumed)
    check_names(profile, list(values))
    settings = parse_settings(profile, {name: value for name, value in values.items() if name in profile.settings})
    for name in settings:
        if is_withheld(kind := profile.settings[name].kind, arguments):
            flag, meaning = GUARDED[kind]
            raise BadInput(f"{name} belongs to {meaning}; add {flag} if you mean it")

    on_device(site, setup, lambda target: _write(target, values, settings, arguments))


async def _write(
    target: DeviceAccess, values: dict[str, str], settings: dict[str, Value], arguments: argparse.Namespace
) -> None:
    setup = target.setup
    await cautions.warn(setup.profile.under(setup.assumed), settings, ask=not arguments.yes)
    await cautions.warn_of_guesses(target, values)
    changed = {change.name: change for change in await target.write(values, arguments.save)}
    left = await left_to_the_module(target, {n: value for n, value in settings.items() if n not in changed})
    for name in values:
        if name not in settings:
            await _report_output(target, name, changed[name].after)
        elif not setup.profile.settings[name].spec.readable:
            print(f"{name}: {format_value(settings[name])} (write-only, so not read back)")
        elif name not in left:
            print(changed.get(name) or f"{name}: already {format_value(settings[name])}")
    for name, point in setup.config.points.items():
        if point.max_on and name in changed and changed[name].after is True and not target.is_served:
            say(f"The service is not running, so max_on cannot be kept: {name} stays on until it is switched off.")
    stored = [name for name in changed if name in settings and setup.profile.settings[name].kind != "action"]
    if stored or arguments.save == "always":
        say(await cautions.outcome(target, {name: changed[name].after for name in stored}, arguments))
    if kept := [name for name in changed if name in setup.config.settings]:
        say(f"The configuration's settings will undo {', '.join(kept)} at the next contact.")
    if left:
        raise Failure("\n".join(left.values()))


async def _report_output(target: DeviceAccess, name: str, value: Value) -> None:
    spec = target.setup.profile.points[name].spec
    is_pending = spec.delay_setting and (await target.read([name]))[name] != value
    print(f"{name}: {format_value(value)}" + (" (pending: the module delays it)" if is_pending else ""))
    if spec.rewrite_every and not target.is_served:
        say(f"The service is not running, so {name} is not written again, and the module may drop it.")


def _assignments(words: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not equals:
            raise BadInput(f"'{word}' is not NAME=VALUE")
        if values.setdefault(name, value) != value:
            raise BadInput(f"{name} is given twice")
    return values
