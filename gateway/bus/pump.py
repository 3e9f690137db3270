"""Keeps one opening of a link busy: it waits for work, then for the gap, then for the reply, and starts over.

The cycle is driven by the event loop's callbacks. A task would need twice as many turns of the loop for each exchange,
and on a slow processor those outlast the gap between two frames.
"""

import asyncio
from collections.abc import Callable
from time import monotonic
from typing import Optional

from gateway.bus.dispatcher import Dispatcher
from gateway.bus.scheduler import Scheduler
from gateway.bus.station import Job
from gateway.bus.wire import Outcome, Wire

MAX_IDLE = 1.0
MAX_WAIT_FOR_SILENCE = 1.0

# Each step returns the next, or None when a timer or a reply will take it from there.
_Step = Callable[[], Optional["_Step"]]


class Pump:
    """The cycle of exchanges on one wire. `on_progress` is given the time at least once in every round."""

    def __init__(
        self, wire: Wire, scheduler: Scheduler, dispatcher: Dispatcher, on_progress: Callable[[float], None]
    ) -> None:
        self._wire = wire
        self._scheduler = scheduler
        self._dispatcher = dispatcher
        self._on_progress = on_progress
        self._loop = asyncio.get_running_loop()
        self._paused: asyncio.Future[Job | None] = self._loop.create_future()  # gives a job that needs another line
        self._timer: asyncio.Handle | None = None
        self._is_idle = False
        self._is_stopping = False
        self._chosen: Job | None = None  # the line has just been switched for it
        self._silence_deadline = 0.0

    async def run(self) -> None:
        """Runs until `stop`, or raises LinkDown."""
        try:
            self._drive(self._look_for_work)
            while job := await self._paused:
                if await self._dispatcher.switch_line(job):
                    self._chosen = job
                self._paused = self._loop.create_future()
                self._drive(self._look_for_work)
        finally:
            if self._timer:
                self._timer.cancel()

    def stop(self) -> None:
        """Lets `run` end after the exchange in flight."""
        self._is_stopping = True
        self.wake()

    def wake(self) -> None:
        """Ends an idle wait, because there may be new work."""
        if self._is_idle and self._timer:
            self._is_idle = False
            self._timer.cancel()
            self._timer = self._loop.call_soon(self._drive, self._look_for_work)

    def _drive(self, step: _Step | None) -> None:
        try:
            while step and not self._paused.done():
                step = step()
        except Exception as error:
            self._paused.set_exception(error)

    def _look_for_work(self) -> _Step | None:
        self._is_idle = False
        if self._is_stopping:
            self._paused.set_result(None)
            return None
        self._wire.check()
        now, gap = monotonic(), self._dispatcher.gap
        self._on_progress(now)
        due = self._scheduler.next_due(now)
        if due <= now or due <= self._wire.free_at(gap):
            self._silence_deadline = now + gap + MAX_WAIT_FOR_SILENCE
            return self._wait_for_silence
        if self._dispatcher.deliver():
            return self._look_for_work
        self._is_idle, self._chosen = True, None
        self._timer = self._loop.call_at(min(due, now + MAX_IDLE), self._drive, self._look_for_work)
        return None

    def _wait_for_silence(self) -> _Step | None:
        wake_at = self._wire.gap_ends_at(self._dispatcher.gap)
        if wake_at is None:
            return self._send_next
        if wake_at > self._silence_deadline:
            if job := self._next_job():
                self._dispatcher.fail_for_noise(job)
            return self._look_for_work
        self._timer = self._loop.call_at(wake_at, self._drive, self._wait_for_silence)
        return None

    def _next_job(self) -> Job | None:
        job, self._chosen = self._chosen, None
        return job or self._scheduler.pick(monotonic())

    def _send_next(self) -> _Step | None:
        """The job is chosen at the very end of the gap, so that a command that has just arrived goes next."""
        dispatcher = self._dispatcher
        if not (job := self._next_job()):
            return self._look_for_work
        if job.station.line is not dispatcher.line and job.station.line != dispatcher.line:
            self._paused.set_result(job)
            return None
        if job.station.gap > dispatcher.gap:
            dispatcher.gap = job.station.gap
            return self._look_for_work
        return None if dispatcher.begin(self._wire, job, self._on_outcome) else self._look_for_work

    def _on_outcome(self, outcome: Outcome) -> None:
        def finish() -> _Step:
            self._dispatcher.finish(self._wire, outcome)
            return self._look_for_work

        self._drive(finish)
