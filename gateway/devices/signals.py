"""The one way in which a device's parts, and whatever is attached to it, hear of each other's events."""

from collections.abc import Callable
from typing import Generic, ParamSpec

_Arguments = ParamSpec("_Arguments")


class Signal(Generic[_Arguments]):
    """An event with any number of subscribers. Calling it calls each of them, in the order of subscription.

    A subscription lasts as long as the device, so there is no way to end one. The path of a reading loops over
    `subscribers` itself, which spares a call for each value.
    """

    __slots__ = ("subscribers",)

    def __init__(self) -> None:
        self.subscribers: list[Callable[_Arguments, None]] = []

    def subscribe(self, subscriber: Callable[_Arguments, None]) -> None:
        self.subscribers.append(subscriber)

    def __call__(self, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        for subscriber in self.subscribers:
            subscriber(*arguments, **keywords)
