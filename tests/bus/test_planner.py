import itertools

from hypothesis import given
from hypothesis import strategies as st

from gateway.bus.planner import Span, batch, plan
from gateway.protocol.pdu import Table

LIMIT = 16


def span(start, size=1):
    return Span(Table.HOLDING, start, size)


def cost(request):
    return 20 + 2 * request.size


def registers(spans):
    return {register for each in spans for register in range(each.start, each.end)}


@st.composite
def layouts(draw):
    values, start = [], 0
    for hole, size in draw(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([1, 2, 4])), min_size=1, max_size=8)):
        values.append(span(start + hole, size))
        start = values[-1].end
    return values, set(range(start)) - draw(st.sets(st.integers(0, start), max_size=4))


def cheapest_by_brute_force(values, allowed):
    costs = []
    for cuts in itertools.product((False, True), repeat=len(values) - 1):
        edges = [0, *(index + 1 for index, cut in enumerate(cuts) if cut), len(values)]
        requests = [span(values[a].start, values[b - 1].end - values[a].start) for a, b in itertools.pairwise(edges)]
        if all(request.size <= LIMIT for request in requests) and registers(requests) <= allowed:
            costs.append(sum(map(cost, requests)))
    return min(costs)


@given(layouts())
def test_batches_are_legal_and_the_cheapest(layout):
    values, bridgeable = layout
    requests, allowed = batch(values, LIMIT, {Table.HOLDING: bridgeable}, cost), bridgeable | registers(values)
    assert all(request.size <= LIMIT for request in requests)
    assert all(any(request.covers(value) for request in requests) for value in values)
    assert registers(requests) <= allowed
    assert sum(map(cost, requests)) == cheapest_by_brute_force(values, allowed)


def test_tables_are_never_mixed():
    values = [span(0), Span(Table.INPUT, 1, 1)]
    assert batch(values, LIMIT, {}, cost) == values


def test_a_slow_value_rides_in_a_fast_request_that_reads_it_anyway():
    wanted = [(span(0), 0.1), (span(1), 5), (span(2), 0.1), (span(3), 5)]
    requests = plan(wanted, lambda values: batch(values, LIMIT, {Table.HOLDING: range(4)}, cost))
    assert requests == [(span(0, 3), 0.1), (span(3), 5)]
