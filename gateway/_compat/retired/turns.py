"""The line in which commands wait for one bus, whichever module they are for. First come, first served."""

from collections.abc import Callable, Hashable

from gateway.bus.station import Station


class CommandQueue:
    """Gives one command at a time its turn."""

    def __init__(self) -> None:
        self._line: dict[Hashable, tuple[Station, Callable[[], None]]] = {}
        self._holder: Hashable | None = None

    def has_others_than(self, station: Station) -> bool:
        return any(other is not station for other, _ in self._line.values())

    def join(self, ticket: Hashable, station: Station, begin: Callable[[], None]) -> None:
        """`begin` is called as soon as all who joined earlier have left, which may be at once."""
        self._line[ticket] = (station, begin)
        self._call_next()

    def leave(self, ticket: Hashable) -> None:
        """Ends a turn, or gives up a place in the line. Leaving twice does nothing."""
        self._line.pop(ticket, None)
        if self._holder is ticket:
            self._holder = None
            self._call_next()

    def _call_next(self) -> None:
        if self._holder is None and self._line:
            self._holder, (_, begin) = next(iter(self._line.items()))
            begin()
