"""What an interlock asks of a command before its write may go. No I/O, and it is handed the time.

An ON needs each peer confirmed off, then the pause, and then a fresh read that shows the peers still off. It also
waits for an OFF that settles what its own output owes, or it would inherit the `max_on` of the run before.
A motor's power waits for an earlier change of its direction, or it would start the wrong way.
"""

import itertools
import math

from gateway.devices.command.backlog import CommandBacklog
from gateway.devices.command.command import Command, Stage
from gateway.devices.command.request import off_request
from gateway.devices.points import LivePoint

CHECK_LASTS = 0.5  # how long a read counts as fresh


def clear_the_way(backlog: CommandBacklog, command: Command, now: float) -> bool:
    """Puts a peer's OFF before an ON, or starts its pause, or fails it. Says whether it must wait aside."""
    outputs = command.outputs
    is_owed = command.point.name in outputs.owed
    if command.write.switches_on and is_owed and _is_going_off(backlog, command, command.point):
        return True
    if command.write.switches_on and _awaits_direction(backlog, command):
        return True
    if command.write.switches_on and (settled_at := outputs.interlocks.settled_at.get(command.point.name, now)) > now:
        command.not_before = settled_at
        return True
    if not (peers := outputs.peers_to_clear(command.write)):
        return False
    has_paused = command.progress.has_paused
    if peer := next((peer for peer in peers if outputs.interlocks.needs_off(peer.name)), None):
        if _is_going_off(backlog, command, peer):
            return True
        if has_paused or any(write.point is peer for write in command.cleared):
            backlog.fail(command, "an output that it is interlocked with has come on again")
        else:
            command.cleared.append(off_request(peer))
            command.writes.insert(0, command.cleared[-1])
        return False
    free_at = outputs.interlocks.free_at(command.point.name)
    if free_at <= now:
        return False
    if has_paused:
        backlog.fail(command, "an output that it is interlocked with may have been on again during the pause")
        return False
    command.not_before, command.deadline = free_at, command.deadline + free_at - now
    command.progress.has_paused = True
    if command.on_pause:
        backlog.notify(command.on_pause)
    return True


def _is_going_off(backlog: CommandBacklog, command: Command, point: LivePoint) -> bool:
    """Whether an output of the command's device has been sent an OFF that is slow to show."""
    writing = backlog.writing(command.outputs, point)
    return any(other.stage is Stage.SENT and other.write.switches_off for other in writing)


def _awaits_direction(backlog: CommandBacklog, command: Command) -> bool:
    """Whether the command is for a motor's power, and an earlier one has yet to set that motor's direction."""
    power_of = command.outputs.interlocks.power_of
    if command.point.name not in power_of.values():
        return False
    earlier = itertools.takewhile(lambda other: other is not command, backlog.of(command.outputs))
    return any(power_of.get(write.point.name) == command.point.name for other in earlier for write in other.writes)


def to_check(command: Command) -> list[LivePoint]:
    """The outputs that must be read just before a command's write.

    Those are an ON's peers, and an OFF's own output if it seems off: had it come on unseen, the OFF starts a pause.
    """
    outputs, write = command.outputs, command.write
    seems_off = write.switches_off and not write.is_repeat and outputs.interlocks.seems_off(write.point.name)
    points = outputs.peers_to_clear(write) or ([write.point] if seems_off else [])
    return [point for point in points if point.field.spec.readable]


def is_checked(command: Command, now: float) -> bool:
    """Whether those outputs have been read a moment ago, and since the command arrived or its pause ended."""
    since = max(command.arrived_at, command.not_before)
    reads = (command.outputs.checked.get(point, (-math.inf, -math.inf)) for point in to_check(command))
    return all(began_at >= since and now - ended_at <= CHECK_LASTS for began_at, ended_at in reads)
