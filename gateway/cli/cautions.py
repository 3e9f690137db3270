"""Prints the warnings before settings are written, and the outcome afterwards."""

import argparse
import contextlib
import os
from collections.abc import Iterable, Mapping

from gateway.cli.access import DeviceAccess
from gateway.cli.options import outcome_of
from gateway.cli.output import read_line, say
from gateway.commissioning.settings.cautions import guesses, may_cut_off, warnings
from gateway.errors import BadInput, Failure
from gateway.profiles.fields import Value
from gateway.profiles.profile import Profile
from gateway.runtime import in_thread


async def warn(profile: Profile, to_write: Mapping[str, Value], ask: bool) -> None:
    """Prints the warnings about these settings, and asks before one that may cut the module off.

    It asks only at a terminal, so that a script is never held up.
    """
    for warning in warnings(profile, to_write):
        say(f"Warning: {warning}.")
    if may_cut_off(profile, to_write) and ask and os.isatty(0) and os.isatty(2):
        say("Type yes to go on.")
        if (await in_thread(read_line)).strip().lower() not in ("y", "yes"):
            raise Failure("stopped; nothing was written")


async def warn_of_guesses(target: DeviceAccess, names: Iterable[str]) -> None:
    """Warns where a write rests on a guess about the module's manual.

    The service warns only in its own log. Without the service, that log is this terminal.
    """
    if target.is_served:
        with contextlib.suppress(BadInput):  # a service that has not been restarted since an upgrade
            for warning in await guesses(target, names):
                say(f"Warning: {warning}.")


async def outcome(target: DeviceAccess, written: Mapping[str, Value], arguments: argparse.Namespace) -> str:
    """The sentences that say whether the written settings are verified, saved and in effect."""
    spec = target.setup.profile.spec
    if arguments.save != "never":
        return outcome_of(arguments)
    sentences = [outcome_of(arguments)]
    if spec.settings_wait_for_save:
        shown = await target.read(written)
        if hidden := [name for name in written if shown[name] != written[name]]:
            sentences = [
                f"Written, but not saved. {', '.join(hidden)} cannot be verified: the module shows only what is saved."
            ]
        sentences.append("Settings take effect only once they are saved.")
    if seconds := spec.unsaved_settings_last:
        lasts = f"{seconds / 60:g} minutes" if seconds >= 120 else f"{seconds:g} s"
        sentences.append(f"Unsaved settings are dropped after {lasts}.")
    return " ".join(sentences)
