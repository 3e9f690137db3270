"""An import changes nothing unsaid. Run by `make test-ha`; SEEDS="2 3 4" tries other configurations.

One Home Assistant reads a generated configuration through its modbus integration. Another shows the imported gateway
through MQTT. Each has a device of its own, and the two devices are given the same contents. A failure shows three
examples of each kind of difference, or as many as EXAMPLES says.
"""

import json
import os
import shlex
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.home_assistant.comparison.device import Device
from tests.home_assistant.comparison.differences import Difference, Report, between_states, kind_of_writes, summary
from tests.home_assistant.comparison.generator import CLOCK, Generator
from tests.support.broker import eventually
from tests.support.installation import cli

pytestmark = [pytest.mark.home_assistant, pytest.mark.timeout(300)]
MOST_NOTED = 0.6  # of the entities; the generator favours the odd ones
JITTER = 1.25  # what a busy machine does to a measured rate


def python(*arguments):
    return [*shlex.split(os.environ["HA_PYTHON"]), "-I", "-c", *map(str, arguments)]


class Side:
    """A Home Assistant and the device behind it."""

    def __init__(self, folder, device, configuration):
        self.device, self._folder = device, folder
        folder.mkdir()
        (folder / "configuration.yaml").write_text(configuration)
        self._start()

    def _start(self):
        command = python(Path(__file__).with_name("server.py").read_text(), self._folder)
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )

    def restart(self):
        self._process.communicate(timeout=60)  # a clean stop saves the states
        self._start()

    def kill(self):
        with self._process:
            self._process.kill()

    def ask(self, *call):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, (self._folder / "log").read_text()[-3000:]
        return json.loads(answer)

    def shows_clock(self):
        clock = self.ask("show", ["sensor.clock"]).get("sensor.clock", {})
        return clock.get("state") == str(self.device.memory[CLOCK])


class Comparison:
    """Does the same to both sides, and collects the differences."""

    def __init__(self, generator, theirs, ours):
        self._generator, self._sides = generator, (theirs, ours)
        self.differences = []
        self.more_reads = []

    def load(self, memory):
        for side in self._sides:
            side.device.memory.update(memory)

    def wait_for_reads(self, rounds):
        """The first round may have begun already. A climate needs one more, for the target of its new mode."""
        for _ in range(rounds):
            self.load({CLOCK: self._sides[0].device.memory[CLOCK] + 1})
            for side in self._sides:
                eventually(side.shows_clock, lambda: "that sensor.clock followed its register", pause=0.1)

    def compare(self, occasion, calls=None, errors=None):
        """Compares the states, and the writes since the last comparison."""
        self._compare_writes(occasion, calls or {}, errors or {})
        entity_ids = [name for entity in self._generator.entities for name in entity.entity_ids]
        theirs, ours = (side.ask("show", entity_ids) for side in self._sides)
        assert theirs.keys() == set(entity_ids), "Home Assistant refused a generated entity"
        for entity in self._generator.entities:
            held, our_held = ([side.device.memory[cell] for cell in entity.cells] for side in self._sides)
            if held != our_held:
                continue  # the writes differed, which has been noted
            for name in entity.entity_ids:
                for found in between_states(theirs[name], ours.get(name)):
                    circumstances = f"{name} {occasion}, holding {held}"
                    self.differences.append(Difference(entity, *found, circumstances, None in held))

    def _compare_writes(self, occasion, calls, errors):
        writes = [side.device.writes for side in self._sides]
        owners = {cell: each for each in self._generator.entities + self._generator.scripts for cell in each.cells}
        assert not [write for write in writes[1] if write.cell not in owners], "a write went astray"
        for subject in dict.fromkeys(owners.values()):
            theirs, ours = ([write for write in side if owners[write.cell] is subject] for side in writes)
            if theirs != ours:
                circumstances = f"{occasion} {calls.get(subject.name, '')} {errors.get(subject.name, '')}"
                self.differences.append(Difference(subject, kind_of_writes(theirs, ours), theirs, ours, circumstances))
        for side in writes:
            side.clear()

    def change(self, occasion, **shares):
        """Gives the devices new contents, and compares the states and the reads a minute."""
        since = time.monotonic()
        self.load(self._generator.pattern(**shares))
        self.wait_for_reads(3)
        self.compare(occasion)
        for unit in sorted({entity.unit for entity in self._generator.entities}):
            theirs, ours = (side.device.reads_a_minute(unit, since) for side in self._sides)
            if ours > theirs * JITTER and not shares.get("refused"):  # the search for those takes a few more
                self.more_reads.append(f"unit {unit} {occasion}: {theirs:.0f} reads a minute became {ours:.0f}")

    def run(self, their_scripts, our_scripts):
        theirs, ours = self._sides
        theirs.ask("run", their_scripts)
        errors = ours.ask("run", our_scripts)
        self.wait_for_reads(2)
        assert len(theirs.device.writes) > len(their_scripts) / 2, "Home Assistant hardly wrote anything"
        self.compare("after a call", our_scripts, errors)


def import_into(site, configuration):
    file, output = site.folder / "configuration.yaml", site.folder / "site"
    file.write_text(configuration)
    imported = cli("import", file, "--output", output)
    assert imported.returncode == 0, imported.stderr
    site.file = output / "config.yaml"
    site.config = yaml.safe_load(site.file.read_text()) | {
        key: site.config[key] for key in ("mqtt", "http", "state_dir")
    }
    return Report(imported.stdout)


@pytest.mark.parametrize("seed", os.environ.get("SEEDS", "1").split())
def test_what_differs_from_home_assistant_is_in_the_report(site, tmp_path, seed):
    year = subprocess.check_output(python("from homeassistant.const import MAJOR_VERSION; print(MAJOR_VERSION)"))
    generator = Generator(int(seed), int(year))
    with ExitStack() as stack:
        their_device, our_device = stack.enter_context(Device()), stack.enter_context(Device())
        their_device.memory = generator.pattern(first=True) | {CLOCK: 0}
        our_device.memory = dict(their_device.memory)
        theirs = Side(tmp_path / "modbus", their_device, generator.configuration(their_device.port))
        stack.callback(theirs.kill)
        ours = Side(tmp_path / "mqtt", our_device, "")
        stack.callback(ours.kill)
        report = import_into(site, generator.configuration(our_device.port))
        ours.ask("connect", site.broker.port)
        site.start()

        both = Comparison(generator, theirs, ours)
        both.wait_for_reads(3)
        both.compare("at the start")
        both.change("after a change", awkward=0.8)
        both.change("beside refusals", awkward=0.5, refused=0.1)
        both.change("after refusals")

        for _ in range(3):
            commands = generator.commands()
            both.run(commands, commands)
        both.run(
            {script.name: script.steps for script in generator.scripts},
            {script.name: report.replaced(script) for script in generator.scripts},
        )

        site.terminate(), theirs.restart(), site.start()
        both.wait_for_reads(3)
        both.compare("after a restart")

    unsaid = [each for each in both.differences if not report.explains(each)]
    problems = [summary(unsaid, int(os.environ.get("EXAMPLES", "3")))] if unsaid else []
    problems += both.more_reads
    noted = sum(bool(report.notes_on(entity)) for entity in generator.entities)
    if noted > len(generator.entities) * MOST_NOTED:
        problems.append(f"the report names {noted} of {len(generator.entities)} entities, which excuses too much")
    print(f"{noted} of {len(generator.entities)} entries have a note. These differences are reported:")
    print(summary(filter(report.explains, both.differences), 1))
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)
