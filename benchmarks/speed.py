"""Eight DI16s and an RPM3 polled flat out: the gateway beside a bare loop, an earlier commit and modbus2mqtt."""

import argparse
import bisect
import contextlib
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from benchmarks.page import PASSWORD, page_open
from benchmarks.process import cpu_seconds, resident_megabytes
from benchmarks.workload import cores_awake, print_table, pulsing, scratch_site
from gateway.bus.line import Line
from gateway.simulator.ports import ServedRequest, standard_silence
from tests.support.installation import GATEWAY, Installation

INPUT_MODULES = 8
READ_INPUTS = bytes([3, 0, 100])
WRITE_REGISTER = 6
DECIMALS = {"of the wire": 3, "bus use": 3, "two dead": 3, "short gaps": 0, "CPU %": 1, "MB": 0}


class Contender(NamedTuple):
    """A program to measure: how it is started, and how its output is commanded."""

    command: Callable[[Installation, int], list[object]]
    output_topic: str | None = None
    payloads: tuple[str, str] = ("ON", "OFF")
    has_page_open: bool = False
    input_modules: int = INPUT_MODULES


def modbus2mqtt(program: str) -> Contender:
    """Tuned as far as its options go: no pause in its loop, and the gateway's timeout."""

    def command(site: Installation, baud: int) -> list[object]:
        rows = ["type,topic,col2,col3,col4,col5,col6"]
        for address in range(1, INPUT_MODULES + 1):
            for start, width, kind in ((100, 1, "uint16"), (4400, 2, "uint32LE"), (4416, 2, "uint32LE")):
                rows.append(f"poll,m{address},{address},{start},16,holding_register,0")
                rows += [f"ref,r{register},{register},r,{kind},," for register in range(start, start + 16, width)]
        rows += [f"poll,pumps,{INPUT_MODULES + 1},600,8,holding_register,0", "ref,do1,600,rw,uint16,,"]
        (file := site.folder / "modbus.csv").write_text("\n".join(rows) + "\n")
        line = ["--rtu", site.port.name, "--rtu-baud", baud, "--rtu-parity", "none"]
        tuning = ["--set-loop-break", 0, "--set-modbus-timeout", 0.1 if baud > 19200 else 0.16, "--verbosity", 0]
        return [program, "--config", file, "--mqtt-host", "127.0.0.1", "--mqtt-port", site.broker.port, *line, *tuning]

    return Contender(command, "modbus/pumps/set/do1", ("1", "0"))


BARE_LOOP = Contender(lambda site, baud: [sys.executable, "-m", "benchmarks.bare_loop", site.port.name, baud])
RIO_GATEWAY = Contender(lambda site, _: [*GATEWAY, "run", site.save()], "rio/pumps/do1/set")


@contextlib.contextmanager
def earlier_gateway(commit: str) -> Iterator[Contender]:
    """That commit's code, with the libraries that are installed now."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, "gateway"], stdout=subprocess.PIPE, check=False)
        if archive.returncode:
            sys.exit(f"cannot take the gateway from commit {commit}")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield started_by(["env", "-C", folder, f"PYTHONPATH={folder}"], RIO_GATEWAY)


def started_by(prefix: list[str], contender: Contender) -> Contender:
    return contender._replace(command=lambda site, baud: [*prefix, *contender.command(site, baud)])


def measure(contender: Contender, baud: int, seconds: float, dead: int = 0, warm_up: float = 4) -> dict[str, float]:
    with scratch_site("nothing", precise=True) as site:
        site.bus["baud"], count = baud, contender.input_modules
        inputs = [site.add(f"m{n}", "rio-5n-di16", baud, interval="0s") for n in range(1, count + 1)]
        site.add("pumps", "rio-rpm3", baud, interval="0s")
        if contender.has_page_open:
            site.config["http"]["password"] = PASSWORD
        command = list(map(str, contender.command(site, baud)))
        site.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not site.port.log and site.process.poll() is None:  # a start under emulation outlasts any warm-up
            time.sleep(0.1)
        with pulsing(inputs, hertz=5), page_open(site) if contender.has_page_open else contextlib.nullcontext():
            time.sleep((warm_up if baud > 19200 else 15) * count / INPUT_MODULES)
            for module in inputs[:dead]:
                module.powered = False
            time.sleep(6 if dead else 0)
            began, cpu = time.monotonic(), cpu_seconds(site.process.pid)
            commands = _send_commands(site, contender, until=began + seconds, baud=baud)
            elapsed, cpu = time.monotonic() - began, cpu_seconds(site.process.pid) - cpu
        log = [exchange for exchange in list(site.port.log) if began <= exchange.at <= began + elapsed]
        silence = standard_silence(Line(baud))
        visits = [sum(e.request[:4] == bytes([m.address]) + READ_INPUTS for e in log) for m in inputs[dead:]]
        return {
            "use": sum(exchange.wire_time + silence for exchange in log if exchange.answered) / elapsed,
            "short gaps": sum(exchange.silence < silence for exchange in log),
            "wait": _median_wait(commands, log),
            "spread": max(visits) / max(min(visits), 1),
            "cpu": cpu / elapsed,
            "memory": resident_megabytes(site.process.pid),
        }


def _send_commands(site: Installation, contender: Contender, until: float, baud: int) -> list[float]:
    chance, sent = random.Random(1), []
    while time.monotonic() < until:
        time.sleep(chance.uniform(0.05, 0.15) * (1 if baud > 19200 else 4))
        if contender.output_topic:
            sent.append(time.monotonic())
            site.broker.publish(contender.output_topic, contender.payloads[len(sent) % 2])
    return sent


def _median_wait(commands: list[float], log: list[ServedRequest]) -> float:
    writes = [exchange.at for exchange in log if exchange.request[1] == WRITE_REGISTER]
    # Not paired by their order, because a command that is superseded has no write of its own.
    waits = [writes[index] - sent for sent in commands if (index := bisect.bisect(writes, sent)) < len(writes)]
    return statistics.median(waits) if waits else float("nan")


def compare(contenders: dict[str, Contender], baud: int, seconds: float, rounds: int, against: str | None) -> None:
    """The machine's speed drifts, so each ratio is taken within a round. The table has the rounds' medians."""
    line = Line(baud)
    exchange = 45 * line.character_time + 2 * standard_silence(line)
    ceilings = []
    figures: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in contenders}
    for _ in range(rounds):
        ceilings.append(ceiling := measure(BARE_LOOP, baud, seconds / 2)["use"])
        healthy = {name: measure(contender, baud, seconds) for name, contender in contenders.items()}
        for name, contender in contenders.items():
            run, two_dead = healthy[name], measure(contender, baud, seconds, dead=2)
            found = {
                "of the wire": run["use"],
                "bus use": run["use"] / ceiling,
                "two dead": two_dead["use"] / ceiling,
                "command wait": run["wait"] / exchange,
                "most/least polled": run["spread"],
                "short gaps": run["short gaps"] + two_dead["short gaps"],
                "CPU %": 100 * run["cpu"],
                "MB": run["memory"],
            }
            if against:
                found["CPU ratio"] = run["cpu"] / healthy[against]["cpu"]
            for heading, figure in found.items():
                figures[name][heading].append(figure)
    filled = statistics.median(ceilings)
    print(f"{baud} baud. The bare loop fills {filled:.3f} of the wire; an exchange takes {1000 * exchange:.1f} ms.\n")
    print_table(
        {name: {heading: _cell(heading, runs) for heading, runs in row.items()} for name, row in figures.items()}
    )


def _cell(heading: str, runs: list[float]) -> str:
    figure = sum(runs) if heading == "short gaps" else statistics.median(runs)
    return f"{figure:.{DECIMALS.get(heading, 2)}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modbus2mqtt", metavar="PROGRAM")
    parser.add_argument("--against", metavar="COMMIT", help="also measure this commit, and give CPU as a ratio to it")
    parser.add_argument("--baud", type=int, action="append")
    parser.add_argument("--seconds", type=float, default=10, help="of each run at 115200 baud; a slow line gets longer")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    sys.setswitchinterval(0.0002)  # the simulated wire is a thread here
    contenders = {"rio-gateway": RIO_GATEWAY, "with its page open": RIO_GATEWAY._replace(has_page_open=True)}
    contenders["with its page open and 30 modules"] = RIO_GATEWAY._replace(has_page_open=True, input_modules=29)
    if arguments.modbus2mqtt:
        contenders["modbus2mqtt"] = modbus2mqtt(arguments.modbus2mqtt)
    with contextlib.ExitStack() as stack:
        stack.enter_context(cores_awake())
        if arguments.against:
            contenders[arguments.against] = stack.enter_context(earlier_gateway(arguments.against))
        for baud in arguments.baud or (115200, 9600):
            seconds = arguments.seconds * (1 if baud > 19200 else 3)
            compare(contenders, baud, seconds, arguments.rounds, arguments.against)


if __name__ == "__main__":
    main()
