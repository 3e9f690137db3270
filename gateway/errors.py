"""The two kinds of failure that a user is told about in plain words, without a traceback.

A caller that must tell errors apart does so by their type. A type that is declared with a `code` is kept when the
error crosses the control socket or is reworded.
"""

from typing import ClassVar

_BY_CODE: dict[str, type["UserError"]] = {}


class UserError(Exception):
    """An error whose message is meant for the user. Raise `Failure`, `BadInput` or a subclass of one."""

    error_code: ClassVar[str]

    def __init_subclass__(cls, code: str | None = None) -> None:
        """Registers a subclass under its code.

        A class with a code is built from its message alone. One without a code has its parent's.
        """
        if code:
            cls.error_code = code
            _BY_CODE[code] = cls

    def reworded(self, message: str) -> "UserError":
        """An error with the same code and another message."""
        return error_with_code(self.error_code, message)


class Failure(UserError, code="failure"):
    """Something went wrong at run time."""


class BadInput(UserError, code="bad_input"):
    """What the user typed or wrote cannot be used."""


def error_with_code(code: str, message: str) -> UserError:
    """Builds the error that a code stands for. An unknown code gives a plain `Failure`."""
    return _BY_CODE.get(code, Failure)(message)
