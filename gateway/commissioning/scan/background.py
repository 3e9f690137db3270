"""A scan inside the service, which goes on between the requests of whoever watches it."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Literal

from gateway.bus.line import BusOptions, Line
from gateway.commissioning.caller import Caller, invoke
from gateway.commissioning.operations import Operations
from gateway.commissioning.port_access import reach_port
from gateway.commissioning.scan.additions import bus_on
from gateway.commissioning.scan.results import FoundModule
from gateway.commissioning.scan.sweep import SweepStep, other_scheme_notice, plan_sweep, shorter_wait_notice
from gateway.config.site import Site
from gateway.errors import UserError
from gateway.profiles.catalog import forget_unused_profiles
from gateway.runtime import cancel

log = logging.getLogger(__name__)

ABANDONED_AFTER = 30.0
STOP_CHECK_INTERVAL = 0.05
MIN_PROGRESS_FOR_PACE = 2.0  # the scan's own pace counts once this many of the estimate's seconds are done
State = Literal["running", "done", "stopped", "failed"]


class BackgroundScan:
    """A scan of one port, which runs as a task from its creation until it ends or nobody watches it.

    It borrows a port that the service holds. Any other port is opened, and is closed before `state` leaves "running".
    """

    def __init__(
        self,
        options: BusOptions,
        lines: list[Line],
        addresses: list[int],
        timeout: float,
        site: Callable[[], Site],
        service: Caller,
    ) -> None:
        self.options = options
        self.state: State = "running"
        self.reason: str | None = None  # why it stopped or failed
        self.estimate = 0.0
        self.latest: SweepStep | None = None
        self.findings: list[FoundModule] = []
        self.notes: list[str] = []
        self._lines, self._addresses, self._timeout = lines, addresses, timeout
        self._site, self._service = site, service
        self._checked_site = site()
        self._is_borrowed = bus_on(self._checked_site, options.port) is not None
        self._started_at = self._watched_at = monotonic()
        self._task = asyncio.create_task(self._run(), name="scan")

    @property
    def seconds_left(self) -> float:
        """The time that the rest of the scan will take at its pace so far.

        The estimate is for a quiet bus, and a scan beside polling goes slower.
        """
        done = self.latest.done if self.latest else 0.0
        slowness = (monotonic() - self._started_at) / done if done >= MIN_PROGRESS_FOR_PACE else 1.0
        return max(0.0, self.estimate - done) * slowness

    def keep_going(self) -> None:
        """Notes that somebody still watches the scan."""
        self._watched_at = monotonic()

    async def stop(self, reason: str) -> None:
        if self.state == "running":
            self.reason = self.reason or reason
            await asyncio.wait([self._task])

    async def _run(self) -> None:
        try:
            async with reach_port(self.options, self._site(), self._service if self._is_borrowed else None) as caller:
                state = await self._supervise(asyncio.create_task(self._sweep(caller)))
        except UserError as error:
            state, self.reason = "failed", str(error)
        except Exception:  # no scan is worth ending the gateway for
            log.exception("a scan failed")
            state, self.reason = "failed", "the gateway's log says what went wrong"
        self.state = state
        forget_unused_profiles()
        outcome = self.reason or state
        log.info("the scan of %s has ended (%s); found: %d", self.options.shown_port, outcome, len(self.findings))

    async def _supervise(self, sweep: "asyncio.Task[None]") -> State:
        """Waits for the sweep, and cancels it as soon as there is a reason to stop."""
        while not sweep.done():
            self.reason = self.reason or self._reason_to_stop()
            if self.reason:
                await cancel(sweep)
                return "stopped"
            await asyncio.wait([sweep], timeout=STOP_CHECK_INTERVAL)
        self.reason = None
        sweep.result()
        return "done"

    def _reason_to_stop(self) -> str | None:
        if monotonic() - self._watched_at > ABANDONED_AFTER:
            return "its page was closed or left"
        if not self._is_borrowed and (site := self._site()) is not self._checked_site:
            self._checked_site = site
            if bus_on(site, self.options.port):
                return "a new configuration needs the port"
        return None

    async def _sweep(self, caller: Caller) -> None:
        timeout = await invoke(caller, Operations.spare_wait, port=self.options.port, seconds=self._timeout)
        if timeout < self._timeout:
            self.notes.append(shorter_wait_notice(timeout))
        sweep = await plan_sweep(caller, self.options, self._site().catalog, self._lines, self._addresses, timeout)
        self.estimate = sweep.estimate
        async for step in sweep.steps():
            self.latest = step
            if step.finding:
                self.findings.append(step.finding)
            if step.refusal:
                self.notes.append(f"Skipped: {step.refusal}")
        if not self.findings and (notice := other_scheme_notice(self.options)):
            self.notes.append(notice)
