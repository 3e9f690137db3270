"""Runs the doctor in the background, one run at a time. The page asks how far it is, so no request lasts long."""

import asyncio
import logging
import zlib
from datetime import date
from typing import Any

from gateway.errors import Failure
from gateway.runtime import cancel, in_thread, spawn
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.controls import Controls
from gateway.web.doctor.examining import examine
from gateway.web.doctor.run import DoctorRun

log = logging.getLogger(__name__)


class Start(Body):
    """A request to examine one device, or the whole site."""

    device: str | None = None


class Doctor(Feature):
    """The routes that start the doctor and fetch its progress and report."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._run: DoctorRun | None = None
        self._task: asyncio.Task[None] | None = None

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/doctor", self.progress),
            Route("POST", "/api/doctor", self.start),
            Route("GET", "/api/doctor/report", self.report),
        ]

    async def finish(self) -> None:
        await cancel(self._task)

    async def start(self, call: ApiCall) -> dict[str, Any] | None:
        if (device := call.parse(Start).device) is not None:
            self.controls.device(device)
        if self._is_running:
            raise Failure("The doctor is already running. Wait until it has finished.")
        call.log_change(f"started the doctor for {device or 'the whole site'}")
        self._run = DoctorRun(device)
        self._task = spawn(self._examine(self._run), "doctor")
        return await self.progress(call)

    async def progress(self, _call: ApiCall) -> dict[str, Any] | None:
        if not (run := self._run):
            return None
        shown = {name: getattr(run, name) for name in ("device", "step", "steps", "subject", "error", "result")}
        return shown | {"is_running": self._is_running, "has_report": run.report is not None}

    async def report(self, _call: ApiCall) -> dict[str, str]:
        if not (report := self._run and self._run.report):
            raise Failure("There is no report. Run the doctor first.")
        text = await in_thread(lambda: zlib.decompress(report).decode())
        return {"name": f"rio-gateway-report-{date.today()}.json", "text": text}

    @property
    def _is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    async def _examine(self, run: DoctorRun) -> None:
        try:
            await examine(self.controls, run)
        except Exception:  # it must not end the service, and its words may hold a path
            log.exception("the doctor could not finish")
            run.error = "The doctor could not finish. The gateway's log says why."
