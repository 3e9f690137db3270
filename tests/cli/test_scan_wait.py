"""How long `scan` waits at each address when it goes through the service."""

from argparse import Namespace

from gateway.cli.commands.scan import _timeout_allowed
from gateway.commissioning.caller import LocalCaller


async def test_a_scan_keeps_its_wait_short_for_a_service_that_cannot_say_what_it_can_spare():
    older_service = LocalCaller()
    assert await _timeout_allowed(older_service, Namespace(port="port", timeout=2)) == 0.1
