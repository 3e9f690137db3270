"""Examples of scenes at the wire's speed, and of outputs that must not be left on."""

import asyncio
import json

import pytest

from tests.support.cabinet import RPM3, watch
from tests.support.plant import Motor, Plant
from tests.support.virtual_time import now

CONVERTER = {"port": "socket://converter:4001", "latency": 0.06}
BLIND = {"blind": {"open": "do1", "close": "do2", "travel": "10s"}}
PUMP = {"do3": {"max_on": "10min"}}


def timed(seconds):
    return json.dumps({"state": "ON", "for": f"{seconds}s"})


def blinds(count):
    return {f"b{n}": {"open": f"do{2 * n + 1}", "close": f"do{2 * n + 2}", "travel": "30s"} for n in range(count)}


def on_times(board, output):
    return [off_at - on.at for on, off_at in board.runs(output)]


async def all_ok(plant, commands):
    outcomes = await asyncio.gather(*(plant.submit(*command) for command in commands))
    assert [outcome for outcome in outcomes if not outcome["ok"]] == []


async def close_blind(plant):
    await all_ok(plant, [("r/blind", "CLOSE")])
    await asyncio.sleep(13)


def position(plant):
    return plant.service.devices["r"].points["blind_position"].value


# Scenes


async def test_all_off_reaches_32_relays_behind_a_slow_converter(tmp_path):
    plant = Plant(tmp_path, **CONVERTER)
    board = plant.add("r", "coils")
    for output in board.history:
        board.switch_by_hand(output)
    async with plant:
        await all_ok(plant, [(f"r/{output}", "OFF") for output in board.history])
        assert not any(map(board.is_on, board.history))


async def test_twelve_blinds_all_close_behind_a_slow_converter_and_halt_when_the_service_stops(tmp_path):
    plant = Plant(tmp_path, **CONVERTER)
    board = plant.add("r", "coils", covers=blinds(12))
    async with plant:
        await all_ok(plant, [(f"r/{name}", "CLOSE") for name in blinds(12)])
        await asyncio.sleep(1)
        assert sum(map(board.is_on, board.history)) == 12
    assert not any(map(board.is_on, board.history))


async def test_a_timers_off_passes_a_scene(tmp_path):
    plant = Plant(tmp_path, **CONVERTER)
    board = plant.add("r", "coils")
    async with plant:
        await all_ok(plant, [("r/do1", timed(0.5))])
        await all_ok(plant, [(f"r/do{n}", "ON") for n in range(2, 33)])
    assert on_times(board, "do1") == [pytest.approx(0.5, abs=0.07)]


async def test_a_stop_passes_the_retries_for_a_busy_device(tmp_path):
    plant = Plant(tmp_path)
    board, other = plant.add("r", "coils", covers=BLIND), plant.add("other", "coils")
    async with plant:
        await all_ok(plant, [("r/blind", "OPEN")])
        other.busy_until = now() + 4
        waiting = plant.submit("other/do1", "ON")
        await asyncio.sleep(0.5)
        stopping = plant.submit("r/blind", "STOP")
        await asyncio.sleep(0.02)
        assert not board.is_on("do1") and (await stopping)["ok"] and (await waiting)["ok"]


@pytest.mark.parametrize(("payloads", "running", "cooling"), [(["cool", "off"], False, 5), (["cool", "25"], True, 25)])
async def test_a_climates_command_follows_on_from_the_one_before(tmp_path, payloads, running, cooling):
    plant = Plant(tmp_path)
    module = plant.add("t", "thermostat").module
    async with plant:
        topics = ["t/climate_target" if payload.isdigit() else "t/climate" for payload in payloads]
        await asyncio.gather(*map(plant.submit, topics, payloads))
        await asyncio.sleep(1)
    assert [module.get(name) for name in ("running", "cooling", "heating")] == [running, cooling, 5]


# A bad line


async def test_a_lost_off_is_sent_again(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", RPM3)
    board.switch_by_hand("do1")
    async with plant:
        plant.cable.spoil_next_write("lost")
        await all_ok(plant, [("r/do1", "OFF")])
        assert not board.is_on("do1")


async def test_a_garbled_reply_does_not_lengthen_a_pulse(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", RPM3)
    async with plant:
        plant.cable.spoil_next_write("garbled")
        await all_ok(plant, [("r/do1", timed(1))])
        await asyncio.sleep(4)
    assert on_times(board, "do1") == [pytest.approx(1, abs=0.02)]


async def test_a_garbled_reply_does_not_shift_a_position(tmp_path):
    plant = Plant(tmp_path)
    motor = Motor(plant.add("r", RPM3, covers=BLIND), "do1", "do2", 10)
    async with plant:
        await close_blind(plant)
        plant.cable.spoil_next_write("garbled")
        await all_ok(plant, [("r/blind_position", "25")])
        await asyncio.sleep(7)
        assert position(plant) == 25 == round(motor.position(now()))


# A module that is slow to show its writes


async def test_a_lost_off_is_not_confirmed_by_an_output_that_has_yet_to_come_on(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", "coils", lag=1)
    async with plant:
        plant.submit("r/do1", timed(0.3))
        await asyncio.sleep(0.2)
        plant.cable.spoil_next_write("lost")
        await asyncio.sleep(5)
        assert on_times(board, "do1") == [pytest.approx(0.3, abs=0.5)]


async def test_an_unanswered_off_that_is_slow_to_show_leaves_no_wrong_position(tmp_path):
    plant = Plant(tmp_path)
    plant.add("r", "coils", lag=1, covers=BLIND)
    async with plant:
        await close_blind(plant)
        await all_ok(plant, [("r/blind_position", "25")])
        await asyncio.sleep(1)
        plant.cable.spoil_next_write("unanswered")
        await asyncio.sleep(5)
        assert position(plant) in (25, None)


async def test_a_move_waits_for_the_stop_before_it_to_show(tmp_path):
    plant = Plant(tmp_path)
    motor = Motor(plant.add("r", "coils", lag=0.3, covers=BLIND), "do1", "do2", 10)
    async with plant:
        await all_ok(plant, [("r/blind", "OPEN")])
        await asyncio.sleep(3)
        await all_ok(plant, [("r/blind", "STOP"), ("r/blind_position", "60")])
        await asyncio.sleep(20)
        assert position(plant) == 60 == round(motor.position(now()))


async def test_a_reversal_waits_for_a_start_that_has_yet_to_show_to_end(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", "coils", lag=0.8, covers=BLIND)
    async with plant:
        await all_ok(plant, [("r/do8", "ON")])
        plant.submit("r/blind", "CLOSE")
        await asyncio.sleep(0.6)
        await all_ok(plant, [("r/blind", "OPEN")])
        await asyncio.sleep(4)
        assert board.runs("do2") and board.is_on("do1")


# Covers


async def test_two_moves_just_after_a_stop_neither_undo_it_nor_lose_their_target(tmp_path):
    plant = Plant(tmp_path)
    motor = Motor(plant.add("r", "coils", covers=BLIND), "do1", "do2", 10)
    async with plant:
        await close_blind(plant)
        await all_ok(plant, [("r/blind", "OPEN")])
        await asyncio.sleep(1)
        await all_ok(plant, [("r/blind", "STOP"), ("r/blind", "OPEN"), ("r/blind_position", "60")])
        await asyncio.sleep(12)
        assert len(motor.board.runs("do1")) == 2 and position(plant) == 60 == round(motor.position(now()))


@pytest.mark.parametrize("model", ["coils", "bits"])
async def test_a_power_cut_that_lasts_until_the_end_of_a_run_leaves_no_wrong_position(tmp_path, model):
    plant = Plant(tmp_path, timeout="1s")
    board = plant.add("r", model, covers=BLIND)
    async with plant:
        await close_blind(plant)
        await all_ok(plant, [("r/blind_position", "25")])
        await asyncio.sleep(0.3)
        board.cut_power()
        await asyncio.sleep(2)
        board.module.powered = True
        await asyncio.sleep(5)
        assert position(plant) is None


# Letting go


async def test_the_failsafe_holds_on_to_a_board_without_a_watchdog_until_its_pump_is_off(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", "coils", points=PUMP, failsafe={"broker_lost": "1s"})
    async with plant:
        await all_ok(plant, [("r/do3", "ON")])
        plant.cable.make_noisy(1, 0)
        plant.set_broker(False)
        await asyncio.sleep(30)
        assert not plant.service.devices["r"].released
        plant.cable.make_noisy(0, 0)
        await asyncio.sleep(10)
        assert plant.service.devices["r"].released and not board.is_on("do3")


async def test_the_failsafe_leaves_an_off_that_does_not_get_through_to_a_watchdog(tmp_path):
    plant = Plant(tmp_path)
    board = plant.add("r", RPM3, points=PUMP, failsafe={"broker_lost": "1s"})
    watch(board.module, 10)
    async with plant:
        await all_ok(plant, [("r/do3", "ON")])
        plant.cable.fate = lambda frame: "lost" if frame[1] != 3 else None
        plant.set_broker(False)
        await asyncio.sleep(5.5)
        assert not plant.service.devices["r"].released
        await asyncio.sleep(12)
        assert plant.service.devices["r"].released and not board.is_on("do3")


async def test_a_stop_of_the_service_ends_off_at_stop_and_names_the_timed_outputs_that_stay_on(tmp_path, caplog):
    plant = Plant(tmp_path)
    board = plant.add("r", "coils", points={"do1": {"off_at_stop": True}, **PUMP})
    async with plant:
        await all_ok(plant, [(f"r/do{n}", "ON") for n in (1, 2, 3)])
    assert [board.is_on(f"do{n}") for n in (1, 2, 3)] == [False, True, True]
    assert caplog.text.count("stays on") == 1 and "r: do3 stays on" in caplog.text


@pytest.mark.parametrize("with_its_bus", [False, True])
@pytest.mark.parametrize("absence", [0, 30])
async def test_a_reload_that_removes_a_device_sends_its_offs_first(tmp_path, absence, with_its_bus):
    plant = Plant(tmp_path)
    board, _ = plant.add("r", "coils", covers=BLIND, points=PUMP), plant.add("other", "coils")
    async with plant:
        await all_ok(plant, [("r/blind", "OPEN"), ("r/do3", "ON"), ("r/do4", "ON")])
        board.module.powered = not absence
        del plant.devices["r"]
        if with_its_bus:
            plant.buses.clear()
        await plant.reload()
        await asyncio.sleep(absence)
        board.module.powered = True
        await asyncio.sleep(10 if absence else 0.1)
        assert [board.is_on(f"do{n}") for n in (1, 3, 4)] == [False, False, True]
        last_heard = board.module.heard_at
        await asyncio.sleep(10)
        assert board.module.heard_at == last_heard and plant.open_ports == (not with_its_bus)
