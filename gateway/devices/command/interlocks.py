"""Which outputs exclude each other, and when one of them may go on. No I/O and no clock.

1. An output may be on until it is seen off. That holds from the start, and again after every absence of the module.
2. An ON that was not confirmed may yet take effect, so only a confirmed OFF ends it. An earlier run of the gateway may
   have left such an ON behind, so each output needs one OFF before its first peer (an output that excludes it) goes on.
3. An output may go on once each peer has been off for the longest pause of the groups that they share.
4. A motor's direction output has its power output as a peer, whichever way it is switched. The power goes on again only
   when the direction's relay has settled.
"""

import itertools
import math
from collections.abc import Iterable

from gateway.config.schema import DeviceConfig, InterlockConfig

RELAY_SETTLING = 0.05


def groups_of(config: DeviceConfig) -> list[InterlockConfig]:
    """The configured interlocks, and one for each cover that has an output for each direction."""
    motors = (
        InterlockConfig.model_construct(outputs=list(cover.outputs), pause=cover.pause)
        for cover in config.covers.values()
        if not cover.power
    )
    return [*config.interlocks, *motors]


def interlocks_of(config: DeviceConfig) -> "Interlocks":
    interlocks = Interlocks(groups_of(config))
    for cover in config.covers.values():
        if cover.power and cover.direction:
            interlocks.add_motor(cover.power, cover.direction, cover.pause)
    return interlocks


class Interlocks:
    """What is known of a device's interlocked outputs, by the rules above."""

    def __init__(self, groups: Iterable[InterlockConfig]) -> None:
        self.pauses: dict[str, dict[str, float]] = {}  # for each output, by peer
        for group in groups:
            for output, peer in itertools.permutations(dict.fromkeys(group.outputs), 2):
                pauses = self.pauses.setdefault(output, {})
                pauses[peer] = max(group.pause, pauses.get(peer, 0))
        self._off_since: dict[str, float] = {}
        self._unconfirmed: set[str] = set()
        self._never_written = set(self.pauses)
        self.power_of: dict[str, str] = {}  # by direction output
        self.settled_at: dict[str, float] = {}  # by power output

    def add_motor(self, power: str, direction: str, pause: float) -> None:
        self.power_of[direction] = power
        self.pauses[direction] = {power: pause}
        self.pauses.setdefault(power, {})
        self._never_written.add(power)

    def seems_off(self, output: str) -> bool:
        return output in self._off_since

    def needs_off(self, output: str) -> bool:
        return not self.seems_off(output) or output in self._never_written

    def free_at(self, output: str) -> float:
        return max(self._off_since.get(peer, math.inf) + pause for peer, pause in self.pauses[output].items())

    def seen(self, output: str, on: bool | None, now: float) -> None:
        """Notes a reading of an output. None is one that tells nothing."""
        if on is not False:
            self._off_since.pop(output, None)
        elif output not in self._unconfirmed:
            self._off_since.setdefault(output, now)

    def switching_on(self, output: str) -> None:
        self._unconfirmed.add(output)
        self._off_since.pop(output, None)

    def confirmed(self, output: str, on: bool, now: float) -> None:
        self._unconfirmed.discard(output)
        self._never_written.discard(output)
        if power := self.power_of.get(output):
            self.settled_at[power] = now + RELAY_SETTLING
        self.seen(output, on, now)

    def module_lost(self) -> None:
        self._off_since.clear()
