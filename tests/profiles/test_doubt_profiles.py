"""Doubts and witnesses in a profile file."""

import random
import struct

import pytest

from gateway.errors import BadInput
from gateway.profiles.catalog import built_in, load_profile
from gateway.profiles.codecs import arrange, within_range
from gateway.profiles.evidence import likeliest_order

BASE = "model: x\npoints: {p: {register: 0}}\nsettings: {mode: {register: 1, enum: {0: a, 1: b}%s}}\n"
DOUBT = "doubts: {d: {question: q, default: one, readings: {one: {description: x}, two: {description: y, %s}}}}"


@pytest.mark.parametrize(
    ("setting", "more", "message"),
    [
        ("", DOUBT % "changes: {settings: {mood: {scale: 2}}}", "no 'mood'"),
        ("", DOUBT % "changes: {settings: {mode: {register: 2}}}", "can change only"),
        ("", DOUBT % "changes: {line: {jumpr: x}}", "jumpr"),
        ("", DOUBT % "changes: {unlock_outputs: true}", "needs unlock"),
        ("", DOUBT % "proved_by: {mood: 2}", "no 'mood'"),
        ("", "order_witnesses: [mode]", "a wide value"),
        (", warning: w, warning_for: [c]", "", "not known"),
        (", fixed_when: {mood: a}", "", "no 'mood'"),
    ],
)
def test_a_wrong_reference_is_reported(setting, more, message, tmp_path):
    file = tmp_path / "x.yaml"
    file.write_text(BASE % setting + more)
    with pytest.raises(BadInput, match=message):
        load_profile(file)


def test_readings_combine_and_can_be_taken_back():
    mini = built_in("rio-mini-di4-do4")
    both = mini.under({"output_modes": "screenshot"}).under({"watch_polarity": "zero_is_on"})
    assert both is mini.under({"watch_polarity": "zero_is_on", "output_modes": "screenshot"})
    assert (both.settings["do1_mode"].spec.enum[4], both.settings["safe_mode_watch"].spec.enum[0]) == ("bus", "on")
    assert both.under({"output_modes": "table", "watch_polarity": "one_is_on"}) is mini


@pytest.mark.parametrize("order", ["ABCD", "CDAB"])
def test_no_speed_in_range_points_to_the_wrong_word_order(order):
    speed, rng = built_in("rio-rpm3").points["speed1"], random.Random(1)
    raws = (arrange(struct.pack(">f", rng.uniform(0.01, 9999)), order) for _ in range(500))
    answers = [found[0] for raw in raws if (found := likeliest_order([(speed, raw)], "CDAB"))]
    assert set(answers) == {order}
    assert len(answers) > 400


@pytest.mark.parametrize(("held", "shown"), [(0, 0), (100, 100), (101, None), (-1, None)])
def test_a_duty_outside_its_range_is_invalid_but_an_unused_one_is_not(held, shown):
    mini = built_in("rio-mini-di4-do4")
    duty = mini.points["do1_duty"]
    assert within_range(duty.spec, mini.decoder(duty, "ABCD"))(struct.pack(">f", held)).value == shown
