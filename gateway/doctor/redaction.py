"""Keeps the values of variables and the paths of files out of an examination that is shown on the page."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.config.loader import FILE_KEYS
from gateway.config.site import Site
from gateway.doctor.findings import SiteResult
from gateway.doctor.reporting import shared_configuration
from gateway.documents.document import Document
from gateway.documents.problems import KeyPath
from gateway.errors import BadInput
from gateway.redaction import HIDDEN, hide_values, redact_ports

MIN_SECRET_LENGTH = 3  # a shorter value cannot be told from a sentence's own words and numbers


class ReportRedactor:
    """Hides those values in the findings, and holds a copy of the `configuration` without them."""

    def __init__(self, site: Site, path: Path) -> None:
        """Reads the file, which alone shows where variables stand."""
        in_force = shared_configuration(site)
        # The file may have been changed since it came into force, so the environment is consulted too.
        from_outside = {value for value in os.environ.values() if len(value) >= MIN_SECRET_LENGTH}
        keys = {key for key, value in _leaves(in_force) if value in from_outside}
        self._keys = {*keys, *FILE_KEYS, ("profiles",), *_keys_with_variables(path)}
        self.configuration: dict[str, Any] = self._without_keys(in_force)
        values = {str(value) for key, value in _leaves(in_force) if self._is_hidden(key) and value is not None}
        self._values = [value for value in values if len(value) >= MIN_SECRET_LENGTH]
        self._ports = [bus.port for bus in site.buses.values()]

    def applied_to(self, result: SiteResult) -> SiteResult:
        return result.reworded(self.hide)

    def hide(self, text: str) -> str:
        return hide_values(redact_ports(text, self._ports), self._values)

    def _is_hidden(self, key: KeyPath) -> bool:
        return any(key[:depth] in self._keys for depth in range(1, len(key) + 1))

    def _without_keys(self, tree: Any, key: KeyPath = ()) -> Any:
        if isinstance(tree, dict):
            return {name: self._without_keys(value, (*key, name)) for name, value in tree.items()}
        if isinstance(tree, list):
            return [self._without_keys(value, (*key, index)) for index, value in enumerate(tree)]
        return HIDDEN if tree is not None and self._is_hidden(key) else tree


def _keys_with_variables(path: Path) -> list[KeyPath]:
    try:
        tree = Document(path).tree
    except BadInput:  # then any of these could be one
        return [("mqtt",), ("home_assistant",), ("http",), ("modbus_server",), ("buses",)]
    return [key for key, value in _leaves(tree) if isinstance(value, str) and "${" in value]


def _leaves(tree: Any, key: KeyPath = ()) -> Iterator[tuple[KeyPath, object]]:
    if isinstance(tree, dict | list):
        for name, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _leaves(value, (*key, name))
    else:
        yield key, tree
