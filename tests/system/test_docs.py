"""The manual's examples work, and its tables are complete and current."""

import json
import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from gateway.cli.reference import reference
from gateway.config import schema as config_schema
from gateway.config.loader import load_site
from gateway.documents.scalars import Section
from gateway.profiles import schema as profile_schema
from gateway.profiles.catalog import load_profile
from tests.support.installation import GATEWAY, cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [
    pytest.param(kind, text, id=f"{page.stem} {index}")
    for page in PAGES
    for index, (kind, text) in enumerate(re.findall(r"```yaml ?(\S*)\n(.*?)```", page.read_text(), re.DOTALL))
]
SCHEMA = json.loads((ROOT / "config" / "schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize(("kind", "text"), EXAMPLES)
def test_yaml_examples(kind, text, tmp_path):
    """The word after ```yaml says what a block is: a profile, or the keys of a device of that model."""
    file = tmp_path / "example.yaml"
    if kind == "profile":
        file.write_text(text)
        assert load_profile(file).points
        return
    if "buses:" not in text:
        device = f"model: {kind or 'rio-aiu8'}\naddress: 1\n" + text * bool(kind)
        text = (
            text * (not kind) + "buses:\n b:\n  port: /dev/x\n  devices:\n   house:\n" + textwrap.indent(device, "    ")
        )
    file.write_text(text)
    assert load_site(file).devices
    VALIDATOR.validate(YAML().load(text))


@pytest.mark.parametrize("name", ["config/example.yaml", "deploy/compose/gateway.yaml"])
def test_shipped_configurations(name, monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", "x")
    assert load_site(ROOT / name).devices
    jsonschema.validate(YAML().load(ROOT / name), SCHEMA)


def test_the_schema_catches_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError, match="buad"):
        jsonschema.validate({"buses": {"main": {"port": "/dev/x", "buad": 9600}}}, SCHEMA)


def test_generated_files_are_current():
    assert json.loads(cli("schema").stdout)["$defs"].keys() == SCHEMA["$defs"].keys(), "run: make generated"
    assert set(re.findall(r'"(\w+)": {', cli("schema").stdout)) == set(re.findall(r'"(\w+)": {', json.dumps(SCHEMA)))
    assert page("commands").endswith(reference() + "\n"), "run: make generated"
    assert page("modules").endswith(cli("models", "--markdown").stdout), "run: make generated"


@pytest.mark.parametrize(("schema", "name"), [(config_schema, "configuration"), (profile_schema, "profiles")])
def test_every_key_is_documented(schema, name):
    only_built_in = (profile_schema.OrderCheckSpec, profile_schema.CalibrationSpec, profile_schema.DconSpec)
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and issubclass(kind, Section)]
    keys = {key for section in sections if section not in only_built_in for key in section.known_keys()}
    assert keys - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page(name))))) == set()


def test_links_lead_somewhere():
    for source in PAGES:
        for target, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", source.read_text()):
            file = source.parent / target if target else source
            assert file.exists(), f"{source.name}: {target}"
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in file.read_text().lower().replace("-", " ")


def test_the_commissioning_guide_against_simulate(tmp_path):
    text = page("commissioning").replace("/tmp/rio-tty", str(tmp_path / "tty"))
    first, *commands = re.findall(r"^rio-gateway (.*)", text, re.MULTILINE)
    with subprocess.Popen([*GATEWAY, *first.split()], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as simulator:
        try:
            simulator.stdout.readline()
            for command in commands:
                if not re.search(r"--watch|calibrate|set-line.*rpm3", command):  # these need a person
                    extra = ["--timeout", "250ms", "--addresses", "1-5"] if command.startswith("scan") else []
                    outcome = cli(*shlex.split(command, comments=True), *extra, cwd=tmp_path)
                    assert outcome.returncode == int("exits 1" in command), f"{command}: {outcome.stderr}"
        finally:
            simulator.terminate()
