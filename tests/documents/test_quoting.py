"""Whatever text is written into YAML is read back as it was."""

import json
import random
from pathlib import Path

import pytest

from gateway.documents.document import Document
from gateway.documents.quoting import quoted, quoted_if_needed


@pytest.mark.parametrize(
    "text", ["boiler", "Котел 2", "/dev/ttyUSB0", "°C", "m³/h", "-1.5", "250ms", "2 s", "4-20mA", "tcp://host:502"]
)
def test_usual_values_go_without_quotes(text):
    assert quoted_if_needed(text) == text


@pytest.mark.parametrize(
    "text", ["", "No", "null", "~", "0123", "0x10", "1e3", "1_000", "2026-01-02", "12:30", "a: b", "a #b", "a,b", "%"]
)
def test_what_a_yaml_tool_could_misread_is_quoted(text):
    assert quoted_if_needed(text) == f'"{text}"'


def test_any_text_is_read_back_unchanged_in_a_block_and_inside_braces():
    chance = random.Random(1)
    letters = "aeя019 .,:-_/#%&*!|>'\"\\{}[]()°\t\n\x00\x7f\x85\u00a0\u2028\ufeff😀\U000e0001"
    for _ in range(300):
        text = "".join(chance.choices(letters, k=chance.randint(1, 4)))
        written = quoted_if_needed(text)
        tree = Document(Path("test.yaml"), text=f"block: {written}\nflow: {{value: {written}}}\n").tree
        assert tree == {"block": text, "flow": {"value": text}}
        assert json.loads(quoted(text)) == text
