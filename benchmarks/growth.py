"""From 32 DI16s on one bus to 320 on ten, with the same work for each module."""

import contextlib
import time

from benchmarks.process import cpu_seconds, resident_megabytes
from benchmarks.workload import print_table, pulsing, scratch_site
from gateway.profiles.catalog import built_in
from gateway.simulator.ports import TerminalPort
from gateway.simulator.segment import Segment, simulate

MODEL = "rio-5n-di16"
MODULES_ON_A_BUS = 32
SECONDS = 20


def measure(buses: int) -> dict[str, object]:
    with scratch_site("rio/+/availability") as site, contextlib.ExitStack() as stack:
        site.config["buses"], ports, modules = {}, [], []
        for bus in range(buses):
            segment = Segment(simulate(built_in(MODEL), address) for address in range(1, MODULES_ON_A_BUS + 1))
            ports.append(stack.enter_context(TerminalPort(segment, site.folder / f"tty{bus}")))
            devices = {
                f"b{bus}m{m.address}": {"model": MODEL, "address": m.address, "interval": "2s"} for m in segment.modules
            }
            site.config["buses"][f"bus{bus}"] = {"port": ports[-1].name, "devices": devices}
            modules += segment.modules
        site.start(online=False)
        while sum(history[-1:] == ["online"] for history in list(site.broker.history.values())) < len(modules):
            assert site.process.poll() is None, site.log
            time.sleep(0.5)
        with pulsing(modules, hertz=0.5):
            time.sleep(10)
            began, cpu = time.monotonic(), cpu_seconds(site.process.pid)
            time.sleep(SECONDS)
            cpu = cpu_seconds(site.process.pid) - cpu
        requests = sum(began <= exchange.at <= began + SECONDS for port in ports for exchange in list(port.log))
        megabytes = resident_megabytes(site.process.pid)
        site.kill()
        return {
            "requests/s": f"{requests / SECONDS:.0f}",
            "CPU %": f"{100 * cpu / SECONDS:.1f}",
            "CPU µs a request": f"{1e6 * cpu / requests:.0f}",
            "MB": f"{megabytes:.0f}",
        }


if __name__ == "__main__":
    print_table({f"{MODULES_ON_A_BUS * buses} modules on {buses}": measure(buses) for buses in (1, 3, 10)})
