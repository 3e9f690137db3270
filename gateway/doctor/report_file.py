"""The file that `doctor --report` writes, and that `simulate --report` plays. It is JSON, and holds no secret."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from gateway.bus.line import Line, Parity
from gateway.errors import BadInput
from gateway.profiles.schema import ProtocolName
from gateway.protocol.pdu import Table

FORMAT = 1
MAX_FILE_SIZE = 64_000_000
MAX_PROBLEMS_SHOWN = 5

Word = Annotated[int, Field(ge=0, le=0xFFFF)]


class LineRecord(BaseModel):
    """A module's line settings."""

    baud: int = Field(115200, ge=1)
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1

    def as_line(self) -> Line:
        return Line(self.baud, self.parity, self.stop_bits)


class DoubtRecord(BaseModel):
    """The answer to a doubt about a module's manual, and how it was found."""

    answer: str | None = None  # None while the doubt is open
    source: str | None = None
    evidence: str = ""


@dataclass(frozen=True, slots=True)
class FrameRecord:
    """Bytes as they were sent, or as one piece of them arrived. A dataclass, because a model costs more memory."""

    at: float  # seconds since the recording began
    direction: Literal["sent", "received"]
    data: Annotated[str, Field(pattern=r"^([0-9a-f]{2} ?)*$")]


class ModuleRecord(BaseModel):
    """Everything that was read from one module.

    A register that is in none of `registers`, `refused` and `ignored` was not asked for.
    """

    model: str
    address: int = Field(ge=0, le=255)
    bus: str = ""
    protocol: ProtocolName = "rtu"
    line: LineRecord = Field(default_factory=LineRecord)
    firmware: str | None = None
    trouble: str | None = None  # why the module could not be examined
    doubts: dict[str, DoubtRecord] = Field(default_factory=dict)
    registers: dict[Table, dict[Word, Word]] = Field(default_factory=dict)  # a coil or a discrete input is 0 or 1
    refused: dict[Table, dict[Word, Annotated[int, Field(ge=0, le=255)]]] = Field(default_factory=dict)  # exceptions
    ignored: dict[Table, list[Word]] = Field(default_factory=dict)  # asked for, and never answered
    frames: list[FrameRecord] = Field(default_factory=list)


class Report(BaseModel):
    """The whole file: the modules, with the configuration, versions and findings that belong to them."""

    format: int = FORMAT
    created: str = ""
    versions: dict[str, str] = Field(default_factory=dict)
    configuration: dict[str, Any] = Field(default_factory=dict)
    profiles: dict[str, str] = Field(default_factory=dict)  # the text of the user's own profile files, by model
    findings: dict[str, Any] = Field(default_factory=dict)  # what `doctor` concluded, for a person to read
    modules: dict[str, ModuleRecord]  # by device name

    def to_text(self) -> str:
        return self.model_dump_json(indent=1) + "\n"


def read_report(path: Path) -> Report:
    """Reads a report file. Raises only BadInput. Keys that a later release has added are passed over."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise BadInput(f"{path}: cannot read the file: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise BadInput(f"{path} is too large to be a report")
    try:
        tree = json.loads(data)
    except (ValueError, RecursionError):
        tree = None
    if not isinstance(tree, dict) or "format" not in tree:
        raise BadInput(f"{path} is not a report; `rio-gateway doctor CONFIG --report FILE` writes one")
    if tree["format"] != FORMAT:
        raise BadInput(f"{path} has format {tree['format']!r}, and this release reads format {FORMAT}")
    try:
        return Report.model_validate(tree)
    except ValidationError as error:
        problems = error.errors()[:MAX_PROBLEMS_SHOWN]
        lines = (f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}" for problem in problems)
        raise BadInput("\n".join(lines)) from None
