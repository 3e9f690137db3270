"""Lists, checks and serves the user's own models. Saving one is the configuration's own feature."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from gateway.bus.planner import Span
from gateway.commissioning.caller import invoke
from gateway.commissioning.register_reader import RangeReading, RegisterReader
from gateway.commissioning.scan.additions import DeviceToAdd, additions
from gateway.config.checks.names import check_device_name
from gateway.config.site import Site
from gateway.editing.editor import read_site
from gateway.editing.profile_list import checked_profile
from gateway.errors import BadInput
from gateway.model_builder import sources
from gateway.model_builder.checking import check_draft
from gateway.model_builder.draft import DraftRow, ModelDraft
from gateway.model_builder.live import LiveValues
from gateway.profiles import classes
from gateway.profiles.catalog import Catalog
from gateway.profiles.labels import in_words
from gateway.profiles.profile import Profile
from gateway.runtime import in_thread
from gateway.web.api.additions import as_edits
from gateway.web.api.registers import OwnLine
from gateway.web.calls import ApiCall, Body, Feature, Route
from gateway.web.ports import bus_named

MAX_ROWS = 1000
MAX_DRAFT_SIZE = 524_288


class ModelText(Body):
    """A profile's text."""

    text: str


class SentRow(Body):
    """A row of a draft, as the page holds it."""

    name: str = Field("", max_length=255)
    keys: dict[str, Any]


class SentDraft(Body):
    """A draft, as the page holds it."""

    keys: dict[str, Any]
    rows: list[SentRow] = Field(max_length=MAX_ROWS)

    def as_sent(self) -> ModelDraft:
        return ModelDraft(self.keys, [DraftRow(row.name, row.keys) for row in self.rows])

    def draft(self) -> ModelDraft:
        return ModelDraft.from_page(self.keys, self.as_sent().rows)


class ShiftRequest(SentDraft):
    """A request to move all rows by one register."""

    by: Literal[-1, 1]


class LiveRequest(SentDraft):
    """A request for the rows' values in a device."""

    bus: str
    address: int
    line: OwnLine | None = None
    with_neighbours: bool = False  # adds the values that they would have one register lower and higher


class FirstDevice(Body):
    """A device to add together with its model."""

    bus: str
    address: Annotated[int, Field(ge=0, le=255)]
    line: OwnLine | None = None
    key: Annotated[str, AfterValidator(check_device_name)]
    name: str = ""


class TextRequest(SentDraft):
    """A request for a draft's text, and for the edits that add a device of it."""

    original: str = ""
    is_new: bool
    device: FirstDevice | None = None


class Models(Feature):
    """The routes of the model builder. The page holds the draft, so the gateway keeps nothing between requests."""

    def routes(self) -> list[Route]:
        posts = {"open": self.open, "check": self.check, "live": self.live, "shift": self.shift, "text": self.text}
        return [
            Route("GET", "/api/own-models", self.describe),
            Route("GET", "/api/own-models/{model}/file", self.file),
            *(Route("POST", f"/api/model-draft/{name}", handler, MAX_DRAFT_SIZE) for name, handler in posts.items()),
        ]

    async def describe(self, call: ApiCall) -> dict[str, Any]:
        site = await in_thread(self._site)
        return {
            "models": sources.own_models(site),
            "library": site.catalog.library_models,
            "classes": {
                "number": sorted(classes.UNITS | classes.LATER_UNITS),
                "input": classes.BINARY_CLASSES,
                "output": classes.SWITCH_CLASSES,
                "button": classes.BUTTON_CLASSES,
            },
        }

    async def file(self, call: ApiCall) -> dict[str, Any]:
        return {"text": await in_thread(lambda: sources.text_of(self._site(), call.names["model"]))}

    async def open(self, call: ApiCall) -> dict[str, Any]:
        text = call.parse(ModelText).text
        profile = await in_thread(lambda: checked_profile(text))
        return {"model": profile.model, **_for_page(await in_thread(lambda: ModelDraft.of(text)))}

    async def check(self, call: ApiCall) -> dict[str, Any]:
        draft = await in_thread(call.parse(SentDraft).draft)
        checked = await in_thread(lambda: check_draft(draft))
        rows = [
            {"name": row.name, "title": row.keys.get("title") or in_words(row.name), "problem": problem}
            for row, problem in zip(draft.rows, checked.row_problems, strict=True)
        ]
        return {"rows": rows, "problem": checked.problem}

    async def live(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(LiveRequest)
        line = request.line.as_line().settings if request.line else None

        async def read(span: Span) -> RangeReading:
            place = (request.bus, request.address, span.table.value, span.start, span.size)
            return await invoke(self.controls.operations, RegisterReader.read_range, *place, line)

        draft, live = await in_thread(request.draft), LiveValues(read)
        values, problem = await live.of(draft)
        answer: dict[str, Any] = {"values": values, "problem": problem}
        if request.with_neighbours:
            answer["lower"], _ = await live.of(draft.shifted(-1))
            answer["higher"], _ = await live.of(draft.shifted(1))
        return answer

    async def shift(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(ShiftRequest)
        return _for_page(request.as_sent().shifted(request.by))

    async def text(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(TextRequest)
        return await in_thread(lambda: self._text(request))

    def _text(self, request: TextRequest) -> dict[str, Any]:
        site, draft = self._site(), request.draft()
        if request.is_new:
            sources.check_new_name(site, draft.keys.get("model"))
        if not draft.rows:
            raise BadInput("The model needs at least one row.")
        checked = check_draft(draft)
        if problem := "Correct the rows that are marked first." if any(checked.row_problems) else checked.problem:
            raise BadInput(problem)
        if request.original:
            checked_profile(request.original)
        text, keeps_comments = draft.text(request.original)
        edits = _adding(site, checked_profile(text), request.device) if request.device else []
        return {"text": text, "keeps_comments": keeps_comments, "edits": edits}

    def _site(self) -> Site:
        """As the file has it, since that is what a save starts from."""
        return read_site(self.controls.config_path, self.controls.load)[1]


def _for_page(draft: ModelDraft) -> dict[str, Any]:
    return {"keys": draft.keys, "rows": [row._asdict() for row in draft.rows]}


def _adding(site: Site, profile: Profile, device: FirstDevice) -> list[dict[str, Any]]:
    bus = bus_named(site, device.bus)
    line = device.line.as_line() if device.line else bus.line
    newcomer = DeviceToAdd(device.key, device.name.strip(), profile.model, device.address, line)
    added = additions(dataclasses.replace(site, catalog=Catalog([profile])), bus.port, False, [newcomer])
    return as_edits(added)
