"""`set-line`: changes a module's address, baud rate, parity or stop bits."""

import argparse
import asyncio
import contextlib

from gateway.bus.line import Line
from gateway.bus.timeouts import UNKNOWN_NETWORK_WAIT
from gateway.cli import cautions
from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.options import add_device, add_yes, baud_rate, parity_name, typed
from gateway.cli.output import say, wait_for_enter
from gateway.commissioning.caller import invoke
from gateway.commissioning.operations import Operations, Place, line_of, place_of
from gateway.config.site import DeviceSetup
from gateway.devices.provisioning.flash_save import PLACE_SETTINGS, SaveUnconfirmed
from gateway.devices.provisioning.rules import parse_settings
from gateway.documents.scalars import Integer
from gateway.errors import BadInput, Failure
from gateway.profiles.profile import Profile

KEYS = PLACE_SETTINGS
CONFIRM_ATTEMPTS = 8
RESTART_PAUSE = 0.5


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.epilog = "What is not given is taken from the configuration: with no options, a new module joins its bus."
    parser.add_argument(
        "--skip-jumper-check", action="store_true", help="go on although the module does not report its jumper fitted"
    )
    add_yes(parser)
    for prefix, title in (("", "the new line"), ("from-", "where a module without a jumper is now")):
        group = parser.add_argument_group(title)
        group.add_argument(f"--{prefix}address", type=typed(Integer), metavar="N")
        group.add_argument(f"--{prefix}baud", type=baud_rate, metavar="BAUD")
        group.add_argument(f"--{prefix}parity", type=parity_name, metavar="PARITY")
        group.add_argument(f"--{prefix}stop-bits", type=int, choices=(1, 2))


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    profile = setup.profile.under(setup.assumed)
    _require_settable(setup, profile)
    configured = _configured(setup)
    new = configured | _given(arguments, "")
    settings = parse_settings(profile, new)
    if profile.spec.line.parity_excludes_two_stop_bits and new["parity"] != "none" and new["stop_bits"] == 2:
        raise BadInput(f"{profile.model} cannot use parity with two stop bits")
    others = [other for other in site.devices.values() if other.bus == setup.bus and other is not setup]
    if holder := next((other for other in others if other.config.address == new["address"]), None):
        raise BadInput(f"address {new['address']} belongs to {holder.name}")
    factory = place_of(profile.spec.line.address, Line(profile.spec.line.baud))
    holder = next((other for other in others if _configured(other) == factory), None)

    async def change(target: DeviceAccess) -> None:
        await cautions.warn(profile, settings, ask=not arguments.yes)
        if profile.spec.line.jumper:
            old = await _enter_with_jumper(target, factory, holder)
            if profile.spec.line.jumper_shown and not arguments.skip_jumper_check:
                await _check_jumper(target, factory)
        elif source := _given(arguments, "from_"):
            old = await _locate(target, [configured | source])
        else:  # at the factory address there may be another device of the site, which must stay as it is
            old = await _locate(target, [configured] if holder else [configured, factory])
        await _change(target, old, new)

    on_device(site, setup, change)
    print(f"{setup.name} answers at {_in_words(new)}.")
    if edits := [f"{key}: {new[key]}" for key in KEYS if new[key] != configured[key]]:
        say(f"Now put this in {arguments.config}, and reload the service: {', '.join(edits)}")
        if not setup.bus.is_network:
            say(f"These keys go under {setup.name}, so that the other devices keep their line.")


def _require_settable(setup: DeviceSetup, profile: Profile) -> None:
    if not set(KEYS) <= profile.settings.keys() or setup.config.protocol == "dcon":
        raise BadInput(f"{profile.model}'s line cannot be set: that needs Modbus and the settings {', '.join(KEYS)}")
    if setup.line.data_bits != Line.data_bits:
        raise BadInput("set-line works only with 8 data bits; use `rio-gateway write --line-settings`")


async def _enter_with_jumper(target: DeviceAccess, factory: Place, holder: DeviceSetup | None) -> Place:
    """Has the user fit the jumper, and checks that a module then answers at the factory's address and line."""
    name, jumper = target.setup.name, target.setup.profile.spec.line.jumper
    warning = f" {holder.name} has that address too: disconnect it until the end." if holder else ""
    await wait_for_enter(
        f"Switch {name} off, fit its jumper {jumper} (a new module has it fitted), and switch it on. "
        f"It then answers at {_in_words(factory)}.{warning}"
    )
    await _locate(target, [factory])
    return factory


async def _check_jumper(target: DeviceAccess, factory: Place) -> None:
    """Raises Failure unless the module reports its jumper fitted.

    Without this, a neighbour of the same model at that address would be moved instead.
    """
    if (await target.read(["line_in_force"], at=factory))["line_in_force"] != "factory":
        raise Failure(
            f"the module at {_in_words(factory)} does not have {target.setup.profile.spec.line.jumper} fitted, or does "
            "not report it; nothing was changed. If it is fitted and no other module has that address, add "
            "--skip-jumper-check, or give the device `assume: {jumper_register: plain}` in the configuration"
        )


async def _locate(target: DeviceAccess, places: list[Place]) -> Place:
    """The first of these places at which a module of the device's model answers."""
    reasons = []
    for place in places:
        try:
            await target.read([], at=place)
            return place
        except Failure as error:
            reasons.append(str(error))
    raise Failure("\n".join([*dict.fromkeys(reasons), "Nothing was changed. `rio-gateway scan` finds a module."]))


async def _change(target: DeviceAccess, old: Place, new: Place) -> None:
    """Writes and saves the new line, and waits until the module answers on it."""
    setup = target.setup
    if new["address"] != old["address"]:
        timeout = UNKNOWN_NETWORK_WAIT if setup.adapts_timeout else setup.timeout
        seen = await invoke(
            target.caller, Operations.identify, port=setup.bus.port, at=new, timeout=timeout, afresh=True
        )
        if seen["state"] != "absent":
            raise Failure(f"another module already answers at {_in_words(new)}; nothing was changed")
    is_saved = True
    try:
        # A module may show the new line without having saved it, as after an earlier failure.
        for change in await target.write(new, "if_changed" if new == old else "always", at=old):
            say(str(change))
    except SaveUnconfirmed as error:
        is_saved = False
        say(f"Warning: {error}. Whether the module answers on its new line will tell.")
    if jumper := setup.profile.spec.line.jumper:
        instruction = f"Switch {setup.name} off, remove {jumper}, and switch it on."
        await wait_for_enter(f"Saved. {instruction}" if is_saved else instruction)
    for _ in range(CONFIRM_ATTEMPTS):
        with contextlib.suppress(Failure):
            await target.read([], at=new)
            return
        await asyncio.sleep(RESTART_PAUSE)
    saved = "is saved" if is_saved else "may be saved"
    raise Failure(
        f"the new line {saved}, but {setup.name} does not answer at {_in_words(new)}; switch it off and on, then scan"
    )


def _configured(setup: DeviceSetup) -> Place:
    return place_of(setup.config.address, setup.line)


def _given(arguments: argparse.Namespace, prefix: str) -> Place:
    return {key: value for key in KEYS if (value := getattr(arguments, prefix + key)) is not None}


def _in_words(place: Place) -> str:
    return f"address {place['address']}, {line_of(place)}"
