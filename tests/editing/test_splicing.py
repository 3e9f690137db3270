"""The rule: after any edits the file says exactly what was asked, and every line that they do not concern stays."""

import itertools
import json
import re

import pytest
import yaml
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gateway.editing.edits import edited, read_edits, value_at
from gateway.editing.locks import Locks
from gateway.editing.source import SourceText
from gateway.errors import BadInput

AWKWARD = [
    "on",
    "no",
    "0123",
    "a: b",
    "#",
    "a #b",
    "Насос",
    "🚿",
    "",
    " ",
    "~",
    "null",
    "1,5",
    "*a",
    "it's",
    "a\nb",
    "1e3",
]
KEYS = st.sampled_from(["a", "b", "c", "on", "кран"])
TEXTS = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cs", "M"]), max_size=5)
VALUES = st.recursive(
    TEXTS | st.integers(0, 9) | st.booleans(),
    lambda inner: st.dictionaries(KEYS, inner, max_size=3) | st.lists(inner, max_size=2),
    max_leaves=4,
)
STEPS = st.lists(
    st.lists(st.tuples(st.lists(KEYS, min_size=1, max_size=3), st.none() | VALUES), min_size=1, max_size=3),
    min_size=1,
    max_size=3,
)


def changed(text, edits):
    source = SourceText(text)
    asked = read_edits([(path.split("."), value) for path, value in edits.items()])
    return source.saying(edited(source.tree, asked)).body


class Writer:
    """Makes up a file. Each line comes with the path of the value that it belongs to, if any."""

    def __init__(self, chance):
        self.chance = chance
        self.step = chance.choice([2, 3, 4])
        self.numbers = itertools.count()

    def keys(self):
        return self.chance.sample(["a", "b", "c", "on", "кран"], self.chance.randint(1, 4))

    def comment(self):
        return self.chance.choice(["", "", f"  # SECRET, {{{next(self.numbers)}"])

    def inline(self, depth=0):
        if depth < 2 and self.chance.random() < 0.3:
            pad = self.chance.choice(["", " "])
            return "{" + pad + ", ".join(f"{key}: {self.inline(depth + 1)}" for key in self.keys()) + pad + "}"
        return self.chance.choice(["x", "'y #'", '"z"', "", "~", "{}", "[1, 2]", "0,5 s", "'${SECRET}'"])

    def lines(self, path=(), comma=None):
        indent, keys = " " * self.step * len(path), self.keys()
        for key in keys:
            here, form = (*path, key), self.chance.randrange(9 if len(path) < 2 else 4)
            end = "" if comma is None else "," if key != keys[-1] else comma
            if self.chance.random() < 0.3:
                yield path, self.chance.choice(["", f"{indent}# SECRET {next(self.numbers)}"])
            if form > 5 and comma is None:
                yield here, f"{indent}{key}:{self.chance.choice(['', f' &n{next(self.numbers)}'])}{self.comment()}"
                yield from self.lines(here)
            elif form > 3:
                yield here, f"{indent}{key}: {{{self.comment()}"
                yield from self.lines(here, self.chance.choice(["", ","]))
                yield here, f"{indent}  }}{end}"
            elif form == 3 and comma is None:
                sign, below = self.chance.choice([(" >-", "  text"), ("", "- item"), ("", "  text")])
                yield here, f"{indent}{key}:{sign}{self.comment()}"
                yield here, indent + below
            else:
                yield here, f"{indent}{key}: {self.inline()}{end}{self.comment()}"


def without_commas(text):
    return re.sub(r": +", ": ", text.replace(",", ""))


def follow(source, steps):
    for step in steps:
        try:
            wanted = edited(source.tree, read_edits(step))
        except BadInput:  # the path leads through a scalar
            continue
        source = source.saying(wanted)
        assert SourceText(source.body).tree == wanted
        yield source


@settings(max_examples=40)
@given(st.randoms(use_true_random=True), STEPS, st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_any_edits_of_any_file_keep_the_other_lines(chance, steps, newline, has_final_newline):
    lines = list(Writer(chance).lines())
    first = SourceText(newline.join(line for _, line in lines) + newline * has_final_newline)
    paths = [tuple(path) for step in steps for path, _ in step]
    others = [line for at, line in lines if line and not any(at[: len(path)] == path[: len(at)] for path in paths)]
    for source in follow(first, steps):
        ending = newline if newline in first.body else "\n"
        remaining = iter(without_commas(source.body).split(ending))  # a comma may come or go with a neighbour
        assert all(without_commas(line) in remaining for line in others)
        assert "SECRET" not in Locks(source.text).visible_text()


@settings(max_examples=20)
@given(st.dictionaries(KEYS, VALUES, max_size=3), STEPS, st.sampled_from([None, 2, 4]), st.booleans())
def test_json_stays_json(tree, steps, indent, is_ascii):
    text = json.dumps({"kept": 1} | tree, indent=indent, ensure_ascii=is_ascii)
    assume(not re.search(r"[^\n -~а-я🚿]", text))
    for source in follow(SourceText(text), steps):
        assert json.loads(source.body).keys() == source.tree.keys() and json.loads(source.body)["kept"] == 1


@pytest.mark.parametrize("text", ["a: x\n", "a: 'x'\n", "a:\n", "{a: x}", '{"a": "x"}'])
def test_text_stays_text_for_other_readers_too(text):
    for typed in AWKWARD:
        assert yaml.safe_load(changed(text, {"a": typed, f"b.{typed.strip()!r}": typed}))["a"] == typed


@pytest.mark.parametrize(
    ("before", "edits", "after"),
    [
        ("buses: {}  # none\nz: 1", {"buses.m.port": "/dev/a"}, "buses:  # none\n  m:\n    port: /dev/a\nz: 1"),
        ("a:\n    b: 1", {"a.c.d": True}, "a:\n    b: 1\n    c:\n        d: true"),
        ("a:  # why\n\nb: 'x' # how\n", {"a": "on", "b": "it's"}, "a: \"on\"  # why\n\nb: 'it''s' # how\n"),
        ("a: # why\r\n  b: 1\r\n# next\r\nc: 2\r\n", {"a.b": None}, "a: {} # why\r\n# next\r\nc: 2\r\n"),
        ("a:\n  b: 1\n  # c: 2\n\n# d\n", {"e": "0123"}, 'a:\n  b: 1\n  # c: 2\ne: "0123"\n\n# d\n'),
        ("a: { b: 1, c: 0,5 s }\n", {"a.c": None, "a.d": 2}, "a: { b: 1, d: 2 }\n"),
        ('{\n  "a": 1\n}', {"b.c": "Я"}, '{\n  "a": 1,\n  "b": {\n    "c": "Я"\n  }\n}'),
        ("a: { b:  }\n", {"a.c": 2}, "a: { b: , c: 2  }\n"),
        ("---\n{}\n", {"a.b": 1}, "---\na:\n  b: 1\n"),
        ("a: &x {k: 1}\nb: *x # same\n", {"b.k": 2}, "a: &x {k: 1}\nb: # same\n  <<: *x\n  k: 2\n"),
        ("a: &x {k: 1}\nb: {c: *x}\n", {"b.c.j": 2}, "a: &x {k: 1}\nb: {c: {<<: *x, j: 2}}\n"),
        ("a: &x {p: {k: 1}}\nb: {<<: *x}\n", {"b.p.j": 2}, "a: &x {p: {k: 1}}\nb: {<<: *x, p: {k: 1, j: 2}}\n"),
        ("a: &x {k: 1, j: 2}\nb:\n  <<: *x\n", {"b.k": None}, "a: &x {k: 1, j: 2}\nb:\n  j: 2\n"),
        ("a: &x {k: 1}\nb: {<<: *x, k: 2}\n", {"a.k": 3}, "a: &x {k: 3}\nb: {<<: *x, k: 2}\n"),
        ("a: 1\n", {"b.c": None}, "a: 1\n"),
    ],
)
def test_the_result_reads_as_if_written_by_hand(before, edits, after):
    assert changed(before, edits) == after


@pytest.mark.parametrize("edits", [{"a.k": 2}, {"a.new": 2}, {"a": None}, {"a.n": "other"}])
def test_a_change_that_would_spread_through_an_anchor_is_refused(edits):
    with pytest.raises(BadInput, match="through an anchor"):
        changed("a: &x {k: 1, n: &n name}\nb: {<<: *x, n: own}\nc: *n\n", edits)


@settings(max_examples=20)
@given(STEPS)
def test_what_uses_an_anchor_can_always_be_changed_on_its_own(steps):
    shared = "base: &x\n  a: &y {a: 1, b: {c: 2}}\n  b: &z text\nmore: &w {c: 3}\n"
    first = SourceText(shared + "a: *x\nb:\n  <<: [*x, *w]\n  b: *y\nc: {<<: *y, a: *z, c: *x}\n")
    for source in follow(first, steps):
        assert source.body.startswith(shared) and value_at(source.tree, "base") == first.tree["base"]
