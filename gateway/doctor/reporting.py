"""Turns an examination into the two forms that leave the program: the JSON summary and the report."""

import platform
import re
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
SECRET_KEYS = {"password", "username"}
URL_LOGIN = re.compile(r"(?<=://)[^/?#]*@")


def without_url_logins(tree: Any) -> Any:
    """A port's URL may carry `user:password@`, and any message may quote the port."""
    if isinstance(tree, dict):
        return {key: without_url_logins(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [without_url_logins(item) for item in tree]
    return URL_LOGIN.sub("", tree) if isinstance(tree, str) else tree


def summary(result: SiteResult) -> dict[str, Any]:
    """Only devices are keys, so each carries its port's findings and the broker's."""
    result = result.reworded(without_url_logins)
    return {
        name: {
            **module.record.model_dump(include={"model", "address", "bus", "firmware", "trouble"}),
            "doubts": {doubt: verdict.answer for doubt, verdict in module.record.doubts.items()},
            "evidence": module.record.model_dump(include={"doubts"})["doubts"],
            **module.model_dump(include={"traffic", "findings"}),
            "port": result.ports[module.record.bus].model_dump(),
            "broker": {"findings": [finding.model_dump() for finding in result.broker]},
        }
        for name, module in result.modules.items()
    }


def build_report(site: Site, result: SiteResult) -> Report:
    result = result.reworded(without_url_logins)
    return Report(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        configuration=without_url_logins(shared_configuration(site)),
        profiles={load_profile(path).model: read_text(path) for path in map(Path, site.config.profiles)},
        findings=result.model_dump(exclude={"modules": {"__all__": {"record"}}}),
        modules={name: module.record for name, module in result.modules.items()},
    )


def shared_configuration(site: Site) -> dict[str, Any]:
    configuration = site.config.model_dump(mode="json", exclude_unset=True, by_alias=True)
    for name, bus in site.buses.items():
        configuration["buses"][name]["port"] = bus.shown_port
    return _without_secrets(configuration)


def _versions() -> dict[str, str]:
    versions = {"rio-gateway": __version__, "python": platform.python_version(), "system": platform.platform()}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def _without_secrets(configuration: dict[str, Any]) -> dict[str, Any]:
    """Logins stand only in the sections at the top. Further down, `password` could be a device's name."""
    return {
        name: {key: value for key, value in section.items() if key not in SECRET_KEYS}
        if isinstance(section, dict) and name != "buses"
        else section
        for name, section in configuration.items()
    }
