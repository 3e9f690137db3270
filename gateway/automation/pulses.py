"""Passes on the pulses that a counter's tally believes, and says where its count cannot be followed."""

from collections.abc import Callable

from gateway.devices.device import Device
from gateway.profiles.fields import Reading

# The pulses since the last call, and the time. None: the count has jumped, and the next call reckons from here.
OnPulses = Callable[[float | None, float], None]


def follow(device: Device, name: str, on_pulses: OnPulses) -> None:
    """A count that is invalid or in doubt is not passed on at all."""
    counter = device.counters.changed_by(device.points[name])
    assert counter
    tally, observe = counter.tally, device.readings.observers[name]
    passed_on_at: float | None = None

    def observe_and_pass_on(reading: Reading) -> None:
        nonlocal passed_on_at
        read_at, counted = tally.read_at, tally.counted
        observe(reading)
        if tally.read_at is None or tally.read_at == read_at:
            return
        # Between reads, only a command or a settled doubt moves the tally.
        is_unbroken = passed_on_at is not None and passed_on_at == read_at
        was_refused = counter.cleared_by_read and tally.jump is not None
        passed_on_at = tally.read_at
        pulses = tally.rules.pulses(tally.counted - counted)
        on_pulses(pulses if is_unbroken and not was_refused else None, passed_on_at)

    device.readings.observers[name] = observe_and_pass_on
