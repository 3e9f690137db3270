"""Turns an examination into the two forms that leave the program: the JSON summary and the report."""

import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from gateway import __version__
from gateway.config.site import Site
from gateway.doctor.findings import SiteResult
from gateway.doctor.report_file import Report
from gateway.documents.text import read_text
from gateway.profiles.catalog import load_profile
from gateway.redaction import LOGIN_KEYS, redact_ports

LIBRARIES = (
    "aiohttp",
    "paho-mqtt",
    "prometheus-client",
    "pydantic",
    "pyserial",
    "pyserial-asyncio",
    "python-slugify",
    "PyYAML",
    "rich",
    "ruamel.yaml",
)


def summary(result: SiteResult) -> dict[str, Any]:
    """The result as JSON, by device. Each device carries the findings about its port, the broker and the state."""
    result = with_redacted_ports(result, [port.port for port in result.ports.values()])
    return {
        name: {
            **module.record.model_dump(include={"model", "address", "bus", "firmware", "trouble"}),
            "doubts": {doubt: verdict.answer for doubt, verdict in module.record.doubts.items()},
            "evidence": module.record.model_dump(include={"doubts"})["doubts"],
            **module.model_dump(include={"traffic", "findings"}),
            "port": result.ports[module.record.bus].model_dump(),
            "broker": {"findings": [finding.model_dump() for finding in result.broker]},
            "state": {"findings": [finding.model_dump() for finding in result.state]},
        }
        for name, module in result.modules.items()
    }


def build_report(site: Site, result: SiteResult) -> Report:
    result = with_redacted_ports(result, [bus.port for bus in site.buses.values()])
    return Report(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        configuration=shared_configuration(site),
        profiles={load_profile(path).model: read_text(path) for path in map(Path, site.config.profiles)},
        findings=result.model_dump(exclude={"modules": {"__all__": {"record"}}}),
        modules={name: module.record for name, module in result.modules.items()},
    )


def shared_configuration(site: Site) -> dict[str, Any]:
    """The configuration as it may be passed on: without logins, also in the ports' URLs."""
    configuration = site.config.model_dump(mode="json", exclude_unset=True, by_alias=True)
    for name, bus in site.buses.items():
        configuration["buses"][name]["port"] = bus.shown_port
    return _without_secrets(configuration)


def with_redacted_ports(result: SiteResult, ports: list[str]) -> SiteResult:
    """The result with these ports redacted wherever a sentence quotes them."""
    return result.reworded(lambda text: redact_ports(text, ports))


def _versions() -> dict[str, str]:
    versions = {"rio-gateway": __version__, "python": platform.python_version(), "system": platform.platform()}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def _without_secrets(configuration: dict[str, Any]) -> dict[str, Any]:
    """Drops the logins from the sections at the top. Further down, `password` could be a device's name."""
    return {
        name: {key: value for key, value in section.items() if key not in LOGIN_KEYS}
        if isinstance(section, dict) and name != "buses"
        else section
        for name, section in configuration.items()
    }
