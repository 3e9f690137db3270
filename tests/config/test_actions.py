"""The configuration's mistakes in actions."""

import pytest

from gateway.config.loader import load_site
from gateway.documents.problems import DocumentError

SITE = """\
profiles: [unit.yaml]
buses:
  other:
    port: tty2
    devices:
      unit: {model: unit, address: 1}
      house:
        model: rio-mini-di4-do4
        address: 2
        points: {do1: {as: light}, do2: {enabled: false}}
        covers: {blind: {open: do3, close: do4, travel: 20s, tilt: 1s}}
  main:
    port: tty
    devices:
      hall:
        model: rio-rpm3
        address: 1
        points:
          """
UNIT = """\
model: unit
points:
  room: {register: 0}
  wanted: {register: 1, writable: true, min: 5, max: 30}
  running: {register: 2, type: bool, writable: true}
climates:
  heating: {temperature: room, target: wanted, power: running}
"""


def load(folder, point):
    (folder / "unit.yaml").write_text(UNIT)
    (folder / "site.yaml").write_text(SITE + point)
    return load_site(folder / "site.yaml")


@pytest.mark.parametrize(
    "command",
    [
        "house/do1: toggle",
        "house/do1: {state: ON, for: 30s}",
        """house/do1: '{"state": "TOGGLE", "for": 5}'""",
        "house/do1_percent: 40, house/counter1_reset: PRESS",
        "house/blind: TOGGLE, house/blind_position: 30, house/blind_tilt: 50",
        "unit/heating: off, unit/heating_target: 21",
    ],
)
def test_whatever_has_a_set_topic_is_a_target(tmp_path, command):
    site = load(tmp_path, f"di1: {{actions: {{on: {{{command}}}, off: {{hall/do1: OFF}}}}}}")
    assert list(site.devices["hall"].config.points["di1"].actions) == ["on", "off"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("do1: ON", "DEVICE/POINT"),
        ("hose/do1: ON", "did you mean 'house'"),
        ("house/do9: ON", "nothing called 'do9'"),
        ("house/di1: ON", "read-only"),
        ("house/do2: ON", "disabled"),
        ("house/do1_mode: pwm", "setting"),
        ("house/do1: OPEN", "neither ON nor OFF"),
        ("house/do1:", "single value"),
        ("house/do1: {state: OFF, for: 3s}", "only with ON"),
        ("house/do1: {state: ON, for: soon}", "must be a time"),
        ("house/do1_duty: TOGGLE", "not a number"),
        ("house/do1_percent: 101", "out of range"),
        ("house/do3_percent: 1", "as: light"),
        ("hall/do1_percent: 1", "no level"),
        ("house/blind: ON", "OPEN, CLOSE, STOP, TOGGLE"),
        ("house/blind_tilt: 200", "out of range"),
        ("unit/heating: cool", "off, auto"),
        ("unit/heating_target: 99", "5 to 30"),
    ],
)
def test_a_command_that_cannot_work_is_refused_on_its_line(tmp_path, command, words):
    with pytest.raises(DocumentError) as caught:
        load(tmp_path, f"di1:\n{' ' * 12}actions:\n{' ' * 14}on:\n{' ' * 16}{command}")
    (problem,) = caught.value.problems
    assert words in problem.message and problem.line == 22


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ("di1: {actions: {press: {house/do1: ON}}}", "it has on, off"),
        ("di1: {button: true, actions: {ring: {house/do1: ON}}}", "no such event"),
        ("di1: {enabled: false, actions: {on: {house/do1: ON}}}", "never polled"),
        ("do1: {actions: {on: {house/do1: ON}}}", "only for an on/off input"),
        ("speed1: {actions: {on: {house/do1: ON}}}", "only for an on/off input"),
    ],
)
def test_only_the_events_of_an_input_have_actions(tmp_path, point, words):
    with pytest.raises(DocumentError, match=words):
        load(tmp_path, point)
