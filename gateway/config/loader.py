"""Reads a configuration file."""

import os
import re
import ssl
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from gateway.config.review import Review
from gateway.config.schema import Config, TlsConfig
from gateway.config.site import Site, build_site
from gateway.documents.document import Document
from gateway.documents.problems import DocumentError, KeyPath
from gateway.documents.text import read_text
from gateway.profiles.catalog import Catalog, load_profile
from gateway.profiles.profile import Profile

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")


def load_site(path: Path, with_broker: bool = True) -> Site:
    """Without the broker's section, a command needs none of the service's secrets."""
    document = Document(path)
    if not with_broker:
        document.tree.pop("mqtt", None)
    document.tree = _expand(document, document.tree, ())
    unset = {problem.key for problem in document.problems}
    known = len(document.problems)
    _resolve_files(document)
    password = _read_password(document)
    catalog, complete = _load_profiles(document)
    config = document.validate(Config)
    Review(document, catalog, complete).run()
    if config and config.mqtt.tls:
        try:
            tls_context(config.mqtt.tls)
        except OSError as error:
            document.report(("mqtt", "tls"), f"cannot use these files: {error.strerror or error}")
    document.problems[known:] = [problem for problem in document.problems[known:] if problem.key not in unset]
    document.raise_problems()
    assert config
    if password:
        config = config.model_copy(update={"mqtt": config.mqtt.model_copy(update={"password": password})})
    return build_site(config, catalog)


def tls_context(tls: TlsConfig) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=tls.ca_file)
    if tls.ca_file:  # Python 3.13 would begin to refuse most home-made CAs
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = tls.verify_hostname
    if tls.cert_file:
        context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt
    return context


def _expand(document: Document, tree: Any, key: KeyPath) -> Any:
    """Replaces `${NAME}` and `${NAME:-default}` in values; `$${NAME}` stays as `${NAME}`."""

    def replace(match: re.Match[str]) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        if default is None and name not in os.environ:
            document.report(key, f"the environment variable {name} is not set")
        return os.environ.get(name) or default or ""

    if isinstance(tree, dict):
        return {name: _expand(document, value, (*key, name)) for name, value in tree.items()}
    if isinstance(tree, list):
        return [_expand(document, value, (*key, index)) for index, value in enumerate(tree)]
    if isinstance(tree, str) and "${" in tree:
        return _VARIABLE.sub(replace, tree) or None
    return tree


def _section(tree: object, *keys: str) -> dict[str, Any]:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}


def _resolve_files(document: Document) -> None:
    """A relative path counts from the file's folder, so that it means the same to the service and to the shell."""

    def resolved(name: object) -> object:
        if not isinstance(name, str) or not name.strip():
            return name
        return os.path.abspath(document.path.parent / os.path.expanduser(name.strip()))

    tree = document.tree
    places = [(tree, "state_dir"), (_section(tree, "mqtt"), "password_file")]
    places += [(_section(tree, "mqtt", "tls"), key) for key in ("ca_file", "cert_file", "key_file")]
    for section, key in places:
        if key in section:
            section[key] = resolved(section[key])
    if isinstance(profiles := tree.get("profiles"), list | str):
        tree["profiles"] = [resolved(name) for name in (profiles if isinstance(profiles, list) else [profiles])]


def _read_password(document: Document) -> SecretStr | None:
    if not isinstance(name := _section(document.tree, "mqtt").get("password_file"), str):
        return None
    try:
        return SecretStr(read_text(Path(name)).rstrip("\n"))
    except DocumentError as error:
        document.report(("mqtt", "password_file"), str(error))
        return None


def _load_profiles(document: Document) -> tuple[Catalog, bool]:
    """Also says whether all of them could be loaded."""
    names = document.tree.get("profiles")
    names = names if isinstance(names, list) else []
    profiles: list[Profile] = []
    for index, name in enumerate(names):
        try:
            profile = load_profile(Path(str(name)))
        except DocumentError as error:
            if any(problem.line for problem in error.problems):
                document.problems += error.problems
            else:
                document.report(("profiles", index), str(error))
            continue
        if any(profile.model == other.model for other in profiles):
            document.report(("profiles", index), f"duplicate model '{profile.model}'")
        profiles.append(profile)
    return Catalog(profiles), len(profiles) == len(names)
