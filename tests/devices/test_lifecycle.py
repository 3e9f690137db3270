import random

import pytest

from gateway.devices.lifecycle import TRANSITIONS, Event, LifeCycle, State


def test_every_state_of_a_device_has_its_transitions_and_can_be_reached():
    assert TRANSITIONS.keys() == set(State) == {after for moves in TRANSITIONS.values() for after in moves.values()}


@pytest.mark.parametrize("seed", range(5))
def test_no_sequence_of_events_puts_a_device_online_out_of_turn(seed):
    chance = random.Random(seed)
    events = [event for event in Event if event is not Event.VISIT]
    for _ in range(200):
        life, released, stopped, set_up = LifeCycle(), False, False, False
        for event in chance.choices(events, [1 if event is Event.STOP else 20 for event in events], k=60):
            applied = life.fire(event, "a reason")
            stopped |= event is Event.STOP
            released = event is Event.RELEASE or (released and event is not Event.TAKE_BACK)
            set_up = (set_up or (applied and event is Event.READY)) and event not in (Event.LOSE, Event.RELEASE)
            assert life.state is State.STOPPED if stopped else (life.state is State.RELEASED) == released
            assert not life.state.is_online or (set_up and life.trouble is None)
