"""The models from which the builder can start, and the name that a new one may have."""

import re
from typing import Any

from gateway.config.site import Site
from gateway.documents.problems import for_one_line
from gateway.documents.text import read_text
from gateway.editing.profile_list import files_by_model
from gateway.errors import BadInput
from gateway.profiles.catalog import LIBRARY, LIBRARY_DATA, forget_unused_profiles


def own_models(site: Site) -> list[dict[str, Any]]:
    return [
        {
            "model": model,
            "description": f"{profile.spec.vendor} {profile.spec.description}".strip(),
            "values": len(profile.points),
            "devices": [name for name, setup in site.devices.items() if setup.profile is profile],
        }
        for model, profile in sorted(site.catalog.own.items())
    ]


def text_of(site: Site, model: str) -> str:
    """The profile of an own model, or else of one in the library."""
    if file := files_by_model(site).get(model):
        return read_text(file)
    if model in LIBRARY:
        return read_text(LIBRARY_DATA / f"{model}.yaml")
    raise BadInput(f"There is no model {for_one_line(model)} any more.")


def check_new_name(site: Site, model: object) -> None:
    """Refuses a name that is unfit, or by which the new model would take the place of another."""
    if not (isinstance(model, str) and re.fullmatch(r"[a-z0-9][a-z0-9_.-]{0,63}", model)):
        raise BadInput("Name the model with small Latin letters, digits and dashes, such as acme-t100.")
    try:
        taken = site.catalog.find(model).model
    except ValueError:
        return
    finally:
        forget_unused_profiles()
    raise BadInput(f"There is a model {taken} already. Choose another name.")
