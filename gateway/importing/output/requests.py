"""The keys that keep a device's requests to those that Home Assistant made, or to fewer."""

from typing import Any

from gateway.bus.planner import Span
from gateway.importing.translate.draft import PointDraft
from gateway.importing.translate.values import located, words_of
from gateway.protocol.pdu import MAX_REGISTERS_IN_A_READ, Table

USUAL_REQUEST = 16  # registers; the default of a profile


def request_keys(points: list[PointDraft]) -> dict[str, Any]:
    """A request for several values stays as it was, unless it overlaps another in part."""
    values = [_span(point) for point in points if _is_read(point)]
    if not values:
        return {"write_only": True}
    requests = sorted({point.request for point in points if point.request})
    outermost = [one for one in requests if not any(other.covers(one) for other in requests if other != one)]
    blocks = [one for one in outermost if _can_be_block(one, values + outermost)]
    others = [request for request in outermost if request not in blocks]
    of_registers = [block for block in blocks if not block.table.holds_bits]
    longest = max(span.size for span in values + others + of_registers)
    keys = {
        "max_registers": min(longest, MAX_REGISTERS_IN_A_READ) if longest > USUAL_REQUEST else None,
        "blocks": list(map(_range, blocks)),
        "listed": list(map(_range, others)),
    }
    return {key: value for key, value in keys.items() if value}


def _can_be_block(request: Span, reads: list[Span]) -> bool:
    is_legal = request.table.holds_bits or request.size <= MAX_REGISTERS_IN_A_READ
    return is_legal and all(request.covers(other) for other in reads if request.overlaps(other))


def _is_read(point: PointDraft) -> bool:
    return point.section == "points" and point.keys.get("readable", True) and point.keys.get("type") != "raw"


def _span(point: PointDraft) -> Span:
    return Span(Table(point.keys.get("table", "holding")), point.keys["register"], words_of(point.keys))


def _range(span: Span) -> dict[str, Any]:
    return located(span.start, span.table.value) | {"count": span.size}
