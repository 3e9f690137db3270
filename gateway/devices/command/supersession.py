"""How two commands to one device bear on each other. No I/O and no clock.

1. A waiting command is dropped if a later one writes all its points. Otherwise only its last write can be, because
   each write may rest on those before it.
2. A repeat of a waiting command takes that one's place, unless something between the two could undo it.
3. A command that stands aside, and so may be overtaken, is dropped if it would undo a later one.
4. Writes to a raw point are steps of a sequence, such as key, store, clear. Rules 1 and 2 never reach across one.
"""

from gateway.devices.access.destination import overwrites
from gateway.devices.command.command import Command, Origin, Stage
from gateway.devices.command.request import WriteRequest
from gateway.devices.points import LivePoint


def replaceable(later: Command, earlier: list[Command]) -> list[Command]:
    """Those of the earlier commands that the later one may bear on."""
    in_order = [*earlier, later]
    steps = [index for index, command in enumerate(in_order) if command.writes and command.point.field.spec.is_raw]
    return earlier[steps[-1] + 1 :] if steps else earlier


def repeated_by(later: Command, earlier: list[Command]) -> Command | None:
    """The waiting command whose place the later one takes."""
    if later.origin is not Origin.USER or len(later.writes) > 1:
        return None
    waiting = [command for command in earlier if command.origin is Origin.USER and command.unsent_writes]
    for command in reversed(waiting):
        if _repeats(later, command):
            return command if _is_untouched(command) else None
        if any(_could_undo(write, later) for write in command.unsent_writes):
            return None
    return None


def writes_kept(earlier: Command, later: Command) -> int | None:
    """How many of the earlier command's writes are still worth making, or None if all are."""
    if later.origin is not Origin.USER or earlier.origin is Origin.STOP or _repeats(later, earlier):
        return None
    own = [write for write in earlier.writes if write not in earlier.cleared]
    if not own or (len(earlier.writes) == 1 and earlier.stage is not Stage.WAITING):
        return None
    if {write.point for write in own} <= {write.point for write in later.writes}:
        return 0
    if any(write.point is own[-1].point and write.value != own[-1].value for write in later.writes):
        return earlier.writes.index(own[-1])
    return None


def overrules(later: Command, earlier: Command) -> bool:
    """Whether the earlier command's remaining writes would undo the later one, if they came after it."""
    if later.origin is not Origin.USER:
        return False
    touched = {point for write in later.writes for point in (write.point, *later.outputs.peers_to_clear(write))}
    return any(write.point in touched for write in earlier.unsent_writes)


def interferes(later: Command, earlier: Command) -> bool:
    """Whether the later command's write could hide the outcome of the earlier one's, or depends on it."""
    one, other = later.point, earlier.point
    if _affects_other_points(one) or overwrites(one.field, other.field, later.write.value):
        return True
    outputs = later.outputs
    return other in outputs.peers_to_clear(later.write) or outputs.interlocks.power_of.get(other.name) == one.name


def _repeats(later: Command, earlier: Command) -> bool:
    if len(earlier.writes) > 1 or len(later.writes) > 1 or earlier.origin is not Origin.USER:
        return False
    return earlier.point is later.point and earlier.write.value == later.write.value


def _is_untouched(command: Command) -> bool:
    return command.stage is Stage.WAITING and not command.progress.sends


def _could_undo(write: WriteRequest, command: Command) -> bool:
    if write.point is command.point or _affects_other_points(write.point):
        return True
    return write.point in command.outputs.peers_to_clear(command.write)


def _affects_other_points(point: LivePoint) -> bool:
    """Whether it is a press or a preset."""
    return point.is_button or point.field.spec.counter is not None
