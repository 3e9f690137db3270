"""The two kinds of failure that a user is told about in plain words, without a traceback."""


class Failure(Exception):
    """Something went wrong at run time."""


class BadInput(Exception):
    """What the user typed or wrote cannot be used."""
