"""The app repository: how it is assembled, and published on a branch."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]


class Project:
    """A git checkout with the real scripts and a token package, and a bare repository as its origin."""

    def __init__(self, folder):
        self.folder, self.origin = folder / "checkout", folder / "origin.git"
        shutil.copytree(ROOT / "deploy/home-assistant", self.folder / "deploy/home-assistant")
        for name in ("gateway/__init__.py", "docs/app.md", "pyproject.toml", "constraints.txt", "README.md", "LICENSE"):
            (self.folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(ROOT / name, self.folder / name)
        self.environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
        self.git("init", "--bare", self.origin), self.git("init"), self.git("remote", "add", "origin", self.origin)
        self.git("config", "user.name", "test"), self.git("config", "user.email", "test@example.org")

    def run(self, *command):
        return subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)

    def git(self, *arguments):
        outcome = self.run("git", *arguments)
        assert outcome.returncode == 0, outcome.stderr
        return outcome.stdout

    def tag(self, tag, version):
        (self.folder / "gateway/__init__.py").write_text(f'__version__ = "{version}"\n')
        self.git("add", "--all"), self.git("commit", "--allow-empty", "-m", tag), self.git("tag", "--force", tag)

    def publish(self, tag):
        return self.run("deploy/home-assistant/publish", tag)

    def published(self):
        return self.git("-C", self.origin, "log", "--format=%s", "app").splitlines()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_each_release_is_one_commit_of_its_tagged_files_on_the_branch_app(project, tmp_path):
    (project.folder / "gateway/dropped.py").touch()
    project.tag("v1.9.0", "1.9.0")
    assert project.publish("v1.9.0").returncode == 0
    (project.folder / "gateway/dropped.py").unlink()
    project.tag("v1.10.0", "1.10.0")
    (project.folder / "gateway/untracked.py").touch()
    assert project.publish("v1.10.0").returncode == 0
    assert "already holds" in project.publish("v1.10.0").stdout
    assert project.published() == ["Release 1.10.0", "Release 1.9.0"]
    assert project.git("status", "--short") == "?? gateway/untracked.py\n"

    project.git("clone", "--depth=1", "--branch=app", project.origin.as_uri(), clone := tmp_path / "clone")
    app = clone / "rio_gateway"
    assert {file.name for file in clone.iterdir()} == {".git", "repository.yaml", "rio_gateway"}
    assert {file.name for file in app.iterdir()} == {
        *("config.yaml", "Dockerfile", "source", "README.md", "DOCS.md", "icon.png", "logo.png", "translations")
    }
    assert [file.name for file in (app / "source/gateway").iterdir()] == ["__init__.py"]
    manifest, words = YAML().load(app / "config.yaml"), YAML().load(app / "translations/en.yaml")
    assert manifest["version"] == "1.10.0"
    assert (set(words["configuration"]), set(words["network"])) == (set(manifest["schema"]), set(manifest["ports"]))


def test_a_wrong_tag_an_older_version_and_a_changed_release_are_refused(project):
    project.tag("v1.9.0", "1.9.0"), project.tag("v1.10.0", "1.10.0"), project.tag("v2.0.0", "1.10.0")
    project.publish("v1.10.0")
    (project.folder / "gateway/new.py").touch()
    project.tag("v1.10.0", "1.10.0")
    refusals = {"v2.0.0": "__version__ is 1.10.0", "v1.9.0": "not later", "v1.10.0": "not later", "v3.0.0": "v3.0.0"}
    for tag, words in refusals.items():
        outcome = project.publish(tag)
        assert outcome.returncode and words in outcome.stderr
    assert project.published() == ["Release 1.10.0"]


@pytest.mark.parametrize(
    ("remote", "environment", "url"),
    [
        ("git@example.org:me/rio.git", {}, "https://example.org/me/rio"),
        ("ssh://git@example.org:2222/me/rio.git", {}, "https://example.org/me/rio"),
        ("https://me:token@example.org/me/rio/", {}, "https://example.org/me/rio"),
        ("/srv/rio.git", {}, None),
        (
            "/srv/rio.git",
            {"GITHUB_SERVER_URL": "https://a.example", "GITHUB_REPOSITORY": "b/c"},
            "https://a.example/b/c",
        ),
    ],
)
def test_the_url_is_the_projects_own_and_holds_no_login(project, tmp_path, remote, environment, url):
    project.git("remote", "set-url", "origin", remote)
    project.environment |= environment
    assert project.run("deploy/home-assistant/assemble", tmp_path / "dist").returncode == 0
    for file in ("repository.yaml", "rio_gateway/config.yaml"):
        assert YAML().load(tmp_path / "dist" / file).get("url") == url
