import argparse

from gateway.cli.access import load_device, on_device
from gateway.cli.options import GUARDED, add_device, add_guards, add_saving, is_withheld, outcome_of
from gateway.cli.output import say
from gateway.devices.operations import check_names, parse_settings
from gateway.errors import BadInput
from gateway.profiles.values import format_value


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.add_argument("assignments", nargs="+", metavar="NAME=VALUE")
    add_saving(parser)
    add_guards(parser)


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    values = _assignments(arguments.assignments)
    check_names(setup.profile, list(values))
    settings = parse_settings(setup.profile, {n: value for n, value in values.items() if n in setup.profile.settings})
    for name in settings:
        if is_withheld(kind := setup.profile.settings[name].kind, arguments):
            flag, meaning = GUARDED[kind]
            raise BadInput(f"{name} belongs to {meaning}; add {flag} if you mean it")

    changes = on_device(site, setup, lambda target: target.write(values, arguments.save))

    changed = {change.name: change for change in changes}
    for name in values:
        if name not in settings:
            print(f"{name}: {format_value(changed[name].after)}")
        else:
            print(changed.get(name) or f"{name}: already {format_value(settings[name])}")
    stored = (name in settings and setup.profile.settings[name].kind != "action" for name in changed)
    if any(stored) or arguments.save == "always":
        say(outcome_of(arguments))
    if kept := [name for name in changed if name in setup.config.settings]:
        say(f"The configuration's settings will undo {', '.join(kept)} at the next contact.")


def _assignments(words: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not equals:
            raise BadInput(f"'{word}' is not NAME=VALUE")
        if values.setdefault(name, value) != value:
            raise BadInput(f"{name} is given twice")
    return values
