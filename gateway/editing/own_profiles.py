"""Keeps the profiles that reach the gateway through its page, in a folder beside the configuration file.

That is the one place which the service may write under systemd, in a container and in the app alike. A file is named
after its contents and never changed, so a profile comes into force only with the configuration that names it.
"""

import contextlib
import hashlib
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from gateway.documents.text import MAX_FILE_SIZE, require_plain_file
from gateway.files import replacing, sync_folder
from gateway.store.reserve import give_to_owner

FOLDER = "profiles"
_NAME = re.compile(r"[a-z0-9_-]+-([0-9a-f]{12})(\.[0-9]+)?\.yaml")
_CONFIGURATION = re.compile(r"\.(ya?ml|json)\b")


def free_name(config: Path, model: str, text: str) -> str:
    """The name for a profile's file. One that somebody has filled with other contents is passed over."""
    folder, data = config.resolve().parent / FOLDER, text.encode()
    stem = f"{re.sub(r'[^a-z0-9_-]', '_', model[:64])}-{_digest(data)}"
    names = itertools.chain([f"{stem}.yaml"], (f"{stem}.{number}.yaml" for number in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(folder / name) or _contents(folder / name) == data)


def stand_ins(config: Path, files: dict[str, str]) -> dict[Path, str]:
    """Texts by the names of their files, as the loader takes them to try a configuration before they are kept."""
    return {Path(os.path.abspath(config.parent / entry_for(config, name))): text for name, text in files.items()}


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


def is_kept(file: Path) -> bool:
    """Whether `keep` has written this file, and nobody has changed it since."""
    if not (match := _NAME.fullmatch(file.name)) or file.parent.name != FOLDER or file.is_symlink():
        return False
    return (data := _contents(file)) is not None and _digest(data) == match[1]


def remove_unused(config: Path, in_use: Iterable[str]) -> None:
    """Removes the kept profiles that are neither `in_use` nor mentioned by any configuration in the folder.

    The earlier file that an undo returns to counts as one, and so does a copy that the user has made.
    """
    file = config.resolve()
    with contextlib.suppress(OSError):  # then they stay until the next change
        unused = {each.name: each for each in (file.parent / FOLDER).iterdir() if is_kept(each)}
        for name in in_use:
            unused.pop(Path(name).name, None)
        for other in file.parent.iterdir():
            if unused and (other.name.startswith(file.name) or _CONFIGURATION.search(other.name)) and other.is_file():
                if (data := _contents(other)) is None:
                    return
                text = data.replace(b"\0", b"")  # the names are ASCII, so this serves for UTF-16 too
                unused = {name: each for name, each in unused.items() if name.encode() not in text}
        for each in unused.values():
            each.unlink()


def _contents(file: Path) -> bytes | None:
    try:
        require_plain_file(file)
        with file.open("rb") as stream:
            return stream.read(MAX_FILE_SIZE + 1)
    except OSError:
        return None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
