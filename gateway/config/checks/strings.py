"""Text that is handed to the operating system or the broker, checked against what they accept.

No message quotes the text, because a password may have slipped into it.
"""

import os
import re

from pydantic import SecretStr

MAX_HOST_LENGTH = 253
MAX_FILE_NAME_LENGTH = 255
MAX_PATH_LENGTH = 4000  # Linux takes 4095 bytes, and the state folder needs room for its files' names
MAX_MQTT_STRING_LENGTH = 65_535
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def check_printable(text: str) -> str:
    if match := _CONTROL.search(text):
        raise ValueError(f"it has a control character (U+{ord(match[0]):04X}); inside double quotes, \\ starts one")
    return text


def check_path(path: str) -> str:
    if "\0" in path:
        raise ValueError("a path cannot have a NUL character; inside double quotes, \\0 is one")
    try:
        encoded = os.fsencode(path)
    except UnicodeError:
        raise ValueError("this system's locale cannot spell the path; use a UTF-8 locale") from None
    if len(encoded) > MAX_PATH_LENGTH or any(len(name) > MAX_FILE_NAME_LENGTH for name in encoded.split(b"/")):
        raise ValueError(
            f"the path is too long: the limit is {MAX_PATH_LENGTH} bytes, and {MAX_FILE_NAME_LENGTH} for a name"
        )
    return path


def check_host(host: str) -> str:
    if len(host.removesuffix(".")) > MAX_HOST_LENGTH:
        raise ValueError(f"a host name has at most {MAX_HOST_LENGTH} characters")
    try:
        encoded = check_printable(host).encode("idna")  # as the socket module does
    except UnicodeError:
        encoded = b""
    if not encoded or b" " in encoded or len(encoded.removesuffix(b".")) > MAX_HOST_LENGTH:
        raise ValueError("this is no host name: each part between dots takes 1 to 63 letters, digits or hyphens")
    return host


def check_username(username: str) -> str:
    _check_mqtt_length(username)
    return check_printable(username)


def check_password(password: SecretStr) -> SecretStr:
    """Checks only the length. To MQTT a password is bytes, so any character will do."""
    _check_mqtt_length(password.get_secret_value())
    return password


def _check_mqtt_length(text: str) -> None:
    if len(text.encode()) > MAX_MQTT_STRING_LENGTH:
        raise ValueError(f"it is too long: MQTT takes at most {MAX_MQTT_STRING_LENGTH} bytes")
