"""Reads a configuration file."""

import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from pydantic import SecretStr

from gateway.config.channels import with_channels_spelt_out
from gateway.config.checks.actions import impossible_actions
from gateway.config.checks.collisions import collisions
from gateway.config.checks.site import SiteChecks
from gateway.config.checks.strings import check_password, check_path
from gateway.config.schema import Config, TlsConfig
from gateway.config.site import Site, build_site
from gateway.config.unit_ids import unit_clashes
from gateway.config.variables import expand_variables
from gateway.documents.document import Document, only_bad_input
from gateway.documents.problems import DocumentError, KeyPath
from gateway.documents.text import read_text, require_plain_file
from gateway.profiles.catalog import Catalog, load_profile
from gateway.profiles.profile import Profile

MAX_PROFILES = 256
_SECTIONS_WITH_PASSWORDS = ("mqtt", "http")
_TLS_FILES = ("ca_file", "cert_file", "key_file")
FILE_KEYS = (
    ("state_dir",),
    *((section, "password_file") for section in _SECTIONS_WITH_PASSWORDS),
    *(("mqtt", "tls", name) for name in _TLS_FILES),
)


class Loader(Protocol):
    """A function that reads a site from its file, or from a changed `text` that is to be tried out in its place.

    Likewise, `profiles` has the texts of profiles that are yet to be written, by their absolute paths.
    """

    def __call__(self, path: Path, *, text: str | None = None, profiles: Mapping[Path, str] | None = None) -> Site: ...


def load_site(
    path: Path,
    with_broker: bool = True,
    *,
    text: str | None = None,
    profiles: Mapping[Path, str] | None = None,
    may_be_empty: bool = False,
) -> Site:
    """Reads and checks a configuration, and raises only BadInput.

    With `with_broker` off, the `mqtt` section and the page's password are skipped, so that a command needs none of
    the service's secrets.
    """
    with only_bad_input(path):
        document = Document(path, text=text)
        http = _section(document.tree, "http")
        if not (may_be_empty or http.get("password") or http.get("password_file")):
            _require_buses(document)
        if not with_broker:
            document.tree.pop("mqtt", None)
            http.pop("password", None)
            http.pop("password_file", None)
        site = _build(document, profiles or {})
        for key, message in impossible_actions(site):
            document.report(key, message)
        if with_broker:
            for key, message in (*collisions(site), *unit_clashes(site)):
                document.report(key, message)
        document.raise_problems()
        return site


def _require_buses(document: Document) -> None:
    if document.tree.get("buses") is None:
        document.report(("buses",), "this key is required")
    elif document.tree["buses"] == {}:
        document.report(("buses",), "must not be empty")


def _build(document: Document, texts: Mapping[Path, str]) -> Site:
    document.tree = expand_variables(document, document.tree)
    _resolve_files(document)
    unusable = {problem.key for problem in document.problems}  # one message is enough for each of these
    known = len(document.problems)
    passwords = {name: _read_password(document, name) for name in _SECTIONS_WITH_PASSWORDS}
    catalog, complete = _load_profiles(document, texts)
    document.tree = with_channels_spelt_out(document.tree, catalog)
    config = document.validate(Config)
    SiteChecks(document, catalog, complete).run()
    if config and config.mqtt.tls:
        _try_tls(document, config.mqtt.tls)
    document.problems[known:] = [problem for problem in document.problems[known:] if problem.key not in unusable]
    document.raise_problems()
    assert config
    for name, password in passwords.items():
        if password:
            config = config.model_copy(update={name: getattr(config, name).model_copy(update={"password": password})})
    return build_site(config, catalog)


def tls_context(tls: TlsConfig) -> ssl.SSLContext:
    """The TLS settings for the connection to the broker."""
    context = ssl.create_default_context(cafile=tls.ca_file)
    if tls.ca_file:  # Python 3.13 would begin to refuse most home-made CAs
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = tls.verify_hostname
    if tls.cert_file:
        context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt
    return context


def _try_tls(document: Document, tls: TlsConfig) -> None:
    try:
        for key in _TLS_FILES:
            if name := getattr(tls, key):
                require_plain_file(Path(name))
        tls_context(tls)
    except OSError as error:
        document.report(("mqtt", "tls"), f"cannot use these files: {error.strerror or error}")


def _section(tree: object, *keys: str) -> dict[str, Any]:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}


def _resolve_files(document: Document) -> None:
    """A relative path counts from the file's folder, so that it means the same to the service and to the shell."""

    def resolved(name: object, key: KeyPath) -> object:
        if not isinstance(name, str) or not name.strip():
            return name
        try:
            return check_path(os.path.abspath(document.path.parent / os.path.expanduser(check_path(name.strip()))))
        except ValueError as error:
            document.report(key, str(error))
            return None

    tree = document.tree
    for key in FILE_KEYS:
        if key[-1] in (section := _section(tree, *key[:-1])):
            section[key[-1]] = resolved(section[key[-1]], key)
    if isinstance(profiles := tree.get("profiles"), list | str):
        names = profiles if isinstance(profiles, list) else [profiles]
        if len(names) > MAX_PROFILES:
            document.refuse(("profiles",), f"one gateway takes at most {MAX_PROFILES} profiles")
        tree["profiles"] = [resolved(name, ("profiles", index)) for index, name in enumerate(names)]


def _read_password(document: Document, section: str) -> SecretStr | None:
    if not isinstance(name := _section(document.tree, section).get("password_file"), str):
        return None
    try:
        password = check_password(SecretStr(read_text(Path(name)).rstrip("\n")))
    except (DocumentError, ValueError) as error:
        document.report((section, "password_file"), str(error))
        return None
    if section == "http" and not password:
        document.report((section, "password_file"), f"{name} is empty")
    return password


def _load_profiles(document: Document, texts: Mapping[Path, str]) -> tuple[Catalog, bool]:
    """The catalog with the user's own profiles, and whether all of them could be loaded."""
    names = document.tree.get("profiles")
    names = names if isinstance(names, list) else []
    profiles: list[Profile] = []
    for index, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            continue  # the schema words this
        if not (profile := _load_profile(document, Path(name), ("profiles", index), texts.get(Path(name)))):
            continue
        if any(profile.model == other.model for other in profiles):
            document.report(("profiles", index), f"duplicate model '{profile.model}'")
        profiles.append(profile)
    return Catalog(profiles), len(profiles) == len(names)


def _load_profile(document: Document, path: Path, key: KeyPath, text: str | None) -> Profile | None:
    try:
        if text is None:
            require_plain_file(path)
        return load_profile(path, document.allowance, text=text)
    except OSError as error:
        document.report(key, f"{path}: cannot read the file: {error.strerror or error}")
    except DocumentError as error:
        if any(problem.line for problem in error.problems):
            document.add(*error.problems)
        else:
            document.report(key, str(error))
    if document.allowance.excess:
        document.raise_problems()
    return None
