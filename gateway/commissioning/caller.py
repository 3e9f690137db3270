"""How an operation is asked for, whether it runs in this process or in the service.

An operation is a method that `ControlSurface` lists. Its arguments and its result are plain JSON, because they may
cross the control socket. The method's name and those of its parameters are therefore part of the socket's protocol.
"""

import inspect
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from gateway.config.site import DeviceSetup
from gateway.errors import BadInput
from gateway.profiles.fields import Value

P = ParamSpec("P")
R = TypeVar("R")


class Caller(Protocol):
    """Runs an operation that is given by its name, here or through the control socket. Use it through `invoke`."""

    async def call(self, operation: str, /, **arguments: Any) -> Any: ...


class Target(Protocol):
    """A device, and the caller that reaches it."""

    @property
    def setup(self) -> DeviceSetup: ...

    @property
    def caller(self) -> Caller: ...

    async def read(self, names: Iterable[str]) -> dict[str, Value]: ...


class LocalCaller:
    """Runs the operations that it is given in this process, and refuses any other."""

    def __init__(self, *operations: Callable[..., Awaitable[Any]]) -> None:
        self._operations = {operation.__name__: operation for operation in operations}

    def add(self, operations: Iterable[Callable[..., Awaitable[Any]]]) -> None:
        self._operations |= {operation.__name__: operation for operation in operations}

    def __contains__(self, operation: str) -> bool:
        return operation in self._operations

    async def call(self, operation: str, /, **arguments: Any) -> Any:
        if operation not in self:
            raise BadInput(f"the service does not know the operation '{operation}'; restart it after an upgrade")
        return await self._operations[operation](**arguments)


async def invoke(
    caller: Caller, operation: Callable[Concatenate[Any, P], Awaitable[R]], /, *args: P.args, **kwargs: P.kwargs
) -> R:
    """Asks a caller to run an operation, as in `invoke(caller, Operations.describe, "pumps")`.

    The type checker holds the arguments to the method's signature. A tuple in the result comes back as a list if it
    has crossed the socket.
    """
    arguments = inspect.signature(operation).bind(None, *args, **kwargs).arguments
    del arguments["self"]
    result: R = await caller.call(operation.__name__, **arguments)
    return result
