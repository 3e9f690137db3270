"""Groups the wanted values into the requests that cost the wire least."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from typing import NamedTuple

from gateway.protocol.pdu import Table


class Span(NamedTuple):
    """Registers that are read together: one value, which is never split, or one request."""

    table: Table
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size

    def covers(self, other: "Span") -> bool:
        return self.table is other.table and self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "Span") -> bool:
        return self.table is other.table and self.start < other.end and other.start < self.end

    def __str__(self) -> str:
        return f"{self.table} {self.start}" + (f"-{self.end - 1}" if self.size > 1 else "")


Batcher = Callable[[Iterable[Span]], list[Span]]


def batch(
    values: Iterable[Span], limit: int, bridgeable: Mapping[Table, Container[int]], cost: Callable[[Span], float]
) -> list[Span]:
    """The cheapest requests, of at most `limit` registers, that hold every value and otherwise only bridgeable ones."""
    by_table: dict[Table, list[Span]] = defaultdict(list)
    for value in sorted(set(values)):
        by_table[value.table].append(value)
    return [
        request
        for table, spans in by_table.items()
        for request in _batch_table(spans, limit, bridgeable.get(table, ()), cost)
    ]


def _batch_table(
    values: list[Span], limit: int, bridgeable: Container[int], cost: Callable[[Span], float]
) -> list[Span]:
    # best[i] is the cheapest way to read values[i:], as its cost and its requests.
    best: list[tuple[float, list[Span]]] = [(0, [])] * (len(values) + 1)
    for first in reversed(range(len(values))):
        table, start, _ = values[first]
        end = start
        options = []
        for last in range(first, len(values)):
            hole = range(end, values[last].start)
            end = max(end, values[last].end)
            if end - start > limit or any(register not in bridgeable for register in hole):
                break
            request = Span(table, start, end - start)
            rest_cost, rest = best[last + 1]
            options.append((cost(request) + rest_cost, [request, *rest]))
        best[first] = min(reversed(options), key=lambda option: round(option[0], 9))  # in a tie, fill the first
    return best[0][1]


def plan(wanted: Iterable[tuple[Span, float]], batcher: Batcher) -> list[tuple[Span, float]]:
    """Requests with their intervals. A value that a faster request reads anyway gets none of its own."""
    by_interval: dict[float, list[Span]] = defaultdict(list)
    for value, interval in wanted:
        by_interval[interval].append(value)
    requests: list[tuple[Span, float]] = []
    for interval, values in sorted(by_interval.items()):
        unread = [value for value in values if not any(request.covers(value) for request, _ in requests)]
        requests += [(request, interval) for request in batcher(unread)]
    return requests
