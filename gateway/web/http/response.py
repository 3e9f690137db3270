"""An answer that is ready to send."""

from http import HTTPStatus
from typing import NamedTuple

TEXT = "text/plain; charset=utf-8"


class Response(NamedTuple):
    status: HTTPStatus
    body: bytes = b""
    content_type: str = TEXT
