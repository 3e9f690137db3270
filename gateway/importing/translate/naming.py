"""Readable names for buses, devices, models and points."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence

from gateway.config.checks.names import identifier

MAX_NAME_LENGTH = 56  # leaves room for a number after it


def slug(text: str, fallback: str) -> str:
    """A name of a-z, 0-9 and _ from any text. `fallback` goes in front if it would not begin with a letter."""
    letters = unicodedata.normalize("NFKD", text.lower().replace("ß", "ss"))
    latin = identifier("".join(letter for letter in letters if not unicodedata.combining(letter)))
    name = re.sub(r"[^a-z0-9]+", "_", latin)[:MAX_NAME_LENGTH].strip("_")
    return name if name[:1].isalpha() else f"{fallback}_{name}"[:MAX_NAME_LENGTH].rstrip("_")


def unused(name: str, taken: Container[str], compared_as: Callable[[str], str] = str) -> str:
    """The name, with a number after it if it is taken."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(choice for choice in itertools.chain([name], numbered) if compared_as(choice) not in taken)


def unused_model(name: str, taken: Iterable[str]) -> str:
    """As `unused`, for a model. The catalog ignores case and punctuation, and would take `a-2` for `a_2`."""

    def letters(model: str) -> str:
        return re.sub(r"[\W_]", "", model.lower())

    return unused(name, set(map(letters, taken)), letters)


def shared_prefix(names: Sequence[str]) -> str:
    """The words that begin all the names, such as `boiler_`. They name the device, and not its points."""
    if len(names) < 2:
        return ""
    words = names[0].split("_")[:-1]
    while words:
        prefix = "_".join(words) + "_"
        if all(name.startswith(prefix) and name[len(prefix)].isalpha() for name in names):
            return prefix
        words.pop()
    return ""
