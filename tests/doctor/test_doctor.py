"""The doctor's examination of simulated modules and ports, in virtual time."""

import asyncio
import contextlib
import itertools
import json
import random

import pytest

from gateway.bus.bus import Bus
from gateway.commissioning.operations import Operations
from gateway.config.schema import Config
from gateway.config.site import build_site
from gateway.control_surface import ControlSurface
from gateway.devices.access.doubts import Verdict
from gateway.devices.device import Device, Listener
from gateway.doctor import port
from gateway.doctor.examination import Examination
from gateway.doctor.exercise import runner
from gateway.doctor.findings import PortResult, cures, wrong
from gateway.doctor.recording import RecordedExchange, Recording
from gateway.doctor.report_file import read_report
from gateway.doctor.reporting import build_report, summary
from gateway.errors import BadInput
from gateway.protocol.pdu import Table
from gateway.protocol.rtu import seal
from gateway.store.store import Store
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, RPM3, Cabinet, dropped, on_register, refused, watch


class Offline(Examination):
    """An examination that leaves the broker out."""

    async def _examine_broker(self, config):
        return []


async def examine(cabinet, **options):
    """Through the cabinet's service if that runs, and else on the port itself."""
    site = build_site(Config.model_validate({"buses": {"main": cabinet.config}}), cabinet.catalog)

    @contextlib.asynccontextmanager
    async def reach(bus_options):
        if cabinet.devices:
            yield cabinet.surface
            return
        async with Store(None) as store:
            bus = Bus(bus_options, cabinet.link)
            bus.start()
            devices = {name: Device(one, bus, store, site.catalog, Listener()) for name, one in site.devices.items()}
            try:
                yield ControlSurface(Operations({"main": bus}, devices, store, lambda: site.catalog))
            finally:
                await asyncio.gather(*(device.stop() for device in devices.values()))
                await bus.stop()

    return await Offline(site, reach, **options).run()


def said(result, level):
    return "\n".join(finding.text for finding in result.at_level(level))


async def agree(name, steps):
    return True


@pytest.mark.parametrize("model", MODELS)
async def test_a_sound_module_is_only_read_and_its_report_reads_back(model, tmp_path):
    cabinet = Cabinet()
    cabinet.add("m", model)
    result = await examine(cabinet, with_registers=True)
    record = result.modules["m"].record
    assert not said(result, "wrong") and {sent.frame[1] for sent in cabinet.link.sent} <= {3, 4, 17}
    assert record.registers[Table.HOLDING] and record.frames and not record.refused and not record.ignored
    assert list(json.loads(json.dumps(summary(result)))) == ["m"]
    config = {"mqtt": {"username": "joe", "password": "hush"}, "buses": {"main": cabinet.config}}
    text = build_report(build_site(Config.model_validate(config), cabinet.catalog), result).to_text()
    (tmp_path / "report").write_text(text)
    assert read_report(tmp_path / "report").modules["m"] == record and "hush" not in text and "joe" not in text


async def test_a_login_in_a_ports_url_stays_out_of_the_report_and_the_summary():
    cabinet = Cabinet()
    cabinet.add("m", DI16)
    result = await examine(cabinet, with_registers=True)
    url = "tcp://joe:h@ hush@converter:502"
    result.ports["main"] = PortResult(port=url, findings=[wrong(f"cannot open {url}")])
    result.modules["m"].record.trouble = f"{url} is down"
    site = build_site(Config.model_validate({"buses": {"main": cabinet.config | {"port": url}}}), cabinet.catalog)
    for text in (build_report(site, result).to_text(), json.dumps(summary(result))):
        assert "tcp://converter:502" in text and "joe" not in text and "hush" not in text


async def test_one_reply_that_seems_early_does_not_hide_a_slow_adapter():
    cabinet = Cabinet()
    cabinet.add("m", DI16)
    async with cabinet:
        options, query = cabinet.bus.options, cabinet.devices["m"].module.dialect.fences[0]
    recording = Recording(options)
    on_the_wire = options.line.wire_time(len(query.frame) + query.reply_size)
    for delay in (0.016, 0, 0.016, 0.016):
        recording.exchanges.append(RecordedExchange(query, query.frame, 0, outcome=b"", seconds=on_the_wire + delay))
    (finding,) = port._latency(options, recording)
    assert finding.level == "warning" and "16.0 ms" in finding.text


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "modules": {"m": {"address": 999}}}'])
def test_a_bad_report_is_refused(text, tmp_path):
    (tmp_path / "report").write_text(text)
    with pytest.raises(BadInput):
        read_report(tmp_path / "report")


async def test_a_counter_that_reading_clears_is_not_read():
    cabinet = Cabinet()
    cabinet.add("m", DI16).set("counter2_reset_mode", "on_read")
    result = await examine(cabinet, with_registers=True)
    read = {sent.register + offset for sent in cabinet.link.sent for offset in range(sent.frame[5])}
    assert read & set(range(4400, 4406)) == {4400, 4401, 4404, 4405}
    assert "counter2: cleared by every read" in said(result, "warning")


async def test_the_cures_cure():
    cabinet = Cabinet()
    module = watch(cabinet.add("m", DI16, failsafe={"broker_lost": "30s"}), 2, "off")
    module.set("counter1_start", "bus")
    module.set("counter2_reset_mode", "on_read")
    keys = cures((await examine(cabinet)).modules["m"].findings, {})
    expected = {"safe_mode_watch": "on", "safe_mode_timeout": "30", "counter1_start": "power_on"}
    assert keys["settings"].items() >= (expected | {"counter2_reset_mode": "bus"}).items()
    cabinet.config["devices"]["m"] |= keys
    async with cabinet:
        await cabinet.online()
        result = await examine(cabinet)
    assert not said(result, "wrong") and not cures(result.modules["m"].findings, {})


async def test_a_dead_module_a_wrong_model_and_a_missing_port_are_findings():
    cabinet = Cabinet()
    cabinet.link.segment.modules.remove(cabinet.add("dead", AIU8))
    cabinet.add("other", RPM3)
    cabinet.config["devices"]["other"]["model"] = DI16
    result = await examine(cabinet, with_registers=True)
    assert "no reply" in result.modules["dead"].record.trouble
    assert result.modules["other"].findings[0].config == {"model": RPM3}
    cabinet.link.plugged = False
    assert "the port is missing" in said(await examine(cabinet), "wrong")


@pytest.mark.parametrize("device", [None, "a"])
@pytest.mark.parametrize("is_served", [False, True])
@pytest.mark.parametrize(("dead", "blamed"), [("abc", "main"), ("a", "a")])
async def test_silence_is_blamed_once_on_the_bus_or_on_the_module(dead, blamed, is_served, device):
    cabinet = Cabinet()
    for name in "abc":
        cabinet.add(name, AIU8).powered = name not in dead
    async with cabinet if is_served else contextlib.nullcontext():
        assert list(faults(await examine(cabinet, device=device))) == [blamed]


@pytest.mark.parametrize("count", [1, 2])
async def test_a_silent_socket_may_want_tcp(count):
    cabinet = Cabinet(port="socket://converter:502")
    for number in range(count):
        cabinet.add(f"m{number}", AIU8).powered = False
    assert said(await examine(cabinet), "wrong").count("try tcp://") == 1


@pytest.mark.parametrize("is_served", [False, True])
@pytest.mark.parametrize(("spoiled", "blamed"), [({1, 2, 3}, "main"), ({2}, "b")])
async def test_spoiled_replies_are_blamed_once_on_the_bus_or_on_the_module(spoiled, blamed, is_served):
    cabinet, chance = Cabinet(), random.Random(1)
    for name in "abc":
        cabinet.add(name, AIU8)

    def spoil(ask, reply):
        return [(0, reply[:-1] + bytes([reply[-1] ^ 1]) if ask[0] in spoiled and chance.random() < 0.2 else reply)]

    cabinet.link.distortion = spoil
    async with cabinet if is_served else contextlib.nullcontext():
        found = faults(await examine(cabinet))
    assert list(found) == [blamed] and "requests" in found[blamed]


def faults(result):
    parts = result.ports | result.modules
    return {name: one.text for name, part in parts.items() for one in part.findings if one.level == "wrong"}


async def test_refused_and_ignored_registers_are_recorded_and_keep_the_module_online():
    async with contextlib.AsyncExitStack() as stack:
        cabinet = Cabinet()
        cabinet.add("m", RPM3)
        await stack.enter_async_context(cabinet)
        await cabinet.online()
        silent, refusing = on_register(18500, dropped), on_register(14000, refused(2))
        cabinet.link.distortion = lambda ask, reply: (silent if ask[2] == 18500 >> 8 else refusing)(ask, reply)
        record = (await examine(cabinet, with_registers=True)).modules["m"].record
        assert (record.ignored, record.refused) == ({Table.HOLDING: [18500]}, {Table.HOLDING: {14000: 2}})
        assert 18501 in record.registers[Table.HOLDING] and cabinet.heard.availability["m"] == [True]


async def test_a_module_left_to_its_failsafe_is_not_addressed():
    cabinet = Cabinet()
    cabinet.add("m", RPM3)
    async with cabinet:
        await cabinet.online()
        cabinet.devices["m"].release("fail-safe: no broker")
        await asyncio.sleep(1)
        before = len(cabinet.link.sent)
        result = await examine(cabinet, with_registers=True, confirm=agree)
        assert len(cabinet.link.sent) == before and "fail-safe" in said(result, "wrong")


async def test_neighbours_are_kept_alive_unless_they_have_a_failsafe():
    cabinet = Cabinet()
    cabinet.add("m", AIU8)
    watch(cabinet.add("kept", RPM3), 1)
    cabinet.add("let_go", RPM3, failsafe={"broker_lost": "5s"})
    cabinet.link.segment.modules.remove(cabinet.add("dead", RPM3))
    result = await examine(cabinet, device="m", with_registers=True)
    times = [sent.at for sent in cabinet.link.sent if sent.address == 2] + [cabinet.link.sent[-1].at]
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) < 1
    assert all(sent.address != 3 for sent in cabinet.link.sent) and "dead cannot be kept" in said(result, "warning")


@pytest.mark.parametrize(
    ("distortion", "words"),
    [
        (lambda ask, reply: [(0, ask), (0, reply)], "hears its own requests"),
        (lambda ask, reply: [(0, reply), (0.5, seal(bytes([77, 3, 0, 0, 0, 1])))], "requests to address 77"),
    ],
)
async def test_echo_and_another_master(distortion, words):
    cabinet = Cabinet(timeout="1s")
    cabinet.add("m", DI16)
    cabinet.link.distortion = distortion
    assert words in said(await examine(cabinet), "wrong")


async def test_an_open_doubt_is_wrong_only_if_something_rests_on_it(monkeypatch):
    cabinet = Cabinet()
    watch(cabinet.add("m", MINI), 30)
    assert not said(await examine(cabinet), "wrong")
    cabinet.config["devices"]["m"]["failsafe"] = {"broker_lost": "30s"}
    assert "watch_polarity is open" in said(await examine(cabinet), "wrong")

    async def exercise(device):
        return {"watch_polarity": Verdict("one_is_on", "exercise", "it tripped")}

    monkeypatch.setattr(runner, "plan", lambda device: ["a trial"])
    monkeypatch.setattr(runner, "exercise", exercise)
    result = await examine(cabinet, confirm=agree)
    assert not said(result, "wrong")
    assert cures(result.modules["m"].findings, {})["assume"] == {"watch_polarity": "one_is_on"}


async def test_an_interrupted_exercise_is_waited_for_until_it_has_put_things_back(monkeypatch):
    cabinet, steps = Cabinet(), []
    cabinet.add("m", MINI)

    async def exercise(device):
        steps.append("changed")
        try:
            await asyncio.sleep(60)
        finally:
            await asyncio.sleep(1)
            steps.append("put back")

    monkeypatch.setattr(runner, "plan", lambda device: ["a trial"])
    monkeypatch.setattr(runner, "exercise", exercise)
    task = asyncio.create_task(examine(cabinet, confirm=agree))
    await cabinet.until(lambda: steps)
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() and steps == ["changed", "put back"]


@pytest.mark.parametrize(("address", "words"), [(1, "Jumper JP1 seems to be fitted"), (7, "jumper_register is plain")])
async def test_a_module_that_reports_the_factory_line(address, words):
    cabinet = Cabinet()
    cabinet.add("m", DI16, address=address)
    cabinet.link.distortion = lambda ask, reply: [(0, _with_register_4_zero(ask, reply))]
    assert words in said(await examine(cabinet), "warning")


def _with_register_4_zero(ask, reply):
    start, count = int.from_bytes(ask[2:4], "big"), ask[5]
    place = 3 + 2 * (4 - start)
    return seal(reply[:place] + bytes(2) + reply[place + 2 : -2]) if start <= 4 < start + count else reply
