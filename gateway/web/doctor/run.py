"""The state of a run of the doctor, which the page asks for while it goes on."""

from dataclasses import dataclass
from typing import Any


@dataclass
class DoctorRun:
    """How far one run of the doctor has come, and what it has found."""

    device: str | None
    step: int = 0
    steps: int = 1
    subject: str = "the site"
    error: str | None = None
    result: dict[str, Any] | None = None
    report: bytes | None = None  # compressed, since it is kept until the next run

    def advance(self, subject: str) -> None:
        self.step, self.subject = self.step + 1, subject
