"""Replaces `${NAME}` and `${NAME:-default}` in values; `$${NAME}` stays as `${NAME}`."""

import os
import re
from typing import Any

from gateway.documents.document import Document
from gateway.documents.problems import KeyPath
from gateway.documents.text import SURROGATE

VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")


def expand_variables(document: Document, tree: Any, key: KeyPath = ()) -> Any:
    """A copy of the tree with its variables replaced. One that is not set is reported to the document."""
    if isinstance(tree, dict):
        return {name: expand_variables(document, value, (*key, name)) for name, value in tree.items()}
    if isinstance(tree, list):
        return [expand_variables(document, value, (*key, index)) for index, value in enumerate(tree)]
    if isinstance(tree, str) and "${" in tree:
        end = tree.rfind("}") + 1  # beyond it, every `${NAME:-` would search the rest of the text in vain
        return VARIABLE.sub(lambda match: _value_of(match, document, key), tree[:end]) + tree[end:] or None
    return tree


def _value_of(match: re.Match[str], document: Document, key: KeyPath) -> str:
    escaped, name, default = match.groups()
    if escaped:
        return match[0][1:]
    value = os.environ.get(name)
    if value is None and default is None:
        document.report(key, f"the environment variable {name} is not set")
    if not value:
        return default or ""
    document.spend(key, characters=len(value))
    if SURROGATE.search(value):  # how Python keeps the bytes that it could not decode
        document.report(key, f"the environment variable {name} is not UTF-8 (Windows-1251, perhaps); set it in UTF-8")
        return ""
    return value
