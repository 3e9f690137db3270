"""Where the loader gets its files, secrets and variables: from this machine, or from an upload alone."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple, Protocol

SECRETS = "secrets.yaml"
_CONFIG_FOLDERS = (("/", "config"), ("/", "homeassistant"))


class Reference(NamedTuple):
    """What a tag such as `!include` or `!secret` names."""

    kind: Literal["file", "folder", "secret", "variable"]
    name: str


class FileOrigin(Protocol):
    """All that the loader can read. It has no other way to a file or to the environment."""

    can_be_asked: ClassVar[bool]  # for a folder that it lacks, which otherwise counts as empty

    def size(self, file: Path) -> int:
        """In bytes. Raises FileNotFoundError unless it is a regular file."""

    def read(self, file: Path) -> bytes:
        """The bytes of a file that is there. Raises OSError."""

    def identity(self, file: Path) -> Path:
        """What all names of one file have in common."""

    def files_in(self, folder: Path) -> list[Path] | None:
        """The files in and below a folder, in Home Assistant's order, or None if there is no such folder."""

    def near(self, file: Path, pattern: str) -> Iterator[Path]:
        """The files that match a pattern, beside a file or above it, the nearest first."""

    def located(self, target: Path, asking: Path) -> Path:
        """Finds `/config/...` in a copy of the configuration that lies elsewhere."""

    def value_of(self, reference: Reference) -> str | None:
        """The value of a variable, or of a secret that is given outside any file."""

    def skips(self, reference: Reference) -> bool:
        """Whether the user has chosen to do without a file or folder."""


class Disk:
    """This machine's files and environment, for the command."""

    can_be_asked: ClassVar[bool] = False

    def size(self, file: Path) -> int:
        if not file.is_file():
            raise FileNotFoundError
        return file.stat().st_size

    def read(self, file: Path) -> bytes:
        return file.read_bytes()

    def identity(self, file: Path) -> Path:
        return file.resolve()

    def files_in(self, folder: Path) -> list[Path] | None:
        if not os.path.isdir(folder):
            return None
        files = []
        for parent, folders, names in os.walk(folder):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            files += [Path(parent, name) for name in sorted(names)]
        return files

    def near(self, file: Path, pattern: str) -> Iterator[Path]:
        for folder in Path(os.path.abspath(file)).parents:
            yield from sorted(filter(os.path.isfile, folder.glob(pattern) if "*" in pattern else [folder / pattern]))

    def located(self, target: Path, asking: Path) -> Path:
        if target.parts[:2] in _CONFIG_FOLDERS and (main := next(self.near(asking, "configuration.yaml"), None)):
            return main.parent.joinpath(*target.parts[2:])
        return target

    def value_of(self, reference: Reference) -> str | None:
        return os.environ.get(reference.name) if reference.kind == "variable" else None

    def skips(self, reference: Reference) -> bool:
        return False


@dataclass(frozen=True)
class Uploaded:
    """What a user has sent through the page. A path is only a key here, and is never looked up on this machine."""

    can_be_asked: ClassVar[bool] = True

    files: Mapping[Path, bytes]
    folders: frozenset[Path] = frozenset()  # those whose files have been sent
    values: Mapping[Reference, str] = field(default_factory=dict)
    skipped: frozenset[Reference] = frozenset()

    def size(self, file: Path) -> int:
        if file not in self.files:
            raise FileNotFoundError
        return len(self.files[file])

    def read(self, file: Path) -> bytes:
        return self.files[file]

    def identity(self, file: Path) -> Path:
        return file

    def files_in(self, folder: Path) -> list[Path] | None:
        if folder not in self.folders:
            return None
        inside = (file for file in self.files if folder in file.parents)
        return sorted(inside, key=lambda file: (file.parent.parts, file.name))

    def near(self, file: Path, pattern: str) -> Iterator[Path]:
        return (each for each in sorted(self.files) if each.match(pattern))

    def located(self, target: Path, asking: Path) -> Path:
        return Path(*target.parts[2:]) if target.parts[:2] in _CONFIG_FOLDERS else target

    def value_of(self, reference: Reference) -> str | None:
        return self.values.get(reference)

    def skips(self, reference: Reference) -> bool:
        return reference in self.skipped
