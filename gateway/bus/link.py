"""What carries a bus's bytes."""

import asyncio
from typing import Protocol

from gateway.bus.line import Line


class Link(Protocol):
    """Every method raises LinkDown, in words for the user."""

    async def open(self, receiver: asyncio.Protocol) -> None: ...

    def write(self, frame: bytes) -> None: ...

    async def set_line(self, line: Line) -> None: ...

    async def close(self) -> None: ...
