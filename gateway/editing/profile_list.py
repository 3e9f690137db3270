"""Changes the configuration's list of profiles. The page gives a model's text, and never names a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gateway.config.site import Site
from gateway.documents.problems import DocumentError, Problem, for_one_line
from gateway.documents.text import SURROGATE, decode_text, read_text
from gateway.editing import own_profiles
from gateway.editing.edits import Edit, Tree, value_at
from gateway.editing.wording import listed
from gateway.errors import BadInput
from gateway.profiles.catalog import load_profile
from gateway.profiles.profile import Profile

KEY = "profiles"
MAX_MISTAKES = 10
UPLOAD = Path("model")  # what a text is called that has no file yet


@dataclass(frozen=True)
class ProfileChange:
    """The edit of the list, and the files that must be there before it is saved."""

    edits: list[Edit] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # their texts, by the names that own_profiles.py gives them


def files_by_model(site: Site) -> dict[str, Path]:
    return dict(zip(site.catalog.own, map(Path, site.config.profiles), strict=True))


def clean_text(text: str) -> str:
    """A profile's text as it will be read from its file."""
    if SURROGATE.search(text):
        raise BadInput("The model's text holds only half of a character.")
    return decode_text(text.encode(), UPLOAD)


def checked_profile(text: str, called: str = "The model") -> Profile:
    """The profile that a text describes. Raises BadInput with the lines of its mistakes."""
    try:
        return load_profile(UPLOAD, text=clean_text(text))
    except DocumentError as error:
        mistakes = (Problem(f"Line {each.line or 1}", None, each.message, each.key) for each in error.problems)
        raise BadInput("\n".join([f"{called} has a mistake.", *map(str, mistakes)][: MAX_MISTAKES + 1])) from None


def change_profiles(config: Path, tree: Tree, site: Site, asked: Mapping[str, str | None]) -> ProfileChange:
    """Adds, replaces or, for None, removes these models. `tree` has the other edits of the change already."""
    if not asked:
        return ProfileChange()
    present, written = files_by_model(site), tree.get(KEY) or []
    entries = dict(zip(present, written if isinstance(written, list) else [written], strict=True))
    files = {}
    for model, text in asked.items():
        if text is None:
            _require_unused(model, tree, site)
            entries.pop(model, None)
            continue
        called = f"The model {for_one_line(model)}"
        if (named := checked_profile(text, called).model) != model:
            raise BadInput(f"{called} calls itself {named} in its text. The two names must be the same.")
        text = clean_text(text)
        if model not in present or read_text(present[model]) != text:
            files[name := own_profiles.free_name(config, model, text)] = text
            entries.pop(model, None)
            entries[model] = own_profiles.entry_for(config, name)
    if not files and entries.keys() == present.keys():
        return ProfileChange()
    return ProfileChange([Edit((KEY,), list(entries.values()) or None)], files)


def replaced_models(old: Site, new: Site) -> list[str]:
    """The own models that come, go or get another file."""
    before, after = files_by_model(old), files_by_model(new)
    return [model for model in before | after if before.get(model) != after.get(model)]


def check_names(old: Site, new: Site) -> None:
    """Refuses a model whose name would lead to another, since the catalog ignores case and punctuation."""
    for model in replaced_models(old, new):
        if model in new.catalog.own and (found := new.catalog.find(model).model) != model:
            raise BadInput(f"The name {model} is too much like that of the model {found}. Give it another name.")


def hand_written_warnings(old: Site, new: Site) -> list[str]:
    before = files_by_model(old)
    return [
        f"The model {model} came from a file that was written by hand. That file stays, but is no longer read."
        for model in replaced_models(old, new)
        if model in before and not own_profiles.is_kept(before[model])
    ]


def _require_unused(model: str, tree: Tree, site: Site) -> None:
    users = [
        name
        for name, setup in site.devices.items()
        if setup.profile is site.catalog.own.get(model)
        and value_at(tree, "buses", setup.bus.name, "devices", name, "model") == setup.config.model
    ]
    if users:
        raise BadInput(f"The model {model} cannot be removed while it is used by {listed(users)}.")
