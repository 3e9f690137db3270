"""The one rule for writing text into YAML, so that this reader and any other YAML tool read it back unchanged.

Text goes without quotes only in a few forms that are safe as a key and as a value, inside braces too. A plain
decimal number is one of them: the reader keeps every scalar as text, and the schema decides what it means.
"""

import json
import re

NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_PLAIN_FORMS = (
    re.compile(r"([^\W\d_]|[/°])([\w ./()°%+-]*[\w./)°%+-])?"),  # words, a path or a unit
    NUMBER,
    re.compile(r"[0-9]+(\.[0-9]+)? (ms|s|min|h)"),  # a duration with a space
    re.compile(r"(?!0[xob])[0-9][0-9_.-]*[a-df-z][\w.-]*", re.IGNORECASE),  # 250ms or 4-20mA, but not 0x10 or 1e3
    re.compile(r"(tcp|socket)://[\w.-]+:[0-9]+"),  # a network port
)
_KEYWORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


def needs_quotes(text: str) -> bool:
    return text.lower() in _KEYWORDS or not any(form.fullmatch(text) for form in _PLAIN_FORMS)


def quoted(text: str) -> str:
    """The text in double quotes, on one line, with what cannot be printed escaped. It is valid JSON too."""
    as_json = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else json.dumps(letter)[1:-1] for letter in as_json)


def quoted_if_needed(text: str) -> str:
    return quoted(text) if needs_quotes(text) else text
