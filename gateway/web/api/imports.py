"""Imports Home Assistant's modbus YAML. It only works out the change: saving it is the configuration's own feature."""

import asyncio
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Base64Bytes, Field

from gateway.config.schema import Port
from gateway.editing.editor import read_site
from gateway.errors import Failure
from gateway.runtime import in_thread
from gateway.web.calls import ApiCall, Body, Feature, Route

MAX_UPLOAD_SIZE = 256_000  # the browser packs each file, which leaves about a tenth of it
MAX_FILES = 500
TIMEOUT = 120.0

FileName = Annotated[str, Field(min_length=1, max_length=500)]


class ImportAnswer(Body):
    """The answer to a question about a tag. A file or folder that is sent has the value "", and a skipped one null."""

    kind: Literal["file", "folder", "secret", "variable"]
    name: FileName
    value: Annotated[str, Field(max_length=1000)] | None


class ImportRequest(Body):
    """The files, each packed with gzip, and what the user has answered so far."""

    main: FileName
    files: dict[FileName, Base64Bytes] = Field(max_length=MAX_FILES)
    answers: list[ImportAnswer] = Field(default_factory=list, max_length=MAX_FILES)
    ports: dict[FileName, Port | None] = Field(default_factory=dict)  # by the port in the YAML; null leaves it out


class Imports(Feature):
    """The route for an import. It keeps nothing between requests, and works on one at a time."""

    _work: "asyncio.Future[dict[str, Any]] | None" = None

    def routes(self) -> list[Route]:
        return [Route("POST", "/api/import", self.examine, MAX_UPLOAD_SIZE)]

    async def examine(self, call: ApiCall) -> dict[str, Any]:
        request = call.parse(ImportRequest)
        if self._work:
            raise Failure("The gateway is still reading another import. Try again in a moment.")
        work = self._work = asyncio.ensure_future(in_thread(lambda: self._examine(request)))
        work.add_done_callback(self._forget)  # a thread cannot be stopped, so it counts until it ends
        await asyncio.wait([work], timeout=TIMEOUT)
        if not work.done():
            raise Failure("Reading these files takes too long. Give only those that concern Modbus.")
        return work.result()

    def _forget(self, work: "asyncio.Future[dict[str, Any]]") -> None:
        self._work = None
        if not work.cancelled():
            work.exception()  # nobody may be waiting for it

    def _examine(self, request: ImportRequest) -> dict[str, Any]:
        # Late, since most gateways never import anything.
        from gateway.importing.load.origin import Reference, Uploaded
        from gateway.importing.page.upload import examine, unpacked

        answers = {Reference(each.kind, each.name): each.value for each in request.answers}
        upload = Uploaded(
            unpacked(request.files),
            folders=frozenset(Path(reference.name) for reference in answers if reference.kind == "folder"),
            values={reference: value for reference, value in answers.items() if value is not None},
            skipped=frozenset(reference for reference, value in answers.items() if value is None),
        )
        _, site = read_site(self.controls.config_path, self.controls.load)  # the file may have more than is in force
        return examine(upload, Path(request.main), request.ports, site)
