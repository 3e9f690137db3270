"""Puts a fault that the modules of a bus share down to the bus, so that it is said once."""

from gateway import health
from gateway.doctor.findings import ModuleResult, PortResult, note, wrong


def blame_the_bus(port: PortResult, modules: list[ModuleResult], is_whole_bus: bool) -> None:
    """Adds the finding about a bad line, and turns the modules' findings that only follow from the bus's into notes."""
    heard = [module for module in modules if module.traffic.reply_ms]
    if is_whole_bus and _is_line_at_fault(heard):
        text = f"{_error_rate(heard):.0%} of the requests on this bus failed. {health.BAD_LINE_ADVICE}"
        port.findings.append(wrong(text, topic="errors"))
    blamed = {finding.topic for finding in port.findings if finding.topic}
    for module in modules:
        module.findings = [
            note(f"{finding.text.partition('. ')[0].rstrip('.')}. See its bus.") if finding.topic in blamed else finding
            for finding in module.findings
        ]


def _is_line_at_fault(modules: list[ModuleResult]) -> bool:
    failing = [module for module in modules if _fails_often(module)]
    others = [module for module in modules if not _fails_often(module)]
    return bool(failing) and not health.is_one_modules_fault(len(failing), _error_rate(others) if others else None)


def _fails_often(module: ModuleResult) -> bool:
    return any(finding.topic == "errors" and finding.level == "wrong" for finding in module.findings)


def _error_rate(modules: list[ModuleResult]) -> float:
    failures = sum(sum(module.traffic.errors.values()) for module in modules)
    return failures / sum(module.traffic.requests for module in modules)
