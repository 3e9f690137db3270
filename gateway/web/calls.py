"""What a feature of the page is made of. It knows no HTTP library, so it can be tested in virtual time."""

import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from time import monotonic
from typing import Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from gateway.documents.problems import dotted, first_mistake, for_one_line
from gateway.errors import BadInput
from gateway.web.controls import Controls

log = logging.getLogger("gateway.web")

MAX_BODY_SIZE = 65_536


class Body(BaseModel):
    """The base of a request's JSON body, which refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


B = TypeVar("B", bound=Body)


@dataclass(frozen=True)
class ApiCall:
    """A request that has been let in, as a handler sees it."""

    who: str
    names: Mapping[str, str] = field(default_factory=dict)  # the variable parts of the route's path
    body: object = None  # a number with a decimal point is text, so that it keeps every digit
    asked_at: float = field(default_factory=lambda: monotonic())

    def parse(self, schema: type[B]) -> B:
        try:
            return schema.model_validate(self.body)
        except ValidationError as failure:
            mistake = first_mistake(failure)
            raise BadInput(f"{dotted(mistake.key) or 'the body'}: {mistake.message}") from None

    def log_change(self, what: str, is_command: bool = False) -> None:
        log.info("page, from %s: %s", self.who, for_one_line(what), extra={"is_command": is_command})


class Route(NamedTuple):
    """A route under /api. A GET changes nothing. The handler returns JSON, or raises BadInput or Failure."""

    method: Literal["GET", "POST"]
    path: str
    handler: Callable[[ApiCall], Awaitable[object]]
    largest_body: int = MAX_BODY_SIZE


class Feature:
    """A group of routes under /api, with the state that they share."""

    def __init__(self, controls: Controls) -> None:
        self.controls = controls

    def routes(self) -> list[Route]:
        raise NotImplementedError

    async def finish(self) -> None:
        """Ends the feature's work, because the service is stopping."""
