"""The configuration's mistakes in buttons, timed outputs, interlocks, covers and rates."""

import pytest

from gateway.config.loader import load_site
from gateway.documents.problems import DocumentError

MINI, RPM3 = "rio-mini-di4-do4", "rio-rpm3"
BLIND = "covers: {blind: {open: do1, close: do2, travel: 20s}}"
PAIR = "interlocks: [{outputs: [do1, do2]}]"


def load(folder, model, lines):
    head = f"buses:\n main:\n  port: tty\n  devices:\n   m:\n    model: {model}\n    address: 1\n"
    (folder / "site.yaml").write_text(head + "".join(f"    {line}\n" for line in lines))
    return load_site(folder / "site.yaml")


@pytest.mark.parametrize(
    ("model", "lines", "words"),
    [
        (MINI, ["points: {do1: {button: true}}"], "only for an on/off input"),
        (MINI, ["points: {di1: {long_press: 1s}}"], "only with button"),
        (MINI, ["points: {di1: {max_on: 1s}}"], "max_on is only"),
        (MINI, ["points: {do1: {max_on: 1s, enabled: false}}"], "disabled output"),
        (MINI, ["points: {do1_duty: {as: light}}"], "as is only"),
        (MINI, ["points: {do1: {as: light, device_class: outlet}}"], "takes none"),
        (MINI, ["points: {di1: {button: true, device_class: door}}"], "doorbell"),
        (MINI, ["points: {counter1_rate: {invert: true, as: fan}}"], "as, invert: not for a rate"),
        (MINI, ["points: {counter1_rate: {device_class: energy, unit: kWh}}"], "is for a total"),
        (MINI, ["points: {counter1_rate: {device_class: power, unit: kWh}}"], "one of these units"),
        (MINI, ["points: {di1_rate: {}}"], "no such point"),
        (MINI, ["interlocks:", "- outputs:", "  - do1", "  - do9"], "no output 'do9'"),
        (MINI, ["interlocks: [{outputs: [do1, do1]}]"], "named twice"),
        (MINI, ["interlocks: [{outputs: [do1, di1]}]"], "read-only"),
        (MINI, ["points: {do2: {enabled: false}}", BLIND], "disabled"),
        (MINI, ["covers:", " a: {open: do1, close: do2, travel: 9}", " b: {open: do3, close: do2, travel: 9}"], "'a'"),
        (MINI, [BLIND, "points: {do1: {as: light}}"], "drives the cover"),
        (MINI, [BLIND, "points: {do1: {max_on: 19s}}"], "shorter than the travel"),
        (MINI, [BLIND.replace("blind", "di1")], "is taken"),
        (MINI, [BLIND.replace("blind", "telemetry")], "gateway's own"),
        (MINI, [BLIND.replace("blind", "a/b")], "unfit for a topic"),
        (MINI, [BLIND.replace("20s", "20s, device_class: water")], "shutter"),
        (MINI, [PAIR, "settings: {do1_safe_state: on, do2_safe_state: on}"], "on together"),
        (MINI, [BLIND, "settings: {do1_power_on_state: last, do2_power_on_state: 1}"], "on together"),
        (MINI, [PAIR, "points: {do1: {invert: true}}", "settings: {do1_safe_state: off, do2_safe_state: on}"], "on to"),
        (MINI, [PAIR, "settings: {do1_mode: direct}"], "would not obey"),
        (MINI, [PAIR, "settings: {do1_inverted: on}"], "would be on"),
        (RPM3, [BLIND, PAIR, "settings: {do2_logic: above_max}"], "would not obey"),
        (RPM3, [BLIND, "settings: {do2_delay: 2}"], "timing"),
        ("mv110-8ac", ["protocol: dcon", PAIR], "DCON"),
    ],
)
def test_a_bad_combination_is_reported_once_on_its_line(tmp_path, model, lines, words):
    with pytest.raises(DocumentError) as caught:
        load(tmp_path, model, lines)
    (problem,) = caught.value.problems
    assert words in problem.message and problem.line == 7 + len(lines)


@pytest.mark.parametrize(
    "lines",
    [
        [PAIR, "settings: {do1_safe_state: last, do2_safe_state: last, do1_mode: bus, do2_mode: pwm}"],
        [PAIR, "settings: {do1_safe_state: on, do2_safe_state: off, do2_power_on_state: on, do3_mode: direct}"],
        [BLIND, "points: {do1: {max_on: 20s}, do3: {as: valve, device_class: water}}"],
        ["points: {di1: {button: true, device_class: doorbell}, counter1_rate: {unit: kW, device_class: power}}"],
    ],
)
def test_sound_combinations_pass(tmp_path, lines):
    assert "m" in load(tmp_path, MINI, lines).devices
