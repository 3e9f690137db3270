"""Examines the site that is in force, without exercises, and lays the findings out for the page."""

import contextlib
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from gateway.config.site import Site
from gateway.devices.device import Device
from gateway.doctor.examination import Examination
from gateway.doctor.findings import Finding, SiteResult, cures, worst_first
from gateway.doctor.redaction import ReportRedactor
from gateway.doctor.reporting import build_report
from gateway.runtime import in_thread
from gateway.web.controls import Controls
from gateway.web.doctor.run import DoctorRun
from gateway.web.wording import with_titles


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
    found = await examination.run()
    redactor = await in_thread(lambda: ReportRedactor(site, controls.config_path))
    result = await in_thread(lambda: redactor.applied_to(found))
    run.result = {
        "verdict": result.verdict,
        "is_well": not result.at_level("wrong"),
        "parts": list(_parts(site, result, controls.overview.devices)),
    }
    run.report = await in_thread(lambda: _compressed_report(site, result, redactor))


def _compressed_report(site: Site, result: SiteResult, redactor: ReportRedactor) -> bytes:
    report = build_report(site, result)
    report.configuration = redactor.configuration
    return zlib.compress(report.to_text().encode())


def _parts(site: Site, result: SiteResult, devices: Mapping[str, Device]) -> Iterator[dict[str, Any]]:
    for bus, port in result.ports.items():
        yield _part(f"Bus {bus}", f"{port.port} at {site.buses[bus].line}.", port.findings, ["buses", bus])
        for name, module in result.modules.items():
            if module.record.bus == bus:
                replies = f" Replies take {module.traffic.in_words}" if module.traffic.reply_ms else ""
                title, key = site.devices[name].title, ["buses", bus, "devices", name]
                about = f"{module.identity}.{replies}"
                yield _part(title, about, module.findings, key, devices.get(name)) | {"device": name}
    yield _part("Broker", "", result.broker, ["mqtt"])
    if result.state:
        yield _part("State file", "", result.state, [])


def _part(
    title: str, about: str, findings: list[Finding], key: list[str], device: Device | None = None
) -> dict[str, Any]:
    edits: list[dict[str, object]] = []
    troubles = [finding for finding in findings if finding.level in ("wrong", "warning")]
    for name, cure in cures(troubles, {}).items():
        if isinstance(cure, dict):
            edits += ({"path": [*key, name, entry], "value": value} for entry, value in cure.items())
        else:
            edits.append({"path": [*key, name], "value": cure})
    shown = [_shown(finding, device) for finding in worst_first(findings)]
    return {"title": title, "about": about, "findings": shown, "key": key, "cures": edits}


def _shown(finding: Finding, device: Device | None) -> dict[str, Any]:
    text = (finding.plain or finding.text).replace("`", "")
    return {
        "level": finding.level,
        "text": with_titles(device, text) if device else text,
        "topic": finding.topic,
        "has_cure": bool(finding.config),
    }
