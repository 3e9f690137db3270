"""Runs the modules of a `doctor --report` file."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from gateway.doctor.report_file import ModuleRecord, Report
from gateway.profiles.catalog import Catalog, load_profile
from gateway.simulator.module import SimulatedModule
from gateway.simulator.readings import playable
from gateway.simulator.segment import simulate


def catalog_of(report: Report) -> Catalog:
    """The catalog with the user's own profiles, which the report carries."""
    with tempfile.TemporaryDirectory(prefix="rio-") as folder:
        files = [Path(folder, f"reported-profile-{number}.yaml") for number in range(len(report.profiles))]
        for file, text in zip(files, report.profiles.values(), strict=True):
            file.write_text(text, encoding="utf-8", errors="replace")
        return Catalog(map(load_profile, files))


def replay(catalog: Catalog, record: ModuleRecord, readings: Mapping[str, str] | None = None) -> SimulatedModule:
    """A module with the registers that a report has recorded.

    It follows the answers that the report has found, unless `readings` gives others. Raises ValueError.
    """
    profile = catalog.find(record.model)
    found = playable(profile.model, {name: doubt.answer for name, doubt in record.doubts.items()})
    module = simulate(profile, record.address, record.line.as_line(), found | dict(readings or {}))
    module.load(record.registers)
    for table, refusals in record.refused.items():
        module.unreadable |= {(table, register): code for register, code in refusals.items()}
    for table, registers in record.ignored.items():
        module.unreadable |= {(table, register): None for register in registers}
    # One that told the doctor nothing at all stays as silent.
    module.powered = not record.trouble or any(record.registers.values()) or any(record.refused.values())
    return module
