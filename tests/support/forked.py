"""Runs `rio-gateway` in a process that is forked from one which has imported it, because the imports take a second."""

import multiprocessing
import os
import signal
import subprocess
import sys
import traceback

from gateway.cli.main import main
from gateway.cli.queued_stream import QueuedStream

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.support.preloaded"])


class ForkedGateway:
    """Has as much of Popen's interface as the tests use. Its standard streams are files."""

    def __init__(self, arguments, stdin=os.devnull, stdout=os.devnull, stderr=os.devnull, cwd=None):
        self.args = [str(argument) for argument in arguments]
        surroundings = (dict(os.environ), cwd or os.getcwd(), (stdin, stdout, stderr))
        self._process = _context.Process(target=_run, args=(self.args, *surroundings), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, environment, cwd, streams):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT if number else os.O_RDONLY), number)
    sys.stdin = os.fdopen(0)
    try:
        sys.exit(main(arguments))
    except Exception:
        traceback.print_exc()
        sys.exit(1)
    finally:
        if isinstance(sys.stderr, QueuedStream):  # a forked process runs no exit handlers
            sys.stderr.drain()
