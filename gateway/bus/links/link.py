"""What carries a bus's bytes."""

import asyncio
from typing import Protocol, runtime_checkable

from gateway.bus.line import Line
from gateway.runtime import Loop


class Link(Protocol):
    """Every method raises LinkDown, in words for the user."""

    async def open(self, receiver: asyncio.Protocol) -> None: ...

    def write(self, frame: bytes) -> None: ...

    async def set_line(self, line: Line) -> None: ...

    async def close(self) -> None: ...


@runtime_checkable
class Holding(Protocol):
    """A link that can be listened to without the event loop."""

    def hold(self, seconds: float) -> bool:
        """Keeps all other work waiting. True if the time has passed in silence; whatever came is left unread."""

    def receive_in_place(self, loop: Loop) -> bytes:
        """The next bytes, which the receiver is not given. Empty if the loop has other work first, or on an error."""
