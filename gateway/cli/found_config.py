"""The configuration that `scan` writes."""

from gateway.bus.line import Line
from gateway.bus.links.adapters import stable_name
from gateway.commissioning.scan.results import (
    FIRST_BUS,
    NEW_SAVE_INTERVAL,
    FoundModule,
    address_holders,
    family,
    likeliest_bus_line,
    own_line_settings,
)
from gateway.documents.quoting import quoted


def render_config(port: str, echo: bool, findings: list[FoundModule], profiles: list[str]) -> str:
    """The text of a new configuration. A module that cannot be configured stands in it as a comment."""
    line = likeliest_bus_line(findings)
    text = [
        "# Written by `rio-gateway scan`. Rename the devices: a name becomes the topic, as in rio/NAME/ai1.",
        "# `rio-gateway models MODEL` lists the points and settings of each.",
        "mqtt:",
        "  host: localhost",
        "  # username: gateway",
        "  # password_file: /etc/rio-gateway/mqtt-password",
        "",
        "# Totals are saved, and then published, this often. The default of 2s wears an SD card much faster.",
        f"save_interval: {NEW_SAVE_INTERVAL}",
        "",
        *([f"profiles: [{', '.join(map(quoted, profiles))}]", ""] if profiles else []),
        "buses:",
        f"  {FIRST_BUS}:",
        f"    port: {quoted(stable_name(port))}",
        f"    baud: {line.baud}",
        f"    parity: {line.parity}",
        f"    stop_bits: {line.stop_bits}",
        *(["    echo: true"] if echo else []),
        "    devices:",
    ]
    holders = address_holders(findings, line)
    for finding in findings:
        if finding.model and holders[finding.address] is finding:
            text += [f"      {row}" for row in _device(finding, finding.model, line)]
            continue
        advice = "; give it a free address with `rio-gateway set-line`" if finding.model else ""
        text.append(f"      # Left out: {finding.description} at address {finding.address}, {finding.line}{advice}")
        if finding.suggestions and not finding.model:
            text.append("      # Check the model on its label, then remove the # from these lines:")
            text += [f"      # {row}" for row in _device(finding, finding.suggestions[0], line)]
    return "\n".join(text) + "\n"


def _device(finding: FoundModule, model: str, bus_line: Line) -> list[str]:
    return [
        f"{family(model)}_{finding.address}:",
        f"  model: {model}" + (f"  # firmware {finding.firmware}" if finding.firmware else ""),
        f"  address: {finding.address}",
        *(f"  {key}: {value}" for key, value in own_line_settings(finding.line, bus_line).items()),
    ]
