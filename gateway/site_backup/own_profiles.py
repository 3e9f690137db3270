"""Keeps the profiles that reach the gateway through its page, in a folder beside the configuration file.

That is the one place which the service may write under systemd, in a container and in the app alike. A file is named
after its contents and never changed, so a profile comes into force only with the configuration that names it.
"""

import hashlib
import re
from pathlib import Path

from gateway.files import replacing, sync_folder
from gateway.store.reserve import give_to_owner

FOLDER = "profiles"


def file_name(model: str, text: str) -> str:
    return f"{re.sub(r'[^a-z0-9_-]', '_', model[:64])}-{hashlib.sha256(text.encode()).hexdigest()[:12]}.yaml"


def entry_for(config: Path, name: str) -> str:
    """How the configuration names a kept profile. A relative path would differ between a link and its target."""
    return str(config.resolve().parent / FOLDER / name) if config.is_symlink() else f"{FOLDER}/{name}"


def keep(config: Path, name: str, text: str) -> None:
    """Writes a profile, so that it survives a power cut. Raises OSError."""
    home = config.resolve().parent
    folder = home / FOLDER
    if not folder.exists():
        folder.mkdir()
        folder.chmod(0o755)  # whatever root's umask, the service must read it
        give_to_owner(folder, of=home)
        sync_folder(home)
    with replacing(folder / name) as draft:
        draft.write_text(text, encoding="utf-8")
        draft.chmod(0o644)
        give_to_owner(draft, of=home)
