"""What `check` says about commands, against what the simulated cabinet gets through."""

import asyncio

import pytest

from gateway.cli.commands.check import report
from gateway.commissioning.bus_load import commands_in_time, forecast_for, plan_bus
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.profiles.catalog import Catalog
from tests.support.cabinet import DI16, MINI, MV110, RPM3, Cabinet

WATCHED = {"safe_mode_timeout": "3", "safe_mode_watch": "on"}


@pytest.mark.parametrize(
    ("baud", "model", "boards", "config", "has_buttons"),
    [
        (2400, RPM3, 7, {"interval": "60s"}, False),
        (2400, RPM3, 4, {"interval": "0s"}, False),
        (2400, RPM3, 4, {"interval": "1s"}, True),
        (4800, MINI, 10, {}, False),
        (9600, RPM3, 12, {}, False),
        (9600, RPM3, 12, {"interval": "60s"}, True),
        (9600, RPM3, 10, {"interval": "5s", "settings": WATCHED}, False),
        (9600, RPM3, 10, {"settings": WATCHED}, True),
        (38400, RPM3, 30, {"interval": "0s"}, False),
    ],
)
async def test_as_many_commands_as_promised_get_through(baud, model, boards, config, has_buttons):
    cabinet = Cabinet(baud=baud)
    for board in range(boards):
        cabinet.add(f"b{board}", model, **config)
    if has_buttons:
        cabinet.add("wall", DI16, points={"di1": {"button": True}})
    # Round all boards in turn, which takes the most confirming reads.
    outputs = [(board, number) for number in range(1, 9 if model == RPM3 else 5) for board in range(boards)]
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(30)
        results = await asyncio.gather(*(cabinet.submit(f"b{board}/do{number}", "ON") for board, number in outputs))
    plans = plan_bus(cabinet.site, cabinet.site.buses["main"])
    promised, done = commands_in_time(plans, forecast_for(plans)), sum(not result.error for result in results)
    assert done / 4 < promised <= done


def commands_line(port, model, **device):
    config = {"buses": {"main": {"port": port, "devices": {"d": {"model": model, "address": 1, **device}}}}}
    (line,) = (line for line in report(build_site(Config.model_validate(config), Catalog())) if "commands:" in line)
    return line


def test_the_report_gives_the_number_and_warns_of_a_converter():
    assert commands_line("/dev/ttyUSB0", RPM3).endswith(" fit into 5 s")
    assert "fit into 5 s on the wire; the converter's delay comes on top" in commands_line(
        "socket://converter:502", RPM3
    )


def test_a_bus_without_outputs_is_reported_too():
    assert commands_line("/dev/ttyUSB0", DI16).endswith(" fit into 5 s")
    assert commands_line("/dev/ttyUSB0", MV110, protocol="dcon") == "  commands: no point takes any"
