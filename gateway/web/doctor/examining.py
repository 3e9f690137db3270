"""Examines the site that is in force, without exercises, and lays the findings out for the page."""

import contextlib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.config.site import Site
from gateway.doctor.examination import Examination
from gateway.doctor.findings import Finding, SiteResult, cures, worst_first
from gateway.doctor.redaction import ReportRedactor
from gateway.doctor.reporting import build_report
from gateway.runtime import in_thread
from gateway.web.controls import Controls
from gateway.web.doctor.run import DoctorRun


async def examine(controls: Controls, run: DoctorRun) -> None:
    site = controls.site()
    examination = Examination(
        site,
        lambda _bus: contextlib.nullcontext(controls.operations),
        device=run.device,
        with_registers=True,
        on_step=run.advance,
    )
    run.steps = examination.steps
    result = await examination.run()
    await in_thread(lambda: _conclude(run, site, controls.config_path, result))


def _conclude(run: DoctorRun, site: Site, config_path: Path, found: SiteResult) -> None:
    redactor = ReportRedactor(site, config_path)
    result = redactor.applied_to(found)
    run.result = {
        "verdict": result.verdict,
        "is_well": not result.at_level("wrong"),
        "parts": list(_parts(site, result)),
    }
    report = build_report(site, result)
    report.configuration = redactor.configuration
    run.report = zlib.compress(report.to_text().encode())


def _parts(site: Site, result: SiteResult) -> Iterator[dict[str, Any]]:
    for bus, port in result.ports.items():
        yield _part(f"Bus {bus}", f"{port.port} at {site.buses[bus].line}.", port.findings, ["buses", bus])
        for name, module in result.modules.items():
            if module.record.bus == bus:
                replies = f" Replies take {module.traffic.in_words}" if module.traffic.reply_ms else ""
                title, key = site.devices[name].config.name or name, ["buses", bus, "devices", name]
                yield _part(title, f"{module.identity}.{replies}", module.findings, key) | {"device": name}
    yield _part("Broker", "", result.broker, ["mqtt"])
    if result.state:
        yield _part("State file", "", result.state, [])


def _part(title: str, about: str, findings: list[Finding], key: list[str]) -> dict[str, Any]:
    edits: list[dict[str, object]] = []
    for name, cure in cures(findings, {}).items():
        if isinstance(cure, dict):
            edits += ({"path": [*key, name, entry], "value": value} for entry, value in cure.items())
        else:
            edits.append({"path": [*key, name], "value": cure})
    shown = [finding.model_dump(include={"level", "text"}) for finding in worst_first(findings)]
    return {"title": title, "about": about, "findings": shown, "key": key, "cures": edits}
