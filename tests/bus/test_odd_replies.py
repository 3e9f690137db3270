import asyncio

import pytest

from gateway.bus.line import Line
from gateway.commissioning.operations import place_of
from gateway.protocol import dcon
from tests.support.cabinet import MINI, MV110, Cabinet, dropped, on_register


@pytest.mark.parametrize(
    ("data", "readings"),
    [
        (b"+18.750-999.9+07.331", [18.75, -999.9, 7.331]),
        (b"+18.750999.9999.9", [18.75, 999.9, 999.9]),
        (b"999.9+1999.9 07,331", [999.9, 1999.9, 7.331]),
        (b"-999.9+12345.678 -999.9", [-999.9, 12345.678, -999.9]),
        (b"+18.750+OVER+12345", [18.75, None, 12345]),
        (b"+18.750-------+07.331", [18.75, None, 7.331]),
        (b"+18.750+1.2E+3+07.331", [18.75, None, 7.331]),
        (b"+18.750+1.2.65+120065", [18.75, None, None]),
    ],
)
def test_dcon_fields_of_any_width_and_an_odd_one_costs_only_itself(data, readings):
    assert [dcon.reading_in(field) for field in dcon.split_fields(data, 3)] == readings


@pytest.mark.parametrize("text", [b">+18.750+07.331", b">!10V1.07", b">"])
def test_a_dcon_reply_with_other_fields_than_were_asked_for_is_no_answer(text):
    assert dcon.TolerantChannelQuery(16, 1, channel=0).parse(dcon.seal(text)) is None


@pytest.mark.parametrize("polled", [2, 8])
@pytest.mark.parametrize("odd", ["-999.9", "999.9", "+ERROR"])
async def test_a_dcon_module_with_marked_names_and_one_odd_field_comes_online(odd, polled):
    cabinet = Cabinet()
    unused = {f"ai{n}{end}": {"enabled": False} for n in range(polled + 1, 9) for end in ("", "_status")}
    module = cabinet.add("v", MV110, protocol="dcon", points=unused)
    module.set("ai2", 5)
    serve = module.serve_dcon
    module.serve_dcon = lambda mark, command: ">" * (mark == "$") + serve(mark, command).replace("+05.000", odd)
    async with cabinet:
        await cabinet.online()
        await asyncio.sleep(3)
    assert [cabinet.heard.values[f"v/{name}"] for name in ("ai1", "ai2", "ai2_status")] == [
        [10],
        [None],
        ["wrong_value"],
    ]
    assert cabinet.devices["v"].module.firmware == "V1.07"


async def test_a_mini_that_ignores_reads_of_register_0_is_found_also_by_a_second_scan():
    cabinet = Cabinet()
    mini = cabinet.add("m", MINI)
    cabinet.config["devices"].clear()
    cabinet.link.distortion = on_register(0, dropped)
    async with cabinet:
        seen = []
        for mini.powered in (False, True, True):
            seen.append((await cabinet.operations.identify("virtual", place_of(1, Line()), 0.065))["model"])
    assert seen == [None, MINI, MINI] and not mini.writes
