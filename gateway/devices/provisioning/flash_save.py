"""Sends a save once, and finds out what became of it. Every save wears the module's flash."""

import asyncio
import contextlib
from time import monotonic

from gateway.bus.errors import BusError, NoReply, Refused
from gateway.bus.line import Line
from gateway.bus.station import Lane
from gateway.devices.access.module import Module
from gateway.errors import Failure
from gateway.profiles.fields import Value
from gateway.profiles.values import format_value
from gateway.protocol.pdu import ExceptionCode

PLACE_SETTINGS = ("address", "baud", "parity", "stop_bits")
# The exceptions with which a module turns a request away.
NOTHING_DONE = (
    ExceptionCode.ILLEGAL_FUNCTION,
    ExceptionCode.ILLEGAL_ADDRESS,
    ExceptionCode.ILLEGAL_VALUE,
    ExceptionCode.BUSY,
)
RESTART_PAUSE = 0.25


class SaveUnconfirmed(Failure, code="save_unconfirmed"):
    """The save went out, and the module may or may not have carried it out."""


class SavedWithFault(Failure, code="saved_with_fault"):
    """The module has saved, but something else went wrong."""


class SavedButNotTaken(SavedWithFault, code="saved_but_not_taken"):
    """The module has saved, and does not show what was written."""


def place_of_module(module: Module) -> dict[str, str]:
    """Where the module is being reached, spelt as its settings are."""
    line = module.station.line
    values = (module.setup.config.address, line.baud, line.parity, line.stop_bits)
    return dict(zip(PLACE_SETTINGS, map(str, values), strict=True))


async def save(module: Module, written: dict[str, Value], hidden: set[str]) -> None:
    """Has the module save its settings, and verifies the `hidden` ones, which had not shown yet.

    A BusError means that nothing was saved.
    """
    spec = module.profile.spec
    restarts = spec.save_line and any(module.profile.settings[name].kind == "line" for name in written)
    if not (word := spec.save_line if restarts else spec.save):
        return
    after = await _after_restart(module, written) if restarts else module
    ack_error: BusError | None = None  # what came in place of the acknowledgement
    try:
        await module.send_save(word)
    except NoReply as error:
        if not error.sent:
            raise
        ack_error = error
    except Refused as refusal:
        if refusal.code in NOTHING_DONE:
            raise
        ack_error = refusal
    if after is module:
        is_back = await module.wait_out_save()
        accepted = isinstance(ack_error, Refused) and ack_error.code == ExceptionCode.IN_PROGRESS
        if module.station.acknowledged_late or (accepted and is_back):
            ack_error = None
    else:
        module.station.saving_until = monotonic()  # it is not coming back here
        if (ack_error or hidden) and await _appears(after):
            ack_error = None
    if hidden:
        await _verify(after, {name: written[name] for name in written if name in hidden}, ack_error)
    elif ack_error:
        raise SaveUnconfirmed(
            f"the settings were written and verified, but it is unknown whether they were saved ({ack_error}). "
            "The save was sent once; `write --save-anyway` sends another"
        )


async def _after_restart(module: Module, written: dict[str, Value]) -> Module:
    """The module as it will be reached once its line settings are in force."""
    settings, here = module.profile.settings, place_of_module(module)
    stored = await module.read([settings[name] for name in here if name in settings], Lane.SETUP) | written
    there = {name: format_value(stored[name]) if name in stored else here[name] for name in here}
    if there == here:
        return module
    try:
        parity = next(name for name in ("none", "even", "odd") if name == there["parity"])
        line = Line(int(there["baud"]), parity, int(there["stop_bits"]))
        return module.at(int(there["address"]), module.bus.options.line_for(line))
    except (ValueError, StopIteration):  # a profile that spells its line in another way
        return module


async def _appears(module: Module) -> bool:
    give_up = monotonic() + module.profile.spec.save_timeout
    while monotonic() < give_up:
        with contextlib.suppress(BusError):
            await module.bus.call(module.station, module.station.fences[0], Lane.SETUP)
            return True
        await asyncio.sleep(RESTART_PAUSE)
    return False


async def _verify(module: Module, wanted: dict[str, Value], ack_error: BusError | None) -> None:
    try:
        shown = await module.read([module.profile.settings[name] for name in wanted], Lane.SETUP)
    except Failure as error:
        raise SaveUnconfirmed(
            f"the save was sent once, but the settings could not be read back ({error}), "
            "so it is unknown whether the module took them"
        ) from error
    wrong = ", ".join(f"{name} is {format_value(shown[name])}" for name in wanted if shown[name] != wanted[name])
    if wrong and ack_error:
        raise SaveUnconfirmed(f"it is unknown whether the module saved ({ack_error}), and {wrong} so far")
    if wrong:
        raise SavedButNotTaken(f"the module saved its settings, but did not take them all: {wrong}")
