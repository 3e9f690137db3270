"""Advises a longer `save_interval` where the state is on an SD card or eMMC."""

import os
from pathlib import Path

from gateway.doctor.findings import Finding, warning

ADVISED_INTERVAL = 30  # seconds
BLOCK_DEVICES = Path("/sys/dev/block")


def examine_wear(state_dir: Path, save_interval: float) -> list[Finding]:
    if save_interval >= ADVISED_INTERVAL or not _is_on_card(state_dir):
        return []
    text = (
        f"The state is on an SD card or eMMC, and a running counter's total is saved to it every {save_interval:g} s. "
        f"Saving every {ADVISED_INTERVAL} s wears the card much less. Totals are then published that often too."
    )
    return [warning(text, {"save_interval": f"{ADVISED_INTERVAL}s"})]


def _is_on_card(folder: Path) -> bool:
    """A folder that is not there yet, or may not be looked into, is judged by the nearest one above it."""
    folder = folder.absolute()
    number = next(path for path in (folder, *folder.parents) if os.path.exists(path)).stat().st_dev
    return _is_card(BLOCK_DEVICES / f"{os.major(number)}:{os.minor(number)}")


def _is_card(device: Path) -> bool:
    """An encrypted or logical volume counts as the devices that it lies on."""
    return device.resolve().name.startswith("mmcblk") or any(map(_is_card, device.glob("slaves/*")))
