from argparse import Namespace

from gateway.cli.commands.scan import _timeout_allowed
from gateway.commissioning import operations


async def test_a_scan_keeps_its_wait_short_for_a_service_that_cannot_say_what_it_can_spare(monkeypatch):
    monkeypatch.setattr(operations, "NAMES", ("holds", "identify"))
    older_service = operations.Operations({}, {}, None, None)
    assert await _timeout_allowed(older_service, Namespace(port="port", timeout=2)) == 0.1
