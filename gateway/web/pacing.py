"""Renders in small pieces with rests between them, so that no reader of the web side can hold up a bus."""

import asyncio
from collections.abc import Iterable
from time import monotonic

RENDER_PAUSE = 0.002  # between renderings, however small
SLICE = 0.0005
REST_FACTOR = 3  # so the web side takes at most a quarter of the loop's time


async def paced(pieces: Iterable[bytes]) -> bytes:
    """Joins the pieces, and rests whenever making them has taken a SLICE of time."""
    body = []
    began = monotonic()
    for piece in pieces:
        body.append(piece)
        if (spent := monotonic() - began) >= SLICE:
            await asyncio.sleep(REST_FACTOR * spent)
            began = monotonic()
    return b"".join(body)
