"""The rule for totals, through the bus and the state file."""

import asyncio
from unittest import mock

import pytest

from gateway.devices import timestamps
from gateway.simulator.faults import clean
from tests.support.cabinet import DI16, MINI, Cabinet, refused
from tests.support.virtual_time import now

SETTLED = 5
DAY = 86400


async def run(folder, count, model=DI16, port="virtual", seconds=SETTLED, **config):
    """One life of the gateway. Returns its last total."""
    cabinet = Cabinet(folder, port=port)
    cabinet.add("a", model, **config).set("counter1", count)
    async with cabinet:
        await asyncio.sleep(seconds)
    return cabinet.value("a/counter1_total")


@pytest.mark.parametrize("model", [DI16, MINI])
@pytest.mark.parametrize("false", [0, 17, 40_000, 70_000_000])
async def test_a_false_reading_adds_only_the_pulses_that_came_meanwhile(model, false):
    cabinet = Cabinet()
    module = cabinet.add("a", model)
    async with cabinet:
        for count in (50_000, false, 50_030, false, 50_050):
            module.set("counter1", count)
            await asyncio.sleep(SETTLED)
    assert cabinet.value("a/counter1_total") == 50_050


@pytest.mark.parametrize("model", [DI16, MINI])
@pytest.mark.parametrize("false", [0, 40_000])
async def test_a_lower_count_after_a_restart_adds_nothing_and_nor_does_its_return(tmp_path, model, false):
    assert [await run(tmp_path, count, model) for count in (50_000, false, 50_002)] == [50_000, 50_000, 50_002]


async def test_a_cyclic_minis_power_loss_is_no_wrap():
    cabinet = Cabinet()
    module = cabinet.add("a", MINI)
    module.set("counter1_mode", "cyclic"), module.set("counter1_scale", 1000), module.set("counter1", 5000)
    async with cabinet:
        await asyncio.sleep(SETTLED)
        module.powered = False
        await asyncio.sleep(60)
        module.set("counter1", 0)
        module.powered = True
        await asyncio.sleep(60)
    assert cabinet.value("a/counter1") == 0 and cabinet.heard.values["a/counter1_total"] == [5000]


async def test_another_port_is_another_module_but_another_name_for_it_is_not(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    lives = (("ttyUSB0", 500), ("by-id", 505), ("ttyUSB1", 520), ("ttyUSB1", 521))
    totals = [await run(tmp_path, count, port=str(tmp_path / port)) for port, count in lives]
    assert totals == [500, 505, 505, 506]


async def test_an_impossible_rise_is_a_baseline_and_the_warning_names_a_key_that_helps(tmp_path, caplog):
    await run(tmp_path, 500)
    assert await run(tmp_path, 900_000) == 500 and caplog.text.count("higher max_rate") == 1
    await asyncio.sleep(10)
    assert await run(tmp_path, 950_000, points={"counter1_total": {"max_rate": 10_000}}) == 50_500


async def test_days_off_count_but_idle_time_before_a_stop_does_not(tmp_path):
    await run(tmp_path, 500, seconds=600, interval="60s")
    assert await run(tmp_path, 5000) == 500
    await asyncio.sleep(3 * DAY)
    assert await run(tmp_path, 905_000) == 900_500


@pytest.mark.parametrize(
    ("set_after", "days_off", "total"), [(0, 3, 900_000), (120, 3, 900_000), (DAY, 3, 900_000), (120, 0, 500)]
)
async def test_a_reboot_without_a_clock_battery(tmp_path, set_after, days_off, total):
    def before_the_boot():
        return timestamps.Timestamp("first", now(), now(), True)

    with mock.patch.object(timestamps, "present", before_the_boot):
        await run(tmp_path, 500)
    booted = now()

    def after_the_boot():
        is_set = now() - booted >= set_after
        return timestamps.Timestamp("second", now() - booted, now() + is_set * days_off * DAY, is_set)

    with mock.patch.object(timestamps, "present", after_the_boot):
        assert await run(tmp_path, 900_000, seconds=700, interval="30s") == total


async def test_a_changed_scale_or_offset_that_moves_a_total_is_warned_of_once(tmp_path, caplog):
    await run(tmp_path, 5000)
    assert await run(tmp_path, 5000, points={"counter1_total": {"scale": 2, "offset": -5000}}) == 5000
    assert "scale or offset" not in caplog.text
    for _ in range(2):
        assert await run(tmp_path, 5000, points={"counter1_total": {"scale": 2}}) == 10_000
    assert caplog.text.count("scale or offset moves counter1_total from 5000 to 10000") == 1


def write_slowly(cabinet, module, register, seconds):
    """Writes to the register are answered with exception 5, and carried out later."""
    serve, loop = module.serve, asyncio.get_running_loop()

    def is_slow(pdu):
        return pdu[0] in (6, 16) and int.from_bytes(pdu[1:3], "big") == register

    def serve_slowly(pdu):
        if not is_slow(pdu):
            return serve(pdu)
        loop.call_later(seconds, serve, pdu)
        return pdu[:5]

    module.serve = serve_slowly
    cabinet.link.distortion = lambda request, reply: (refused(5) if is_slow(request[1:]) else clean)(request, reply)


@pytest.mark.parametrize("mode", ["bus", "on_read"])
@pytest.mark.parametrize(
    ("point", "payload", "register", "seconds"),
    [("counter1", "900", 4400, 1), ("counter1", "900", 4400, 8), ("counter1_reset", "PRESS", 4300, 0.5)],
)
async def test_a_reset_or_preset_in_progress_is_read_back_and_adds_nothing(mode, point, payload, register, seconds):
    cabinet = Cabinet()
    module = cabinet.add("a", DI16)
    module.set("counter1_reset_mode", mode), module.set("counter1", 500)
    async with cabinet:
        await asyncio.sleep(SETTLED)
        write_slowly(cabinet, module, register, seconds)
        result = await cabinet.submit(f"a/{point}", payload)
        await asyncio.sleep(2 * SETTLED)
        module.pulse(1, 7)
        await asyncio.sleep(SETTLED)
    assert cabinet.value("a/counter1_total") == 507
    assert bool(result.error) == (seconds > 5)


@pytest.mark.parametrize(
    ("counts", "total"), [([40_000, 0, 0], 8), ([40_000] * 4, 8), ([40_000, 41_000, 39_000], 120_008)]
)
async def test_a_high_count_cleared_by_its_read_is_added_only_if_another_bears_it_out(counts, total):
    cabinet = Cabinet()
    module = cabinet.add("a", DI16)
    module.set("counter1_reset_mode", "on_read")
    async with cabinet:
        for count in (5, *counts, 3):
            module.set("counter1", count)
            await cabinet.until(lambda: module.get("counter1") == 0)
            await asyncio.sleep(0.1)
        await asyncio.sleep(SETTLED)
    assert cabinet.value("a/counter1_total") == total


@pytest.mark.parametrize("false", [100, 150])
async def test_a_false_restart_does_not_make_its_own_end_pass_for_pulses(false):
    cabinet = Cabinet()
    module = cabinet.add("a", MINI)
    async with cabinet:
        for count, seconds in ((300, 3), (false, 2), (300, 3), (500, SETTLED)):
            module.set("counter1", count)
            await asyncio.sleep(seconds)
    assert cabinet.value("a/counter1_total") == 500


@pytest.mark.parametrize("scale", [1, 2.5, 1000])
async def test_a_wrap_with_a_large_scale_adds_only_its_pulses(scale):
    cabinet, first = Cabinet(), 100_000_000 - 50 * scale
    module = cabinet.add("a", MINI)
    module.set("counter1_mode", "cyclic"), module.set("counter1_scale", scale), module.set("counter1", first)
    async with cabinet:
        for _ in range(20):
            await asyncio.sleep(1)
            module.pulse(1, 4)
        await asyncio.sleep(SETTLED)
    assert cabinet.value("a/counter1_total") == first + 80 * scale
