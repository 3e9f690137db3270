"""The commands that scan, read, write, back up and calibrate modules, run as processes."""

import json
import shutil
import signal
import stat
import subprocess
from pathlib import Path

import pytest

from gateway.bus.line import Line
from gateway.profiles.catalog import built_in, load_profile
from gateway.simulator.segment import simulate
from tests.support.cabinet import AIU8, DI16, MINI, MODELS, MV110, RPM3, watch
from tests.support.installation import GATEWAY, cli

ROOT = Path(__file__).parents[2]


class Dialogue:
    """A command that asks for Enter."""

    def __init__(self, site, command, *arguments):
        words = [*GATEWAY, command, site.save(), *arguments]
        self.process = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )

    def prompt(self):
        heard = ""
        while "Press Enter" not in heard:
            line = self.process.stderr.readline()
            assert line, heard
            heard += line
        return heard

    def enter(self):
        print(file=self.process.stdin, flush=True)

    def end(self):
        self.process.wait(40)
        return self.process.returncode, "".join(self.process.communicate())


def test_scan_names_what_it_finds_only_reads_and_writes_a_file_that_runs(site):
    modules = [site.add(model, model, baud=19200) for model in MODELS] + [site.add("slow", MV110, baud=9600)]
    modules += [simulate(built_in(RPM3), 7, Line(19200)) for _ in range(2)]
    modules.append(simulate(load_profile(ROOT / "config" / "heat-pump.yaml"), 8, Line(19200)))
    site.port.segment.modules = modules
    found = site.folder / "found.yaml"
    options = ["--port", site.port.name, "--baud", 9600, "--baud", 19200, "--addresses", "1-8", "--timeout", "250ms"]
    outcome = cli("scan", *options, "--json", "--write-config", found)
    assert [(m["address"], m["baud"], m["model"], m["firmware"]) for m in json.loads(outcome.stdout)] == [
        (6, 9600, MV110, "V1.07"),
        *((address, 19200, model, "V1.07" if model == MV110 else "7") for address, model in enumerate(MODELS, 1)),
        (8, 19200, None, None),
    ]
    assert "collision at 7" in outcome.stderr and not any(module.writes for module in modules)
    assert json.loads(cli("read", found, "aiu8_1", "ai1", "--json").stdout) == {"ai1": 20}
    assert cli("scan", *options, "--write-config", found).returncode == 2, "an existing file is kept"


def test_finding_nothing_gives_a_checklist(site):
    outcome = cli("scan", "--port", site.port.name, "--baud", 9600, "--addresses", 1, "--json")
    assert (outcome.returncode, outcome.stdout) == (1, "[]\n") and "try swapping" in outcome.stderr


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        (AIU8, "ai8_table_y20", -1.5),
        (DI16, "counter16_edge", "both"),
        (RPM3, "do8_delay", 9),
        (MINI, "do4_duty", 12.3),
        (MV110, "ai8_sensor", "0-10v"),
    ],
)
def test_backup_diff_and_restore(site, model, name, value):
    site.add("old", model).set(name, value)
    new, file = site.add("new", model), site.folder / "backup.yaml"
    assert site.cli("backup", "old", file).returncode == 0 and "format: 1\n" in file.read_text()
    difference = site.cli("diff", "new", file)
    assert difference.returncode == 1 and name in difference.stdout
    assert site.cli("restore", "new", file).returncode == 0
    new.power_cycle()
    assert (new.get(name), new.saves, new.address) == (value, 1, 2) and len(new.writes) <= 5


def test_restore_guards_risky_settings_and_validates_first(site):
    aiu8, file = site.add("a", AIU8), site.folder / "backup.yaml"
    site.add("r", RPM3)
    shutil.copy(ROOT / "tests" / "formats" / "backup-1.yaml", file)
    good = file.read_text()
    assert "backup of rio-aiu8, and the device is rio-rpm3" in site.cli("restore", "r", file).stderr
    for old, new, complaint in (
        ("ai2_decimals: 2", "ai2_decimals: 7", ":11: settings.ai2_decimals: 7 is out of range"),
        ("format: 1", "format: 2", "newer"),
    ):
        file.write_text(good.replace(old, new))
        outcome = site.cli("restore", "a", file)
        assert outcome.returncode == 2 and complaint in outcome.stderr
    file.write_text(good)
    assert "ai1_sensor" in site.cli("restore", "a", file, "--dry-run").stdout and not aiu8.writes
    assert "without --line-settings: address" in site.cli("restore", "a", file).stderr
    assert [aiu8.get(name) for name in ("ai1_sensor", "ai1_calibration_pt100_low", "address")] == ["tc_k", 3900, 1]
    site.cli("restore", "a", file, "--calibration")
    assert (aiu8.get("ai1_calibration_pt100_low"), aiu8.get("address")) == (3850, 1)
    assert site.cli("diff", "a", file).returncode == 0


def test_a_failed_backup_keeps_the_earlier_file(site):
    site.add("r", RPM3).powered = False
    (file := site.folder / "backup.yaml").write_text("earlier")
    outcome = site.cli("backup", "r", file)
    assert outcome.returncode == 1 and "no reply" in outcome.stderr and file.read_text() == "earlier"


def test_read_and_write_by_name_and_raw(site):
    mini = site.add("m", MINI)
    written = site.cli("write", "m", "di1_filter=0,5s", "do1=on", "do1_mode=bus")
    assert written.stdout == "di1_filter: 0 -> 500\ndo1: ON\ndo1_mode: already bus\n"
    assert site.cli("read", "m", "di1_filter", "do1").stdout == "di1_filter  500  ms\ndo1         ON\n"
    assert ["2821-2822", "CDAB", "50.0"] in [
        line.split()[:3] for line in site.cli("read", "m", "--register", 2821, "--count", 2).stdout.splitlines()
    ]
    for words, complaint in (
        (["master_di1_function=read_coils"], "--master-mode"),
        (["di1_fliter=1"], "did you mean"),
        (["do2=on", "di1=on"], "read-only"),
    ):
        outcome = site.cli("write", "m", *words)
        assert outcome.returncode == 2 and complaint in outcome.stderr
    assert mini.saves == 1 and not mini.get("do2")


def test_a_setting_can_be_tried_first_and_saved_later(site):
    rpm3, saves = site.add("r", RPM3), []
    for flags in (["--no-save"], [], ["--save-anyway"]):
        assert site.cli("write", "r", "do1_delay=9", *flags).returncode == 0
        saves.append(rpm3.saves)
    rpm3.power_cycle()
    assert saves == [0, 0, 1] and rpm3.get("do1_delay") == 9


def test_watch_keeps_reading_until_interrupted(site):
    rpm3 = site.add("r", RPM3)
    command = [*GATEWAY, "read", site.save(), "r", "di1", "--watch", "--json", "--every", "50ms"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == '{"di1": false}\n'
        rpm3.set("di1", True)
        assert '{"di1": true}\n' in process.stdout
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0


def test_commands_go_through_the_running_service(site):
    rpm3 = watch(site.add("r", RPM3), 3, mode="latch")
    site.port.segment.modules.append(simulate(built_in(MV110), 2, Line(9600)))
    site.config["state_dir"] = str(state := site.folder / ("long" * 30))
    site.start()
    assert stat.S_IMODE((state / "control.sock").stat().st_mode) == 0o660
    assert site.cli("write", "r", "speed1_unit=per_hour").returncode == 0
    scan = cli(
        "scan",
        "--port",
        site.port.name,
        "--config",
        site.file,
        "--addresses",
        "1-2",
        "--baud",
        115200,
        "--baud",
        9600,
        "--timeout",
        "250ms",
        "--json",
    )
    assert [(m["address"], m["model"]) for m in json.loads(scan.stdout)] == [(1, RPM3), (2, MV110)]
    assert site.discovery("r")["components"]["speed1"]["unit_of_measurement"] == "rph"
    assert rpm3.trips == 0 and site.log.count("r is online") == 1


def test_a_read_while_the_service_is_stopped_still_reaches_the_total(site):
    di16 = site.add("d", DI16)
    di16.set("counter1_reset_mode", "on_read"), di16.pulse(1, 3)
    site.start()
    site.terminate()
    di16.pulse(1, 4)
    assert site.cli("read", "d", "counter1").stdout == "counter1  4\n"
    site.start()
    site.expect("d/counter1_total", "7")


def test_set_line_guides_through_the_jumper(site):
    rpm3 = site.add("r", RPM3, address=5)
    neighbour = site.add("neighbour", RPM3, address=1)
    assert "does not have JP2 fitted" in site.cli("set-line", "r", "--address", 9, typed="\n").stderr
    dialogue = Dialogue(site, "set-line", "r", "--address", "9", "--baud", "19200")
    assert "neighbour has that address too" in dialogue.prompt()
    neighbour.powered, rpm3.jumper_fitted = False, True
    rpm3.power_cycle(), dialogue.enter()
    assert "remove JP2" in dialogue.prompt()
    rpm3.jumper_fitted = False
    rpm3.power_cycle(), dialogue.enter()
    code, said = dialogue.end()
    assert code == 0 and "answers at address 9, 19200 8N1" in said and not neighbour.writes


@pytest.mark.parametrize(("model", "address", "baud"), [(MV110, 16, 9600), (MINI, 1, 115200)])
def test_set_line_brings_a_new_module_from_the_factory_line_to_its_bus(site, model, address, baud):
    module = site.add("new", model, baud=baud, address=address)
    site.devices["new"]["address"] = 7
    assert site.cli("set-line", "new").returncode == 0
    assert (module.address, module.line.baud) == (7, 115200)


def test_set_line_refuses_an_address_that_is_taken(site):
    mini = site.add("m", MINI)
    site.port.segment.modules.append(simulate(built_in(RPM3), 2))
    assert "already answers" in site.cli("set-line", "m", "--address", 2).stderr and not mini.writes


@pytest.mark.parametrize("ending", ["done", "outside the window", "interrupted"])
def test_calibrate(site, ending):
    aiu8 = site.add("a", AIU8)
    aiu8.set("ai2_sensor", "tc_k"), aiu8.set("ai2_offset", 1.5), aiu8.set("ai2_compensation", "automatic")
    dialogue = Dialogue(site, "calibrate", "a", "ai2")
    assert "1000 to 3000" in dialogue.prompt()
    assert (aiu8.get("ai2_offset"), aiu8.get("ai2_compensation")) == (0, "manual")
    aiu8.set("ai2_adc", 2100), dialogue.enter()
    assert "11100 to 13100" in dialogue.prompt()
    aiu8.set("ai2_adc", 12345 if ending == "done" else 13101)
    dialogue.process.terminate() if ending == "interrupted" else dialogue.enter()
    code, _ = dialogue.end()
    calibration = [aiu8.get(f"ai2_calibration_tc_k_{end}") for end in ("low", "high")]
    assert (code, aiu8.saves, calibration) == ((0, 1, [2100, 12345]) if ending == "done" else (1, 0, [2000, 12100]))
    assert (aiu8.get("ai2_offset"), aiu8.get("ai2_compensation"), aiu8.registers[2]) == (1.5, "automatic", 0)
