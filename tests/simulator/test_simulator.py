"""The simulator against the manuals, in raw frames."""

import pytest

from gateway.profiles.catalog import Catalog, built_in
from gateway.protocol import dcon, rtu
from gateway.simulator.console import obey
from gateway.simulator.segment import Segment, simulate
from tests.support.cabinet import AIU8, DI16, MINI, MV110, RPM3
from tests.support.simulated import module, read, write


@pytest.mark.parametrize(
    ("model", "register", "code"), [(AIU8, 0, 1134), (DI16, 0, 612), (RPM3, 0, 1642), (MINI, 6400, 900)]
)
def test_model_codes(model, register, code):
    assert read(module(model), register) == [code]


def test_no_more_than_16_registers_and_none_unlisted():
    di16 = module(DI16)
    assert len(read(di16, 4400, 16)) == 16
    assert read(di16, 4400, 17) == read(di16, 18503, 2) == "exception 2"


def test_a_bad_crc_or_another_baud_rate_gets_no_reply():
    segment, frame = Segment([module(RPM3)]), rtu.seal(bytes.fromhex("01 03 0001 0001"))
    assert segment.answer(frame, 115200)
    assert segment.answer(frame[:-1] + b"\0", 115200) == segment.answer(frame, 9600) == b""


def test_classic_settings_are_locked_and_lost_unless_saved():
    aiu8 = module(AIU8)
    assert write(aiu8, 5000, 17) == "exception 2"
    for register, word in ((2, 1), (5000, 17), (40600, 1), (5030, 17)):
        assert write(aiu8, register, word) == "ok"
    aiu8.power_cycle()
    assert read(aiu8, 5000) + read(aiu8, 5030) + read(aiu8, 2) == [17, 12, 0]


@pytest.mark.parametrize(("watch", "state_after"), [(1, 1), (2, 0)])
def test_silence_trips_safe_mode_and_only_a_latch_holds_it(watch, state_after):
    rpm3 = module(RPM3)
    for register, word in ((2, 1), (18505, 3), (5, watch), (600, 1)):
        write(rpm3, register, word)
    rpm3.pass_time(rpm3.heard_at + 3.1)
    assert read(rpm3, 600) + read(rpm3, 3) == [0, state_after]


def test_di16_counters():
    di16 = module(DI16)
    write(di16, 4400, 0xFFFE), write(di16, 4401, 0xFFFF)
    di16.pulse(1, 5)
    assert read(di16, 4400, 2) + read(di16, 4300) == [3, 0, 5]
    write(di16, 4300, 2)
    assert di16.pulse(1) == 0 and read(di16, 4400, 2) + read(di16, 4300) == [0, 0, 0]
    write(di16, 2, 1), write(di16, 9024, 1)
    di16.pulse(2, 4)
    assert [read(di16, 4402), read(di16, 4402, 2), read(di16, 4402, 2)] == [[4], [4, 0], [0, 0]]


def test_the_mini_has_no_function_16():
    assert module(MINI).serve(bytes.fromhex("10 0B05 0002 04 0000 4248")) == b"\x90\x01"


def test_mv110_worked_example_and_one_parameter_rule():
    mv110 = module(MV110)
    mv110.set("ai1", 18.75)
    assert read(mv110, 0x100) + read(mv110, 0x120, 2) == [1875, 0x4196, 0]
    assert len(read(mv110, 0x100, 56)) == 56
    assert (read(mv110, 0, 2), read(mv110, 0x80), write(mv110, 0x100, 0)) == (
        "exception 4",
        "exception 2",
        "exception 1",
    )
    assert mv110.serve(b"\x11") == b"\x11\x0fMB110-8AC V1.07"
    assert Segment([mv110]).answer(dcon.seal(b"#010")) == dcon.seal(b">+18.750")


def test_the_console_fits_a_jumper():
    modules = {"pumps": simulate(built_in(RPM3), 9)}
    obey(modules, "jumper pumps on")
    assert obey(modules, "power pumps on") == "pumps is on, at address 1, 115200 8N1"
    with pytest.raises(ValueError, match="did you mean 'pumps'"):
        obey(modules, "power pump on")


def test_library_devices_read_what_is_typical_of_them_and_their_totals_never_fall():
    for profile in Catalog().library():
        device, totals = simulate(profile, 1), {}
        for seconds in (0.2, 5, 11, 3600):
            device.animate(seconds)
            for name, (low, high) in profile.spec.typical.items():
                assert low <= device.get(name) <= high, (profile.model, name)
            for name, point in profile.points.items():
                if point.spec.state_class == "total_increasing":
                    assert device.get(name) >= totals.get(name, 0), (profile.model, name)
                    totals[name] = device.get(name)


def test_a_mains_meter_reads_about_230_volts_and_50_hertz():
    meter = simulate(Catalog().find("eastron-sdm120"), 1)
    meter.animate(7)
    assert meter.get("voltage") == pytest.approx(230, abs=5) and meter.get("frequency") == pytest.approx(50, abs=0.1)
    assert 0.9 < meter.get("power_factor") <= 1
