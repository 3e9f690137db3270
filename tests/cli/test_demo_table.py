"""The values in the demo's table."""

from types import SimpleNamespace

import pytest

from gateway.cli.commands import demo
from gateway.config.schema import PointConfig


@pytest.mark.parametrize(("value", "shown"), [(None, "Power unknown"), (0, "Power 0 kW")])
def test_a_value_has_its_unit_only_once_it_is_known(value, shown):
    point = SimpleNamespace(value=value, config=PointConfig(name="Power"))
    device = SimpleNamespace(name="meters", points={"rate": point}, look=lambda _: SimpleNamespace(unit="kW"))
    service = SimpleNamespace(bridge=SimpleNamespace(last_events={}))
    assert demo._value(service, device, "rate") == shown
