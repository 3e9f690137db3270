"""The one rule for what is secret, so that logs, messages, reports and the page all hide the same things.

1. The value of a `password` key is secret. A report, which is made to be passed on, leaves out usernames too.
2. Of a port's URL, only the scheme, the host and the port number may be shown. A login, a path, a query and a
   fragment can each hold a token.
"""

import re
from collections.abc import Iterable

HIDDEN = "(hidden)"  # stands for a value that must not be shown
PASSWORD_KEY = "password"
LOGIN_KEYS = {PASSWORD_KEY, "username"}

_URL = re.compile(r"(?P<scheme>.*?://)(?P<authority>[^/?#]*)(?P<rest>.*)", re.DOTALL)


def redact_url(port: str) -> str:
    """A port as it may be shown. The path of a serial port stays as it is."""
    url = _URL.fullmatch(port)
    if not url:
        return port
    if "@" in url["rest"]:  # either a password holds one of /?#, or a token holds the @: any part could be secret
        return url["scheme"] + HIDDEN
    host_and_number = url["authority"].rpartition("@")[2]
    return url["scheme"] + host_and_number + ("/" if url["rest"] == "/" else "")


def url_has_secret(port: str) -> bool:
    return redact_url(port) != port


def is_secret(key: str, value: str) -> bool:
    """Whether a value of the configuration is a secret, or holds one."""
    return key == PASSWORD_KEY or (key == "port" and url_has_secret(value))


def redact_ports(text: str, ports: Iterable[str]) -> str:
    """Redacts these ports wherever a text quotes them. A pattern could not tell where a URL with a space ends."""
    for port in sorted(ports, key=len, reverse=True):
        text = text.replace(port, redact_url(port))
    return text


def hide_values(text: str, values: Iterable[str]) -> str:
    """Replaces each value that stands as a word of its own, in any case of letters, by HIDDEN."""
    longest_first = sorted(filter(None, values), key=len, reverse=True)
    if not longest_first:
        return text
    return re.sub(rf"(?i)(?<![^\W_])({'|'.join(map(re.escape, longest_first))})(?![^\W_])", HIDDEN, text)
