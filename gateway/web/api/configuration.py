"""Shows the configuration file, and previews, saves and undoes changes to it."""

import asyncio
from typing import Any

from pydantic import Field

from gateway.config.loader import MAX_PROFILES
from gateway.editing.editor import Editor, FileChange
from gateway.editing.edits import read_edits
from gateway.editing.storage import ChangedMeanwhile
from gateway.errors import BadInput, Failure, UserError
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.controls import Controls

MAX_EDITS = 500
MAX_CHANGE_SIZE = 524_288


class AskedEdit(Body):
    """One edit as the page sends it. A value of null removes the key."""

    path: list[str] = Field(min_length=1, max_length=10)
    value: Any

    def __str__(self) -> str:
        """Without the value, which may be a password."""
        return f"{'remove' if self.value is None else 'set'} {'.'.join(self.path)}"


class EditRequest(Body):
    """Edits, and the version of the file that they were made for."""

    version: str
    edits: list[AskedEdit] = Field(max_length=MAX_EDITS)
    profiles: dict[str, str | None] = Field(default_factory=dict, max_length=MAX_PROFILES)  # null removes the model
    fingerprint: str | None = None  # of the preview that the user has agreed to

    def __str__(self) -> str:
        models = [f"{'remove' if text is None else 'set'} the model {model}" for model, text in self.profiles.items()]
        return ", ".join([*models, *map(str, self.edits)])


class UndoRequest(Body):
    """The agreement to the undo that was shown."""

    fingerprint: str


class Configuration(Feature):
    """The routes for the configuration file, which serve one request at a time."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._editor = Editor(controls.config_path, controls.load)
        self._lock = asyncio.Lock()

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/api/config", self.describe),
            Route("POST", "/api/config/preview", self.preview, MAX_CHANGE_SIZE),
            Route("POST", "/api/config/apply", self.apply, MAX_CHANGE_SIZE),
            Route("GET", "/api/config/undo", self.preview_undo),
            Route("POST", "/api/config/undo", self.undo),
        ]

    async def describe(self, call: ApiCall) -> dict[str, Any]:
        async with self._lock:
            return await self._describe()

    async def preview(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(EditRequest)
        async with self._lock:
            change = await in_thread(lambda: self._prepare(request))
        return _review(change)

    async def apply(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(EditRequest)
        async with self._lock:
            change = await in_thread(lambda: self._prepare(request))
            if request.fingerprint not in (None, change.fingerprint):
                raise ChangedMeanwhile
            if change.summary:
                await self._save(change, call, str(request))
            return await self._describe()

    async def preview_undo(self, call: ApiCall) -> dict[str, Any]:
        """What an undo would do, or why there can be none."""
        async with self._lock:
            try:
                return _review(await self._prepare_undo())
            except Failure as refusal:
                return {"refusal": str(refusal)}

    async def undo(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(UndoRequest)
        async with self._lock:
            change = await self._prepare_undo()
            if request.fingerprint != change.fingerprint:
                raise ChangedMeanwhile
            await self._save(change, call, f"undo the last change ({'; '.join(change.summary)})")
            return await self._describe()

    async def _prepare_undo(self) -> FileChange:
        return await in_thread(lambda: self._editor.prepare_undo(self.controls.site()))

    async def _save(self, change: FileChange, call: ApiCall, summary: str) -> None:
        self._check_timers(change)
        try:
            await in_thread(lambda: self._editor.save(change))
        except UserError as error:
            call.log_change(f"could not save the configuration ({error}): {summary}")
            raise
        call.log_change(f"saved the configuration: {summary}")
        try:
            await self.controls.reload()
        except BadInput:
            raise Failure(
                "The change is saved, but the gateway could not put the file in force, and carries on as before. "
                "Its log tells why."
            ) from None

    def _check_timers(self, change: FileChange) -> None:
        """A timer may have started since the form checked for one, and an undo passes through no form."""
        for outputs, risk in (
            (change.inverted, "would leave it on once On and Off have changed places"),
            (change.redefined, "the changed model might not switch it off"),
        ):
            for name, output in outputs:
                device = self.controls.device(name)
                if point := next((point for point in device.commands.timers.owing if point.name == output), None):
                    raise Failure(
                        f"Nothing was saved, because the timer of {device.look(point).title} is running, and {risk}. "
                        "Switch it off first."
                    )

    async def _describe(self) -> dict[str, Any]:
        return await in_thread(self._editor.describe)

    def _prepare(self, request: EditRequest) -> FileChange:
        edits = read_edits([(edit.path, edit.value) for edit in request.edits])
        return self._editor.prepare(request.version, edits, self.controls.site(), request.profiles)


def _review(change: FileChange) -> dict[str, Any]:
    return {
        "summary": change.summary,
        "diff": change.diff,
        "warnings": change.warnings,
        "fingerprint": change.fingerprint,
    }
