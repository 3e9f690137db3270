"""What carries a bus's bytes."""

import asyncio
from typing import Protocol, runtime_checkable

from gateway.bus.line import Line


class Link(Protocol):
    """A serial port or a TCP connection. Every method raises LinkDown, in words for the user."""

    async def open(self, receiver: asyncio.Protocol) -> None: ...

    def write(self, frame: bytes) -> None: ...

    async def set_line(self, line: Line) -> None: ...

    async def close(self) -> None: ...


@runtime_checkable
class HoldingLink(Protocol):
    """A link that can wait out a gap of a millisecond or two without the event loop."""

    def hold(self, seconds: float) -> bool:
        """Keeps all other work waiting. True if the time has passed in silence; whatever came is left unread."""
