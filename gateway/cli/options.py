"""Arguments that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gateway.config.schema import Baud, ParityName
from gateway.documents.problems import first_mistake


def typed(annotation: Any) -> Callable[[str], Any]:
    """Reads an argument as the configuration would read the same value."""

    def parse(text: str) -> Any:
        try:
            return TypeAdapter(annotation).validate_python(text)
        except ValidationError as error:
            raise argparse.ArgumentTypeError(first_mistake(error).message) from None

    return parse


baud_rate = typed(Baud)
parity_name = typed(ParityName)


def add_device(parser: argparse.ArgumentParser) -> None:
    """Adds the arguments CONFIG and DEVICE."""
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("device", metavar="DEVICE", help="its name in the configuration")


# Kinds of setting that are written only with a flag, and why.
GUARDED = {
    "line": ("--line-settings", "line settings, which change how the module is reached"),
    "master": ("--master-mode", "master mode, in which the module stops answering and talks on the bus itself"),
    "calibration": ("--calibration", "calibration, which fits only the unit it was made on"),
}


def add_guards(parser: argparse.ArgumentParser) -> None:
    """Adds a flag for each kind of setting in GUARDED."""
    for kind, (flag, meaning) in GUARDED.items():
        parser.add_argument(flag, dest="allowed", action="append_const", const=kind, help=f"also write {meaning}")


def add_yes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="do not ask before a change that could cut the module off")


def add_saving(parser: argparse.ArgumentParser) -> None:
    """Adds `--no-save` and `--save-anyway`."""
    choice = parser.add_mutually_exclusive_group()
    for flag, saving, meaning in (
        ("--no-save", "never", "do not save, so that the settings last until power-off at most"),
        ("--save-anyway", "always", "save even if nothing differs, as after --no-save or a failed save"),
    ):
        choice.add_argument(flag, dest="save", action="store_const", const=saving, default="if_changed", help=meaning)


def outcome_of(arguments: argparse.Namespace) -> str:
    """The sentence for a write that has succeeded."""
    return "Written and verified, but not saved." if arguments.save == "never" else "Written, verified and saved."


def is_withheld(kind: str, arguments: argparse.Namespace) -> bool:
    """Whether this kind of setting needs a flag that was not given."""
    return kind in GUARDED and kind not in (arguments.allowed or ())
