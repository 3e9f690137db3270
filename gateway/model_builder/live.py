"""Reads a draft's rows from a device, and shows them as the gateway would publish them. It only reads."""

import struct
from collections.abc import Awaitable, Callable
from time import monotonic

from gateway.bus.planner import Span, batch
from gateway.commissioning.register_reader import RangeReading
from gateway.config.schema import PointConfig
from gateway.devices.access.dialects import blocks_of, span_of
from gateway.devices.points import LivePoint
from gateway.model_builder.checking import CheckedDraft, check_draft
from gateway.model_builder.draft import ModelDraft
from gateway.profiles.codecs import within_range
from gateway.profiles.fields import Point
from gateway.profiles.profile import Profile, expand
from gateway.profiles.values import format_value
from gateway.protocol.pdu import Table
from gateway.runtime import in_thread

MAX_CHANNELS = 3  # of one row
MAX_SECONDS = 8.0
TOO_SLOW = "The device takes too long to answer for all rows, so the last ones have no value."

ReadRange = Callable[[Span], Awaitable[RangeReading]]


class LiveValues:
    """One look at a device. A request that several drafts need is sent once."""

    def __init__(self, read: ReadRange) -> None:
        self._read = read
        self._readings: dict[Span, RangeReading] = {}

    async def of(self, draft: ModelDraft) -> tuple[list[str], str | None]:
        """Each row's value as text, which is empty for a row that has none to show, and why any were not read."""
        profile, rows, requests = await in_thread(lambda: _plan(draft))
        if not profile:
            return [""] * len(rows), None
        words: dict[tuple[Table, int], int | None] = {}
        problem, deadline = None, monotonic() + MAX_SECONDS
        for request in requests:
            if monotonic() > deadline:
                problem = problem or TOO_SLOW
                break
            if request not in self._readings:
                self._readings[request] = await self._read(request)
            reading = self._readings[request]
            problem = problem or reading["problem"]
            words |= {(request.table, place): word for place, word in enumerate(reading["words"], request.start)}
        values = await in_thread(lambda: [", ".join(_shown(profile, point, words) for point in row) for row in rows])
        return values, problem


def _plan(draft: ModelDraft) -> tuple[Profile | None, list[list[Point]], list[Span]]:
    """The draft's profile, the points to show for each row, and requests such as the gateway would send for them."""
    checked = check_draft(draft)
    rows = [_points_of(checked, index, row.name) for index, row in enumerate(draft.rows)]
    if not (profile := checked.profile):
        return None, rows, []
    spans = {span_of(point) for row in rows for point in row}
    blocks = [block for block in blocks_of(profile) if any(map(block.covers, spans))]
    others = (span for span in spans if not any(block.covers(span) for block in blocks))
    return profile, rows, blocks + batch(others, profile.spec.max_registers, profile.bridgeable, lambda _: 1)


def _points_of(checked: CheckedDraft, index: int, name: str) -> list[Point]:
    if not (profile := checked.profile) or checked.row_problems[index]:
        return []
    spec = profile.spec.points[name]
    if spec.exponent or spec.status:  # by itself, its register would show a value that is not the one published
        return []
    points = list(expand(name, spec))[:MAX_CHANNELS]
    return [point for point in points if point.is_read and point.start not in profile.fragile.get(point.table, ())]


def _shown(profile: Profile, point: Point, words: dict[tuple[Table, int], int | None]) -> str:
    held = [words.get((point.table, register)) for register in range(point.start, point.start + point.count)]
    if None in held:
        return "not read"
    decode = profile.decoder(point, profile.spec.byte_order)
    if point.spec.check_range:
        decode = within_range(point.spec, decode)
    live = LivePoint(point.name, point, PointConfig())
    live.update(decode(struct.pack(f">{point.count}H", *held)))
    if live.value is None:
        return "invalid"
    text = format_value(live.value)
    if isinstance(live.value, float) and len(text) > 20:  # what a float makes of the wrong registers
        text = f"{live.value:.6g}"
    return f"{text} {live.appearance(profile, {}).unit or ''}".strip()
