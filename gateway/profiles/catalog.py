"""Loads profiles, and finds one by any reasonable spelling of its model."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path
from weakref import WeakValueDictionary

from gateway.documents.allowance import Allowance
from gateway.documents.document import Document, only_bad_input
from gateway.documents.problems import suggest
from gateway.profiles.checks.profile import check_with_readings
from gateway.profiles.checks.size import require_modest_size
from gateway.profiles.profile import Profile
from gateway.profiles.schema import FORMAT, ProfileSpec

DATA = Path(__file__).with_name("data")
BUILT_IN = sorted(path.stem for path in DATA.glob("[!_]*.yaml"))
# A library model is known by its file's name alone. It has no aliases and no identity, which only loading could tell.
LIBRARY_DATA = Path(__file__).with_name("library")
LIBRARY = sorted(path.stem for path in LIBRARY_DATA.glob("*.yaml"))
_LOOK_ALIKES = str.maketrans("аеікмнорстух", "aeikmhopctyx")
_in_use: WeakValueDictionary[Path, Profile] = WeakValueDictionary()


def load_profile(path: Path, allowance: Allowance | None = None, *, text: str | None = None) -> Profile:
    """Reads and checks a profile file, for whose contents `text` can stand in. Raises only BadInput."""
    with only_bad_input(path):
        return _build(Document(path, allowance, text))


def _build(document: Document) -> Profile:
    document.require_format(FORMAT)
    if document.path.parent == DATA and (shared := document.tree.pop("include", None)):
        base = Document(DATA / shared).tree
        for section in ("points", "settings", "doubts"):
            own = document.tree.get(section, {})
            document.tree[section] = own | {name: entry for name, entry in base[section].items() if name not in own}
        document.tree = base | document.tree
    spec = document.validate(ProfileSpec)
    document.raise_problems()
    assert spec
    require_modest_size(document, spec)
    profile = Profile(spec)
    for key, message in check_with_readings(profile):
        document.report(key, message)
    document.raise_problems()
    return profile


@functools.cache
def built_in(model: str) -> Profile:
    return _shipped(DATA / f"{model}.yaml")


@functools.cache
def from_library(model: str) -> Profile:
    return _shipped(LIBRARY_DATA / f"{model}.yaml")


def forget_unused_profiles() -> None:
    """Frees the shipped profiles that no device holds. A scan loads every model, of which a site uses few."""
    built_in.cache_clear()
    from_library.cache_clear()


def _shipped(path: Path) -> Profile:
    """Loads a profile that comes with the gateway, unless it is still in use."""
    return _in_use.get(path) or _in_use.setdefault(path, load_profile(path))


class Catalog:
    """The built-in and library models, loaded when first named, and the user's own, which may replace one."""

    def __init__(self, own: Iterable[Profile] = ()) -> None:
        self.own = {profile.model: profile for profile in own}

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys([*BUILT_IN, *self.own]))

    @property
    def library_models(self) -> list[str]:
        """The library's models, except those whose names the user's own profiles have taken."""
        taken = {_folded(name) for own in self.own.values() for name in (own.model, *own.spec.aliases)}
        return [model for model in LIBRARY if _folded(model) not in taken]

    def all(self) -> list[Profile]:
        """The built-in models and the user's own, without the library."""
        return [self._get(model) for model in self.models]

    def library(self) -> list[Profile]:
        """Loads the whole library, so it is only for listing it and for guessing at an unknown device."""
        return [from_library(model) for model in self.library_models]

    def find(self, typed: str) -> Profile:
        """The profile for a model's name or alias, however it is spelt. Raises ValueError."""
        wanted = _folded(typed)
        if model := self._by_name.get(wanted) or self._by_alias.get(wanted):
            return self._get(model)
        raise ValueError(f"unknown model '{typed}'{suggest(typed, self.models + self.library_models)}")

    @functools.cached_property
    def _by_name(self) -> dict[str, str]:
        return {_folded(model): model for model in reversed(self.models + self.library_models)}

    @functools.cached_property
    def _by_alias(self) -> dict[str, str]:
        """The models by alias. It is kept apart from the names, because it needs every built-in profile loaded."""
        return {_folded(alias): profile.model for profile in reversed(self.all()) for alias in profile.spec.aliases}

    def _get(self, model: str) -> Profile:
        return self.own.get(model) or (built_in(model) if model in BUILT_IN else from_library(model))


def _folded(name: str) -> str:
    """A name for comparing: without case and punctuation, and with Cyrillic look-alikes made Latin."""
    return re.sub(r"[\W_]", "", name.lower().replace("в", "b").translate(_LOOK_ALIKES))
