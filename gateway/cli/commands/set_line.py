"""`set-line`: changes a module's address, baud rate, parity or stop bits."""

import argparse

from gateway.cli import cautions
from gateway.cli.access import DeviceAccess, load_device, on_device
from gateway.cli.options import add_device, add_yes, baud_rate, parity_name, typed
from gateway.cli.output import say, wait_for_enter
from gateway.commissioning.line.change import (
    JumperNotReported,
    LineChange,
    ModuleNotFound,
    can_set_line,
    check_place,
    configured_place,
    devices_on,
    factory_place,
    has_line_settings,
    holder_of,
    in_words,
)
from gateway.commissioning.operations import Place
from gateway.config.site import DeviceSetup
from gateway.devices.provisioning.flash_save import PLACE_SETTINGS, SaveUnconfirmed
from gateway.documents.scalars import Integer
from gateway.errors import BadInput, Failure

KEYS = PLACE_SETTINGS


def configure(parser: argparse.ArgumentParser) -> None:
    add_device(parser)
    parser.epilog = "What is not given is taken from the configuration: with no options, a new module joins its bus."
    parser.add_argument(
        "--skip-jumper-check", action="store_true", help="go on although the module does not report its jumper fitted"
    )
    add_yes(parser)
    for prefix, title in (("", "the new line"), ("from-", "where a module without a jumper is now")):
        group = parser.add_argument_group(title)
        which = "its present" if prefix else "the new"
        group.add_argument(f"--{prefix}address", type=typed(Integer), metavar="N", help=f"{which} address")
        group.add_argument(f"--{prefix}baud", type=baud_rate, metavar="BAUD", help=f"{which} baud rate")
        group.add_argument(f"--{prefix}parity", type=parity_name, metavar="PARITY", help=f"{which} parity")
        group.add_argument(f"--{prefix}stop-bits", type=int, choices=(1, 2), help=f"{which} stop bits")


def execute(arguments: argparse.Namespace) -> None:
    site, setup = load_device(arguments)
    _require_settable(setup)
    profile, configured = setup.profile.under(setup.assumed), configured_place(setup)
    new = configured | _given(arguments, "")
    others = [other for other in devices_on(site, setup.bus) if other is not setup]
    settings = check_place(setup, new, others)
    factory = factory_place(profile)
    holder = holder_of(factory, others)

    async def work(target: DeviceAccess) -> None:
        change = LineChange(target.caller, setup, new)
        await cautions.warn(profile, settings, ask=not arguments.yes)
        try:
            if profile.spec.line.jumper:
                old = await _enter_with_jumper(change, holder, arguments.skip_jumper_check)
            elif source := _given(arguments, "from_"):
                old = await change.locate([configured | source])
            else:  # at the factory address there may be another device of the site, which must stay as it is
                old = await change.locate([configured] if holder else [configured, factory])
        except ModuleNotFound as error:
            raise Failure(f"{error} `rio-gateway scan` finds a module.") from None
        await _write_and_confirm(change, old, is_line_asked_for=_given(arguments, "").keys() != {"address"})

    on_device(site, setup, work)
    print(f"{setup.name} answers at {in_words(new)}.")
    if edits := [f"{key}: {new[key]}" for key in KEYS if new[key] != configured[key]]:
        say(f"Now put this in {arguments.config}, and reload the service: {', '.join(edits)}")
        if not setup.bus.is_network:
            say(f"These keys go under {setup.name}, so that the other devices keep their line.")


def _require_settable(setup: DeviceSetup) -> None:
    if not has_line_settings(setup):
        model = setup.profile.model
        raise BadInput(f"{model}'s line cannot be set: that needs Modbus and the settings {', '.join(KEYS)}")
    if not can_set_line(setup):
        raise BadInput("set-line works only with 8 data bits; use `rio-gateway write --line-settings`")


async def _enter_with_jumper(change: LineChange, holder: DeviceSetup | None, skip_check: bool) -> Place:
    """Has the user fit the jumper, and checks that the module then answers at the factory's address and line."""
    name, profile = change.setup.name, change.setup.profile
    warning = f" {holder.name} has that address too: disconnect it until the end." if holder else ""
    await wait_for_enter(
        f"Switch {name} off, fit its jumper {profile.spec.line.jumper} (a new module has it fitted), and switch it on. "
        f"It then answers at {in_words(factory_place(profile))}.{warning}"
    )
    try:
        return await change.locate_with_jumper(skip_check)
    except JumperNotReported as error:
        raise Failure(
            f"{error}. If it is fitted and no other module has that address, add --skip-jumper-check, "
            "or give the device `assume: {jumper_register: plain}` in the configuration"
        ) from None


async def _write_and_confirm(change: LineChange, old: Place, is_line_asked_for: bool) -> None:
    name, is_saved = change.setup.name, True
    try:
        for written in await change.write(old, is_line_asked_for):
            say(str(written))
    except SaveUnconfirmed as error:
        is_saved = False
        say(f"Warning: {error}. Whether the module answers on its new line will tell.")
    if jumper := change.setup.profile.spec.line.jumper:
        instruction = f"Switch {name} off, remove {jumper}, and switch it on."
        await wait_for_enter(f"Saved. {instruction}" if is_saved else instruction)
    if not await change.answers():
        saved = "is saved" if is_saved else "may be saved"
        raise Failure(
            f"the new line {saved}, but {name} does not answer at {in_words(change.new)}; "
            "switch it off and on, then scan"
        )


def _given(arguments: argparse.Namespace, prefix: str) -> Place:
    return {key: value for key in KEYS if (value := getattr(arguments, prefix + key)) is not None}
