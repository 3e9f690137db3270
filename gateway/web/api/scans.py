"""Lists the adapters, and scans one port at a time."""

from typing import Annotated, Any

from pydantic import Field

from gateway.bus.line import BusOptions
from gateway.bus.links.adapters import find_adapters
from gateway.commissioning.operations import place_of
from gateway.commissioning.scan.additions import bus_on
from gateway.commissioning.scan.background import BackgroundScan
from gateway.commissioning.scan.moved import configured_as, may_have_moved
from gateway.commissioning.scan.results import FoundModule, address_holders, family, likeliest_bus_line
from gateway.commissioning.scan.sweep import (
    ADDRESSES,
    BAUD_RATES,
    THINGS_TO_CHECK,
    TIMEOUT,
    lines_to_try,
    parse_addresses,
)
from gateway.config.schema import Baud, ParityName, StopBits, Timeout
from gateway.config.site import Site
from gateway.errors import BadInput, Failure
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Feature, Route
from gateway.web.ports import OnPort, list_ports, silent_devices


class ScanRequest(OnPort):
    """A request to scan a port, with the lines and addresses to try."""

    bauds: list[Baud] = Field(default_factory=list, max_length=32)
    parities: list[ParityName] = Field(default_factory=list, max_length=3)
    stop_bits: StopBits = 1
    addresses: Annotated[str, Field(max_length=1000)] = ADDRESSES
    timeout: Timeout = TIMEOUT


class Scans(Feature):
    """The routes that list the ports, and start, follow and stop a scan."""

    _scan: BackgroundScan | None = None
    _is_finished = False

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/ports", self.ports),
            Route("GET", "/api/scan", self.progress),
            Route("POST", "/api/scan/start", self.start),
            Route("POST", "/api/scan/stop", self.stop),
        ]

    async def finish(self) -> None:
        self._is_finished = True
        if self._scan:
            await self._scan.stop("the gateway is stopping")

    async def ports(self, call: ApiCall) -> dict[str, Any]:
        site = self.controls.site()
        return await in_thread(lambda: _ports(site))

    async def start(self, call: ApiCall) -> dict[str, Any] | None:
        request, site = call.parse(ScanRequest), self.controls.site()
        try:
            addresses = parse_addresses(request.addresses)
        except ValueError as error:
            raise BadInput(str(error)) from None
        port = await in_thread(lambda: request.port_to_probe(site))
        if self._is_finished:
            raise Failure("The gateway is stopping.")
        if self._scan and self._scan.state == "running":
            raise Failure("Another scan is under way. Stop it, or wait for its end.")
        lines = lines_to_try(request.bauds, request.parities, request.stop_bits)
        options = BusOptions("scan", port, lines[0], echo=request.echo)
        self._scan = BackgroundScan(
            options, lines, addresses, request.timeout, self.controls.site, self.controls.operations
        )
        call.log_change(f"started a scan of {options.shown_port}")
        return await self.progress(call)

    async def stop(self, call: ApiCall) -> dict[str, Any] | None:
        if self._scan and self._scan.state == "running":
            call.log_change("stopped the scan")
            await self._scan.stop("you stopped it")
        return await self.progress(call)

    async def progress(self, call: ApiCall) -> dict[str, Any] | None:
        """The latest scan, also after its end. It runs only for as long as somebody keeps asking."""
        if not (scan := self._scan):
            return None
        scan.keep_going()
        site, step = self.controls.site(), scan.latest
        bus = await in_thread(lambda: bus_on(site, scan.options.port))
        return {
            "target": {"bus": bus.name} if bus else {"port": scan.options.shown_port, "echo": scan.options.echo},
            "port": scan.options.shown_port,
            "state": scan.state,
            "reason": scan.reason,
            "estimate": scan.estimate,
            "done": step.done if step else 0,
            "seconds_left": scan.seconds_left,
            "at": f"address {step.address} at {step.line}" if step else None,
            "notes": scan.notes,
            "findings": _findings(scan.findings, site, bus, silent_devices(self.controls)),
            "checklist": THINGS_TO_CHECK if scan.state == "done" and not scan.findings else [],
        }


def _ports(site: Site) -> dict[str, Any]:
    return {
        **list_ports(site, find_adapters()),
        "defaults": {"bauds": BAUD_RATES, "addresses": ADDRESSES, "timeout": f"{1000 * TIMEOUT:.0f}ms"},
    }


def _findings(
    findings: list[FoundModule], site: Site, bus: BusOptions | None, silent: set[str]
) -> list[dict[str, Any]]:
    if not findings:
        return []
    configured = {setup.config.address: setup for setup in site.devices.values() if setup.bus == bus}
    holders = address_holders(findings, bus.line if bus else likeliest_bus_line(findings))

    def record(finding: FoundModule) -> dict[str, Any]:
        setup = configured.get(finding.address)
        same = configured_as(finding, site, bus)
        moved = may_have_moved(finding, findings, site, bus, silent)
        holder = holders.get(finding.address, finding)
        taken_by = setup.name if setup else None if holder is finding else f"{holder.model} at {holder.line}"
        models = [finding.model] if finding.model else finding.suggestions
        return {
            "place": place_of(finding.address, finding.line),
            "line": str(finding.line),
            "model": finding.model,
            "firmware": finding.firmware,
            "garbled": finding.garbled,
            "choices": [{"model": model, "family": family(model)} for model in models],
            "configured_as": same.name if same else None,
            "address_taken_by": None if same or setup in moved else taken_by,
            "moved": [
                {
                    "name": each.name,
                    "title": each.title,
                    "bus": each.bus.name,
                    "has_its_address": each is setup,
                }
                for each in moved
            ],
        }

    return [record(finding) for finding in findings]
