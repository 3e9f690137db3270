"""Moves the state from one installation of the app to another, through a file that the user copies.

Each installation has a data folder that the user cannot reach, so the file is put beside the configuration.
No app polls while the file is there. It is therefore never older than the totals that were published.
"""

import json
import logging
from pathlib import Path

from gateway.app.backups import take_snapshot
from gateway.devices.registry.registry import RECORD_KIND, TOTAL_KIND
from gateway.errors import BadInput, Failure
from gateway.files import sync_folder
from gateway.store.backup import copy_state, restore_state
from gateway.store.database import FILE_NAME, Database

log = logging.getLogger(__name__)

HANDOVER = "handover.db"
OPTIONS = "options.json"


def wants_handover(data: Path) -> bool:
    """Whether the app's option `hand_over` is on. It outlasts a reboot, which would start a stopped app again."""
    try:
        return json.loads((data / OPTIONS).read_bytes()).get("hand_over") is True
    except FileNotFoundError:
        return False
    except (OSError, ValueError, AttributeError) as error:
        raise Failure(f"cannot read the app's options in {data / OPTIONS}: {error}") from error


def hand_over(data: Path, config_folder: Path) -> None:
    """Leaves the state for another installation. A file that is already there may be the only copy, and stays."""
    file = config_folder / HANDOVER
    if not file.exists() and (data / FILE_NAME).exists():
        copy_state(data, file)
    log.warning(
        "the option 'Hand over' is on, so this app polls nothing and ends here; "
        "copy all files of its configuration folder to that of the new app, and start that one"
    )


def take_over(data: Path, config_folder: Path) -> None:
    """Adopts the state that another installation has left, unless this one has polled a device itself."""
    file = config_folder / HANDOVER
    if not file.exists():
        return
    if any(kind in (RECORD_KIND, TOTAL_KIND) for kind, _ in Database(data).load().records):
        raise Failure(
            f"{file} is there, but this app has a state of its own, so it does not start. To keep its own, delete that "
            "file. To use the file's, uninstall the app without deleting its configuration, and install it again."
        )
    try:
        restore_state(file, data)
        take_snapshot(data)  # or a backup could hold the state from before
        file.unlink()
        sync_folder(config_folder)
    except BadInput as error:
        raise Failure(f"{error}; copy it again from the old app") from error
    except OSError as error:
        raise Failure(f"cannot remove {file}: {error.strerror}") from error
    log.info("the totals are taken over from %s", HANDOVER)
