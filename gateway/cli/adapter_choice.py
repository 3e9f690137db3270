"""Decides which adapter `scan` probes. Modbus requests can upset a device that is not on an RS-485 bus."""

import sys

from gateway.bus.links.adapters import Adapter, find_adapters
from gateway.cli.output import read_line, say
from gateway.errors import BadInput


def choose_port() -> str:
    """The port of the only adapter, or of the one that the user picks. A radio stick is never taken unasked."""
    adapters = find_adapters()
    if not adapters:
        raise BadInput(
            "No USB serial adapter was found. Plug one in, or name the port with --port, "
            "such as /dev/ttyAMA0 or tcp://host:502."
        )
    if len(adapters) == 1 and not adapters[0].is_radio:
        say(f"Using the only adapter, {adapters[0]}.")
        return adapters[0].port
    if sys.stdin and sys.stdin.isatty():
        return _ask(adapters).port
    listing = "".join(f"\n  {adapter}" for adapter in adapters)
    raise BadInput(f"Nothing was probed. Name the RS-485 adapter with --port. This machine has:{listing}")


def _ask(adapters: list[Adapter]) -> Adapter:
    choices = {str(number): adapter for number, adapter in enumerate(adapters, 1)}
    for number, adapter in choices.items():
        say(f"  {number}  {adapter}")
    while True:
        say("Which is the RS-485 adapter? Type its number, or just Enter to stop.")
        answer = read_line().strip()
        if not answer:
            raise BadInput("No adapter was chosen, so nothing was probed.")
        if answer in choices:
            return choices[answer]
