"""The site backup's file, which docs/site-backup.md describes. Every later release must open each format of it.

A file that is read is untrusted. What passes here has the right shape and a bounded size, and nothing more.
"""

import base64
import gzip
import io
import json
import zlib
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from gateway.config.checks.names import check_device_name
from gateway.config.loader import MAX_PROFILES
from gateway.devices.totals.plausibility import SPARE_PULSES
from gateway.devices.totals.totalizer import MAX_LEVELS
from gateway.documents.problems import first_mistake
from gateway.documents.text import normalised
from gateway.errors import BadInput

KIND = "rio-gateway site backup"
FORMAT = 1
MAX_SIZE = 3_000_000
MAX_VALUES = 150_000  # each costs far more memory than its text
MAX_DEPTH = 15
_GZIP_MAGIC = b"\x1f\x8b"
_NOT_A_BACKUP = "This is not a backup of a site, or it is damaged. Choose a file such as rio-site-2026-01-31.json."


def _as_tree(value: Any, depth: int = 0) -> Any:
    """JSON as the YAML reader would give it, with every scalar as text."""
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested deeper than {MAX_DEPTH} levels")
    if isinstance(value, dict):
        return {key: _as_tree(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_tree(inner, depth + 1) for inner in value]
    if value is None:
        return None
    return normalised(value) if isinstance(value, str) else json.dumps(value)


_Tree = Annotated[dict[str, Any], AfterValidator(_as_tree)]
_Line = Annotated[str, Field(max_length=400)]
_Count = Annotated[str, Field(pattern=r"^-?[0-9]{1,60}(\.[0-9]{1,60})?(E[-+][0-9]{1,2})?$")]
_Amount = Annotated[str, Field(pattern=r"^[0-9]{1,60}(\.[0-9]{1,60})?(E[-+][0-9]{1,2})?$")]
_Size = Annotated[float, Field(ge=0, le=1e60)]
_Spare = Annotated[float, Field(ge=-1e60, le=SPARE_PULSES)]


class _Part(BaseModel):
    """A part of the file. A key that it does not list is dropped."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class _ReadAt(_Part):
    boot: _Line | None
    uptime: Annotated[float, Field(ge=-1e12, le=1e12)]
    wall: Annotated[float, Field(ge=-1e12, le=1e12)]
    synchronised: bool


class _Level(_Part):
    count: _Count
    age: _Size
    spare: _Spare
    counted: tuple[_Count, _Count]
    restarted: bool
    refuted: bool


class SavedTotal(_Part):
    """A total's record in the state file, less what binds it to one machine and what a command still owes."""

    total: _Amount
    last: _Count | None = None
    source: _Line | None = None
    read_at: _ReadAt | None = None
    spare: _Spare = SPARE_PULSES
    pace: tuple[_Size, _Size] = (0, 0)
    ahead: _Amount | None = None
    held: _Amount | None = None
    previous: _Count | None = None
    presets: Annotated[tuple[_Count, ...], Field(max_length=8)] = ()
    levels: Annotated[tuple[_Level, ...], Field(max_length=2 * MAX_LEVELS)] = ()


class SavedDevice(_Part):
    """What a backup holds of one device, beside its configuration."""

    settings: str | None = None  # the text of the module's own backup file
    unread: _Line | None = None  # why a module that has settings gave none
    totals: dict[_Line, SavedTotal] = Field(default_factory=dict)


class SiteBackup(_Part):
    """The whole file."""

    kind: Literal["rio-gateway site backup"]
    format: Literal[1]
    created: Annotated[str, Field(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$")]
    release: _Line
    configuration: _Tree
    profiles: Annotated[list[_Tree], Field(max_length=MAX_PROFILES)] = Field(default_factory=list)
    devices: dict[Annotated[str, AfterValidator(check_device_name)], SavedDevice] = Field(default_factory=dict)


def render(backup: SiteBackup) -> str:
    """The file's text. Raises BadInput if it would be too large to be read again."""
    text = json.dumps(backup.model_dump(exclude_defaults=True), indent=1, ensure_ascii=False) + "\n"
    _require_modest_size(text.encode())
    return text


def parse(data: bytes) -> SiteBackup:
    """Reads a file, which may be packed with gzip. Raises only BadInput."""
    try:
        if data.startswith(_GZIP_MAGIC):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_SIZE + 1)
        _require_modest_size(data)
        tree = json.loads(data)
    except (OSError, EOFError, zlib.error, ValueError, RecursionError):
        raise BadInput(_NOT_A_BACKUP) from None
    if not isinstance(tree, dict) or tree.get("kind") != KIND:
        raise BadInput(_NOT_A_BACKUP)
    if isinstance(tree.get("format"), int) and tree["format"] > FORMAT:
        raise BadInput("A newer release has made this backup. Upgrade the gateway first.")
    try:
        return SiteBackup.model_validate(tree)
    except ValidationError as failure:
        raise BadInput(f"The backup is damaged: {first_mistake(failure)}") from None


def pack(backup: SiteBackup) -> str:
    """A backup as a request carries it: packed, and in base64."""
    return base64.b64encode(gzip.compress(render(backup).encode())).decode()


def unpack(contents: str) -> SiteBackup:
    try:
        data = base64.b64decode(contents, validate=True)
    except ValueError:
        raise BadInput("the file's contents must be sent as base64") from None
    return parse(data)


def _require_modest_size(data: bytes) -> None:
    if len(data) > MAX_SIZE or sum(map(data.count, (b",", b"[", b"{"))) > MAX_VALUES:
        raise BadInput(f"The backup is too large: it may have {MAX_SIZE // 10**6} MB and {MAX_VALUES} values.")
