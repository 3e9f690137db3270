"""Output that never makes its writer wait."""

import fcntl
import os
import re
import subprocess
import sys
import threading

import pytest

from gateway.cli.queued_stream import QueuedStream


@pytest.fixture
def full_pipe():
    reader, writer = os.pipe()
    os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    with open(reader) as source, open(writer, "w") as sink:
        yield source, sink


@pytest.mark.parametrize("blocking", [True, False])
def test_every_line_is_written_in_order_or_counted(full_pipe, blocking):
    source, sink = full_pipe
    os.set_blocking(sink.fileno(), blocking)
    stream = QueuedStream(sink, limit=1000)
    for number in range(5000):
        print(number, file=stream)
    text = []
    reading = threading.Thread(target=lambda: text.append(source.read()))
    reading.start()
    stream.drain(patience=5)
    sink.close()
    reading.join()
    written = list(map(int, re.findall(r"^\d+$", text[0], re.MULTILINE)))
    dropped = sum(map(int, re.findall(r"(\d+) lines were dropped", text[0])))
    assert dropped and len(written) + dropped == 5000 and written == sorted(written) and written[-1] == 4999


def test_a_blocked_pipe_does_not_hold_up_the_exit(full_pipe):
    command = [sys.executable, "-m", "gateway", "run", "nowhere.yaml"]
    assert subprocess.run(command, stderr=full_pipe[1], timeout=60).returncode == 2


def test_a_crash_loses_neither_the_log_nor_its_traceback():
    source = "import logging, gateway.cli.queued_stream as q\nq.queue_stderr()\n"
    source += "for n in range(5000): logging.warning('line %d', n)\n1 / 0"
    log = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, timeout=60).stderr
    assert log.count("WARNING") == 5000 and log.endswith("ZeroDivisionError: division by zero\n")
