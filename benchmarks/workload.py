"""What the benchmarks share: a site in a scratch folder, pulses on every counter, and a steady machine."""

import contextlib
import io
import os
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from gateway.simulator.classic import Di16
from tests.support.broker import Broker
from tests.support.installation import Installation


@contextlib.contextmanager
def scratch_site(heard_topics: str, precise: bool = False) -> Iterator[Installation]:
    with tempfile.TemporaryDirectory() as name, Broker(Path(name), heard_topics) as broker:
        site = Installation(Path(name), broker, precise).__enter__()
        del site.bus["timeout"]
        try:
            yield site
        finally:
            with contextlib.redirect_stdout(io.StringIO()):
                site.__exit__()


@contextlib.contextmanager
def pulsing(modules: Sequence[Di16], hertz: float) -> Iterator[None]:
    """Module by module, so that the simulator's wire is never held up for long."""
    stop = threading.Event()

    def run() -> None:
        while True:
            for module in modules:
                if stop.wait(1 / hertz / len(modules)):
                    return
                for channel in range(1, 17):
                    module.pulse(channel)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def cores_awake() -> Iterator[None]:
    """Spins on every core at idle priority. A virtual machine's sleeping core wakes late, and by chance."""
    spinners = [subprocess.Popen(["sh", "-c", "while kill -0 $PPID; do :; done"]) for _ in os.sched_getaffinity(0)]
    try:
        for core, spinner in zip(os.sched_getaffinity(0), spinners, strict=True):
            os.sched_setaffinity(spinner.pid, {core})
            os.sched_setscheduler(spinner.pid, os.SCHED_IDLE, os.sched_param(0))
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def print_table(rows: dict[str, dict[str, object]]) -> None:
    """As Markdown, ready for the documentation."""
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    lines = [["", *headings], ["---"] * (len(headings) + 1)]
    lines += [[name, *(str(row.get(heading, "")) for heading in headings)] for name, row in rows.items()]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)
