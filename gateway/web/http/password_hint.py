"""Says where the page's password is kept. Anybody may ask, so it names no path or variable of the user's own."""

from pathlib import Path

from gateway.config.schema import HttpConfig
from gateway.documents.document import Document
from gateway.editing.edits import has_variable, value_at
from gateway.errors import BadInput

INSTALLED_FILE = "/etc/rio-gateway/page-password"  # made by `install.sh --page`


def password_hint(config: HttpConfig, path: Path) -> str:
    """Reads the configuration file, so it belongs in a thread."""
    if config.password_file == INSTALLED_FILE:
        return f"It is kept on the gateway's machine, in the file {INSTALLED_FILE}."
    if config.password_file:
        return "It is kept in a file of its own, which the gateway's configuration file names."
    try:
        written = value_at(Document(path).tree, "http", "password")
    except BadInput:
        return "The gateway's configuration file holds it, or names the variable that does."
    if isinstance(written, str) and has_variable(written):
        return "It is kept in an environment variable, which the gateway's configuration file names."
    return "It is kept in the gateway's configuration file."
