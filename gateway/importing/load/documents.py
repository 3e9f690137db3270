"""Home Assistant's dialect of YAML, loaded into values that know their file and line.

A fault is kept in the tree as `Unreadable`, and a secret is looked up only when it is asked for.
So other integrations can neither stop the import nor have their secrets read into it.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from gateway.documents.text import encoding_of
from gateway.errors import BadInput
from gateway.importing.load.origin import SECRETS, Disk, FileOrigin, Reference
from gateway.importing.load.source import Note, Place

MAX_FILE_BYTES = 16_000_000
MAX_VALUES = 2_000_000
_STANDARD = "tag:yaml.org,2002:"
_FOLDER_TAGS = ("!include_dir_list", "!include_dir_merge_list", "!include_dir_named", "!include_dir_merge_named")


@dataclass(frozen=True)
class Unreadable:
    """A fault in the place of a value. `hides_file` says that a whole file could not be read."""

    place: Place
    reason: str
    hides_file: bool = False
    missing: Reference | None = None  # what would mend it, if only it were given


@dataclass(frozen=True)
class Deferred:
    """A secret or an environment variable, which is looked up only when its value is asked for."""

    look_up: Callable[[], Any]


@dataclass(frozen=True, eq=False)
class Item:
    """A value with its place. `raw` is a scalar, an `ItemMap`, a list of items, `Deferred` or `Unreadable`."""

    raw: Any
    place: Place

    @property
    def value(self) -> Any:
        found = self.raw.look_up() if isinstance(self.raw, Deferred) else self.raw
        if isinstance(found, Unreadable):
            raise BadInput(f"{found.place}: {found.reason}")
        return found

    def as_list(self) -> list["Item"]:
        value = self.value
        if value is None:
            return []
        return value if isinstance(value, list) else [self]


class ItemMap(dict[str, Item]):
    """A YAML mapping of keys to items, which remembers the keys that were given twice."""

    def __init__(self) -> None:
        super().__init__()
        self.repeated: list[tuple[str, Item]] = []  # what a later use of the same key has replaced

    def put(self, key: str, item: Item) -> None:
        if key in self:
            self.repeated.append((key, self[key]))
        self[key] = item

    def notes_on_repeats(self, matters: Callable[[str], bool] = bool) -> list[Note]:
        return [
            Note(item.place, f"`{key}` is given again at {self[key].place}. Only the last one counts.")
            for key, item in self.repeated
            if matters(key)
        ]


class _CountingLoader(yaml.SafeLoader):
    """Reports each node as it is read, so that a limit applies before a whole file is in memory."""

    def __init__(self, text: str, on_node: Callable[[], None]) -> None:
        super().__init__(text)
        self._on_node = on_node

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self._on_node()
        return super().compose_node(parent, index)


class Documents:
    """Loads a configuration's files into items. Each file and anchor is built once, however often it is used."""

    def __init__(self, origin: FileOrigin | None = None, max_values: int | None = None) -> None:
        self.origin = origin or Disk()
        self.notes: list[Note] = []
        self._max_values = max_values or MAX_VALUES
        self._loaded: dict[Path, Item] = {}
        self._open: set[Path] = set()
        self._built: dict[yaml.Node, Item] = {}
        self._values = 0
        self._scalars = yaml.constructor.SafeConstructor()

    def load(self, file: Path, asked_at: Place | None = None) -> Item:
        start = Place(file, 1)
        asked_at = asked_at or start
        if self.origin.skips(reference := Reference("file", str(file))):
            return self._skipped(reference, asked_at)
        try:
            real = self.origin.identity(file)
            if real in self._open:
                return _unreadable_file(asked_at, f"{file} includes itself, directly or through other files.")
            if file not in self._loaded:
                if self.origin.size(file) > MAX_FILE_BYTES:
                    return _unreadable_file(asked_at, f"{file} is too large to be a configuration.")
                data = self.origin.read(file)
                self._open.add(real)
                try:
                    self._loaded[file] = self._parse(data.decode(encoding_of(data)).removeprefix("\ufeff"), start)
                finally:
                    self._open.remove(real)
        except FileNotFoundError:
            return _unreadable_file(asked_at, f"There is no file {file}.", reference)
        except UnicodeDecodeError as error:
            # Code pages cannot be told apart, and a wrong guess would change names, units and entity ids.
            place = Place(file, error.object.count(b"\n", 0, error.start) + 1)
            reason = f"The encoding is not {error.encoding.upper()} (a Windows code page, perhaps)."
            return _unreadable_file(place, f"{reason} Save the file as UTF-8.")
        except (OSError, RuntimeError, ValueError) as error:
            return _unreadable_file(asked_at, f"{file} cannot be read: {getattr(error, 'strerror', None) or error}.")
        return self._loaded[file]

    def include(self, name: str, asking: Path, place: Place) -> Item:
        """The file that another one names."""
        return self.load(self._target(name, asking), place)

    def _target(self, name: str, asking: Path) -> Path:
        return self.origin.located(Path(os.path.normpath(asking.parent / name)), asking)

    def _skipped(self, reference: Reference, place: Place) -> Item:
        text = f"The {reference.kind} {reference.name} was skipped. Any Modbus entities or writes in it were not read."
        self.notes.append(Note(place, text))
        return Item(None, place)

    def _parse(self, text: str, start: Place) -> Item:
        try:
            node = _CountingLoader(text, lambda: self._count(1, start)).get_single_node()
            return Item(None, start) if node is None else self._build(node, start.file)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            # The parser's words may quote a piece of a password.
            detail = "" if start.file.name == SECRETS else ": " + str(error.problem).partition(" '")[0].rstrip(",")
            if error.problem and error.problem.startswith(("expected", "could not", "found character")) and detail:
                detail = f": {error.problem}"
            return _unreadable_file(Place(start.file, line), f"This is not valid YAML{detail}.")
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            return _unreadable_file(Place(start.file, line), "YAML does not allow one of the characters here.")
        except RecursionError:
            return _unreadable_file(start, "The file is nested too deeply.")

    def _count(self, values: int, place: Place) -> None:
        self._values += values
        if self._values > self._max_values:
            raise BadInput(f"{place}: The files, with their anchors, hold more than {self._max_values} values.")

    def _build(self, node: yaml.Node, file: Path) -> Item:
        if node not in self._built:
            place = Place(file, node.start_mark.line + 1)
            self._built[node] = Item(Unreadable(place, "This anchor contains itself."), place)
            self._built[node] = Item(self._content(node, place), place)
        return self._built[node]

    def _content(self, node: yaml.Node, place: Place) -> Any:
        if isinstance(node, yaml.MappingNode) and node.tag == _STANDARD + "map":
            return self._table(node, place)
        if isinstance(node, yaml.SequenceNode) and node.tag == _STANDARD + "seq":
            return [self._element(child, place.file) for child in node.value]
        if not isinstance(node, yaml.ScalarNode):
            return Unreadable(place, f"The tag {node.tag} cannot stand before a list or a mapping.")
        if not node.tag.startswith(_STANDARD):
            return self._tagged(node.tag, node.value.strip(), place)
        try:
            return self._scalars.construct_object(node)
        except (yaml.YAMLError, ValueError, LookupError, AttributeError):
            return Unreadable(place, "YAML cannot make a value of this. Put it in quotes.")

    def _element(self, node: yaml.Node, file: Path) -> Item:
        item = self._build(node, file)
        if node.tag == "!include" and isinstance(item.raw, ItemMap) and item.raw:
            return Item(item.raw, next(iter(item.raw.values())).place)
        return item

    def _table(self, node: yaml.MappingNode, place: Place) -> ItemMap | Unreadable:
        table, inherited = ItemMap(), dict[str, Item]()
        for key, child in node.value:
            item = self._build(child, place.file)
            if key.tag != _STANDARD + "merge":
                name = key.value if isinstance(key, yaml.ScalarNode) else "?"
                table.put(name, Item(item.raw, Place(place.file, key.start_mark.line + 1)))
                continue
            # A later `<<` wins, but within one list the earlier mapping does.
            for parent in reversed(item.raw) if isinstance(item.raw, list) else [item]:
                if isinstance(parent.raw, Unreadable):
                    return parent.raw
                if not isinstance(parent.raw, ItemMap):
                    return Unreadable(item.place, "`<<` needs a mapping or a list of mappings.")
                self._count(len(parent.raw), place)
                inherited.update(parent.raw)
        for name, item in inherited.items():
            table.setdefault(name, item)
        return table

    def _tagged(self, tag: str, argument: str, place: Place) -> Any:
        if tag not in ("!secret", "!env_var", "!include", *_FOLDER_TAGS):
            return Unreadable(place, f"The tag {tag} has no meaning here.")
        if not argument:
            return Unreadable(place, f"{tag} needs a name after it.")
        if tag == "!secret":
            return Deferred(partial(self._secret, argument, place))
        if tag == "!env_var":
            return Deferred(partial(self._variable, argument, place))
        if tag == "!include":
            return self.include(argument, place.file, place).raw
        return self._folder(tag, self._target(argument, place.file), place)

    def _folder(self, tag: str, folder: Path, place: Place) -> Any:
        if self.origin.skips(reference := Reference("folder", str(folder))):
            return self._skipped(reference, place).raw
        if (files := self.origin.files_in(folder)) is None:
            if self.origin.can_be_asked:
                return Unreadable(place, f"There is no folder {folder}.", hides_file=True, missing=reference)
            self.notes.append(Note(place, f"There is no folder {folder}, so nothing was read from it."))
        items, table = list[Item](), ItemMap()
        for file in filter(_is_included, files or []):
            item = self.load(file, place)
            self._count(len(item.raw) if isinstance(item.raw, list | ItemMap) else 1, place)
            if item.raw is None:
                continue
            if tag in ("!include_dir_list", "!include_dir_named") or isinstance(item.raw, Unreadable):
                items.append(item)
                table.put(file.stem, item)
            elif tag == "!include_dir_merge_list" and isinstance(item.raw, list):
                items += item.raw
            elif tag == "!include_dir_merge_named" and isinstance(item.raw, ItemMap):
                table.repeated += item.raw.repeated
                for key, child in item.raw.items():
                    table.put(key, child)
            else:
                self.notes.append(Note(item.place, f"The file has the wrong shape for {tag}, which skips it."))
        return items if tag.endswith("list") else table

    def _secret(self, name: str, place: Place) -> Any:
        if (given := self.origin.value_of(reference := Reference("secret", name))) is not None:
            return given
        for file in self.origin.near(place.file, SECRETS):
            secrets = self.load(file, place).raw
            if isinstance(secrets, Unreadable):
                return secrets
            if isinstance(secrets, ItemMap) and name in secrets:
                if place.file.name == SECRETS:
                    return Unreadable(place, "A secret cannot refer to another secret.")
                return secrets[name].value
        reason = f"The secret `{name}` is in no {SECRETS} beside or above this file."
        return Unreadable(place, reason, missing=reference)

    def _variable(self, argument: str, place: Place) -> Any:
        name, *default = argument.split()
        if (given := self.origin.value_of(reference := Reference("variable", name))) is not None:
            return given
        if not default:
            return Unreadable(place, f"The environment variable {name} is not set.", missing=reference)
        self.notes.append(Note(place, f"The environment variable {name} is not set here, so its default was used."))
        return " ".join(default)


def _unreadable_file(place: Place, reason: str, missing: Reference | None = None) -> Item:
    return Item(Unreadable(place, reason, hides_file=True, missing=missing), place)


def _is_included(file: Path) -> bool:
    """Whether Home Assistant reads a file of an included folder."""
    return file.suffix == ".yaml" and not file.name.startswith(".") and file.name != SECRETS
