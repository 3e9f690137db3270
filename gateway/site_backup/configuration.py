"""The configuration on its way into a backup and out of it.

1. A backup holds no value that the page would lock. A mark stands in its place, and the user types it again.
2. No such value is taken from a backup either, so it can name neither a file nor a variable.
3. What belongs to the installation stays as it is: its page, its state folder, and its locked values.
4. The broker's place and its login go together. They are all the backup's, or all the installation's.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gateway.config.variables import VARIABLE
from gateway.documents.document import Document
from gateway.documents.problems import KeyPath, dotted, for_one_line
from gateway.documents.text import normalised
from gateway.editing.edits import Bare, Tree, as_typed, value_at
from gateway.editing.locks import Locks
from gateway.editing.source import SourceText
from gateway.editing.spelling import Spelling
from gateway.errors import BadInput

LEFT_OUT = "left out"  # the one key of a mark, whose value is the reason
PASSWORD = ("mqtt", "password")
USERNAME = ("mqtt", "username")
SERVER = "modbus_server"
_SECTIONS = ("mqtt", "home_assistant", SERVER, "telemetry_interval", "save_interval", "spool_limit", "buses")
_CONNECTION = ("host", "port", "tls", "username", "password", "password_file")


class Choices(NamedTuple):
    """What the user decides about a restore."""

    answers: Mapping[str, str]  # by dotted key: the values that were left out, and other ports
    keep_broker: bool = False
    modbus_server: bool = False


def without_secrets(source: SourceText) -> Tree:
    """The configuration as a backup holds it."""
    marked = dict(Locks(source.text).by_path)
    if marked.pop(("mqtt", "password_file"), None):
        marked[PASSWORD] = "secret"
    if PASSWORD not in marked and value_at(source.tree, *USERNAME):
        marked[USERNAME] = "secret"  # some brokers take a token as the username

    def copy(value: Any, path: KeyPath) -> Any:
        if path in marked:
            return {LEFT_OUT: marked[path]}
        if isinstance(value, dict):
            return {key: copy(inner, (*path, key)) for key, inner in value.items()}
        if isinstance(value, list):
            return [copy(inner, (*path, index)) for index, inner in enumerate(value)]
        return as_typed(value) if value else value

    tree = {key: copy(value, (key,)) for key, value in source.tree.items() if key in _SECTIONS}
    if PASSWORD in marked:
        tree["mqtt"].pop("password_file", None)
        tree["mqtt"]["password"] = {LEFT_OUT: marked[PASSWORD]}
    return tree


def marks(tree: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The places of the values that a backup has left out."""
    if _is_mark(tree):
        yield path
    elif isinstance(tree, dict | list):
        for key, inner in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from marks(inner, (*path, key))


def is_connection(path: KeyPath) -> bool:
    """Whether a key says where the broker is, or how to log in."""
    return len(path) > 1 and path[0] == "mqtt" and path[1] in _CONNECTION


def is_certificate(path: KeyPath) -> bool:
    return path[:2] == ("mqtt", "tls") and str(path[-1]).endswith("_file")


def is_optional(path: KeyPath) -> bool:
    """Whether a value may stay out. Any other would give way to a default, such as another scale, unnoticed."""
    return path in (PASSWORD, USERNAME) or is_certificate(path)


def section(tree: Any, *path: str) -> Tree:
    """The keys at a place of a tree that is not checked yet."""
    found = value_at(tree, *path)
    return found if isinstance(found, dict) and not _is_mark(found) else {}


def must_keep_broker(saved: Tree, own: Locks) -> bool:
    """Whether the installation has a stored login, or else the backup names no broker."""
    return any(map(is_connection, own.by_path)) or section(saved, "mqtt").keys().isdisjoint(_CONNECTION)


def has_locked_server(own: Locks) -> bool:
    return any(path[0] == SERVER for path in own.by_path)


def wanted_of(saved: Tree, own: Locks, choices: Choices) -> Tree:
    """The part of a backup's configuration that is to be restored, by rules 3 and 4."""
    locked = {path[:2] for path in own.by_path if path[0] != "buses"}
    tree = {key: value for key, value in saved.items() if key in _SECTIONS and (key,) not in locked}
    if not choices.modbus_server or has_locked_server(own):
        tree.pop(SERVER, None)
    if choices.keep_broker or must_keep_broker(saved, own):
        locked |= {("mqtt", key) for key in _CONNECTION}
    return {
        name: {key: inner for key, inner in value.items() if (name, key) not in locked}
        if isinstance(value, dict)
        else value
        for name, value in tree.items()
    }


def merged(saved: Tree, installed: SourceText, choices: Choices) -> Tree:
    """The installation's configuration, with the backup's laid over it. Its ports are not checked yet."""
    own = Locks(installed.text)
    taken = _filled(wanted_of(saved, own, choices), (), choices.answers)
    for path in Locks(yaml_text(taken)).by_path:
        if path != PASSWORD or value_at(taken, *PASSWORD) != _as_written(choices.answers.get(dotted(PASSWORD), "")):
            raise BadInput(f"A backup cannot set a login or the path of a file: {for_one_line(dotted(path))}")
    tree = dict(installed.tree)
    if not (choices.keep_broker or must_keep_broker(saved, own)):
        tree["mqtt"] = {key: value for key, value in section(tree, "mqtt").items() if key not in _CONNECTION}
    for name, value in taken.items():
        if name in ("buses", SERVER):  # whole, so that they are what the user has seen
            tree[name] = value
        elif isinstance(value, dict):
            tree[name] = section(tree, name) | value
        elif value is not None and not section(tree, name):
            tree[name] = value
    return tree


def yaml_text(tree: Tree) -> str:
    """A text in which the reader finds exactly this tree. Raises BadInput if there is none."""
    text = normalised("\n".join(Spelling().block(tree) or ["{}"]) + "\n")
    if Document(Path("backup"), text=text).tree != tree:
        raise BadInput("The backup is damaged: it has a key that no configuration or profile can have.")
    return text


def _filled(value: Any, path: KeyPath, answers: Mapping[str, str]) -> Any:
    """A backup's value as the file spells it, with the user's answers."""
    is_port = len(path) == 3 and (path[0], path[2]) == ("buses", "port")
    if (_is_mark(value) or is_port) and answers.get(dotted(path)):
        return _as_written(answers[dotted(path)])
    if _is_mark(value):
        if not is_optional(path):
            raise BadInput(f"The backup leaves out a value that must be given again: {for_one_line(dotted(path))}")
        return None
    if isinstance(value, dict):
        entries = {key: _filled(inner, (*path, key), answers) for key, inner in value.items()}
        return {key: inner for key, inner in entries.items() if inner is not None or value[key] is None}
    if isinstance(value, list):
        return [_filled(inner, (*path, index), answers) for index, inner in enumerate(value)]
    return value and _as_written(value)


def _as_written(text: str) -> str:
    if text in ("true", "false"):
        return Bare(text)
    return VARIABLE.sub(lambda match: f"${match[0]}", normalised(text))


def _is_mark(value: object) -> bool:
    return isinstance(value, dict) and LEFT_OUT in value
