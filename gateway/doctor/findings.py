"""What an examination has found, as plain data."""

from collections.abc import Callable, Iterable
from typing import Literal

from pydantic import BaseModel, Field

from gateway.doctor.report_file import ModuleRecord

Level = Literal["ok", "note", "warning", "wrong"]  # a warning will bite later; only `wrong` fails the examination
Keys = dict[str, str | dict[str, str]]  # of a device, a bus or the top of the configuration
Topic = Literal["silence", "errors", "address", "settings", "outputs"]  # where the cause, or the cure, is to be found


class Finding(BaseModel):
    """One thing that the doctor has to say, and the configuration keys that cure it."""

    level: Level
    text: str
    config: Keys = Field(default_factory=dict)  # the cure
    doubt: str | None = None  # the doubt that it is about
    topic: Topic | None = None
    plain: str | None = None  # the same for the page, where `text` names keys or commands


class Traffic(BaseModel):
    """How many requests a module got during its examination, how many failed, and how fast it replied."""

    requests: int = 0
    errors: dict[str, int] = Field(default_factory=dict)
    error_rate: float = 0.0
    reply_ms: dict[str, float] = Field(default_factory=dict)  # least, median and most

    @property
    def in_words(self) -> str:
        """The reply times and the error rate as a sentence. There must have been a reply."""
        times = "{median:g} ms as a rule, from {least:g} to {most:g} ms".format(**self.reply_ms)
        return f"{times}; {100 * self.error_rate:.3g} % of {self.requests} requests failed."


class ModuleResult(BaseModel):
    """What was read from one module, and what the doctor makes of it."""

    record: ModuleRecord
    traffic: Traffic = Field(default_factory=Traffic)
    findings: list[Finding] = Field(default_factory=list)

    @property
    def identity(self) -> str:
        firmware = f", firmware {self.record.firmware}" if self.record.firmware else ""
        return f"{self.record.model} at address {self.record.address}{firmware}"


class PortResult(BaseModel):
    """The findings about one port."""

    port: str
    findings: list[Finding] = Field(default_factory=list)


class SiteResult(BaseModel):
    """The result of a whole examination."""

    modules: dict[str, ModuleResult] = Field(default_factory=dict)
    ports: dict[str, PortResult] = Field(default_factory=dict)  # by bus
    broker: list[Finding] = Field(default_factory=list)
    state: list[Finding] = Field(default_factory=list)  # about the state file

    def at_level(self, level: Level) -> list[Finding]:
        groups = [part.findings for parts in (self.ports, self.modules) for part in parts.values()]
        return [finding for group in (*groups, self.broker, self.state) for finding in group if finding.level == level]

    def reworded(self, change: Callable[[str], str]) -> "SiteResult":
        """A copy with `change` applied to every sentence. Registers and frames are large, so they are shared."""

        def findings(originals: list[Finding]) -> list[Finding]:
            return [
                one.model_copy(update={"text": change(one.text), "plain": one.plain and change(one.plain)})
                for one in originals
            ]

        def module(original: ModuleResult) -> ModuleResult:
            record = original.record.model_copy()
            record.trouble = record.trouble and change(record.trouble)
            record.doubts = {
                name: doubt.model_copy(update={"evidence": change(doubt.evidence)})
                for name, doubt in record.doubts.items()
            }
            return ModuleResult(record=record, traffic=original.traffic, findings=findings(original.findings))

        return SiteResult(
            modules={name: module(original) for name, original in self.modules.items()},
            ports={
                bus: PortResult(port=change(port.port), findings=findings(port.findings))
                for bus, port in self.ports.items()
            },
            broker=findings(self.broker),
            state=findings(self.state),
        )

    @property
    def verdict(self) -> str:
        """The closing sentence, which counts what is wrong."""
        wrong, warnings = len(self.at_level("wrong")), len(self.at_level("warning"))
        said = "Nothing is wrong" if not wrong else "1 thing is wrong" if wrong == 1 else f"{wrong} things are wrong"
        return f"{said}. Warnings: {warnings}." if warnings else f"{said}."


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (finding.level != "wrong", finding.level != "warning"))


def wrong(text: str, config: Keys | None = None, *, topic: Topic | None = None, plain: str | None = None) -> Finding:
    return Finding(level="wrong", text=text, config=config or {}, topic=topic, plain=plain)


def warning(text: str, config: Keys | None = None, *, topic: Topic | None = None, plain: str | None = None) -> Finding:
    return Finding(level="warning", text=text, config=config or {}, topic=topic, plain=plain)


def note(text: str) -> Finding:
    return Finding(level="note", text=text)


def ok(text: str) -> Finding:
    return Finding(level="ok", text=text)


def cures(findings: Iterable[Finding], present: Keys) -> Keys:
    """All the cures as one block, since a key may stand only once. A section keeps the entries that it has now."""
    merged: Keys = {}
    for finding in findings:
        for key, value in finding.config.items():
            before = merged.get(key, present.get(key))
            merged[key] = before | value if isinstance(before, dict) and isinstance(value, dict) else value
    return merged
