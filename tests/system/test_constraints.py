"""constraints.txt pins all that pyproject.toml asks for, and every way of installing uses it."""

import importlib.metadata
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def applicable(lines):
    """The requirements that hold for this Python, when no extra is asked for."""
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    return [each for each in requirements if not each.marker or each.marker.evaluate({"extra": ""})]


def pins(text):
    versions = {}
    for requirement in applicable(text.splitlines()):
        (pin,) = requirement.specifier
        assert pin.operator == "==", requirement
        versions[canonicalize_name(requirement.name)] = pin.version
    return versions


def unmet(lines, versions):
    """The requirements that have no pin, or one that they do not allow."""
    return [
        str(requirement)
        for requirement in applicable(lines)
        if (version := versions.get(canonicalize_name(requirement.name))) is None
        or version not in requirement.specifier
    ]


TESTED = pins((ROOT / "constraints.txt").read_text())


def test_every_dependency_has_a_pin_within_its_bounds():
    declared = PROJECT["dependencies"] + [line for extra in EXTRAS.values() for line in extra]
    assert unmet(declared, TESTED) == [], "run: make constraints"


def test_what_the_pinned_releases_need_is_pinned_too():
    for installed in importlib.metadata.distributions():
        if TESTED.get(canonicalize_name(installed.name)) == installed.version:
            assert unmet(installed.requires or [], TESTED) == [], f"{installed.name}: run: make constraints"


def test_the_lowest_versions_cover_every_dependency():
    lowest = pins(subprocess.check_output([sys.executable, ROOT / "scripts/lowest"], text=True))
    assert unmet(PROJECT["dependencies"] + EXTRAS["demo"], lowest) == []


@pytest.mark.parametrize("installer", ["deploy/install.sh", "Dockerfile", "deploy/home-assistant/Dockerfile"])
def test_installers_use_the_constraints(installer):
    (arguments,) = re.findall(r'pip"? install (.*)', (ROOT / installer).read_text())
    assert re.search(r"--constraint \S+/constraints\.txt", arguments)


def test_both_images_are_given_the_constraints(tmp_path):
    assert "!constraints.txt" in (ROOT / ".dockerignore").read_text().splitlines()
    assert re.search(r"^COPY .*constraints\.txt .*/source/$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    subprocess.run([ROOT / "deploy/home-assistant/assemble", tmp_path], check=True)
    assert pins((tmp_path / "rio_gateway/source/constraints.txt").read_text()) == TESTED
