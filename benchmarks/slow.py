"""The speed benchmark's site on a slow processor. QEMU's emulation of Python stands in for a small Raspberry Pi."""

import argparse
import platform
import shutil
import sys

from benchmarks.speed import BARE_LOOP, RIO_GATEWAY, measure, started_by
from benchmarks.workload import cores_awake, print_table

BAUD = 115200
WARM_UP = 12  # setting the modules up is slow too


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    seconds = parser.parse_args().seconds
    if not (emulator := shutil.which(f"qemu-{platform.machine()}-static")):
        print("The slow processor is not measured: it needs QEMU (apt-get install qemu-user-static).\n")
        return
    sys.setswitchinterval(0.0002)  # the simulated wire is a thread here
    with cores_awake():
        ceiling = measure(started_by([emulator], BARE_LOOP), BAUD, seconds / 2, warm_up=WARM_UP / 2)["use"]
        result = measure(started_by([emulator], RIO_GATEWAY), BAUD, seconds, warm_up=WARM_UP)
    print(f"Under emulation, the bare loop fills {ceiling:.3f} of the wire.\n")
    row = {
        "of the wire": f"{result['use']:.3f}",
        "bus use": f"{result['use'] / ceiling:.3f}",
        "command wait ms": f"{1000 * result['wait']:.1f}",
        "short gaps": result["short gaps"],
        "CPU %": f"{100 * result['cpu']:.0f}",
    }
    print_table({"slow processor": row})


if __name__ == "__main__":
    main()
