"""Oversized packets are cut down as they are received."""

import contextlib
import io
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.mqtt.transport.packet_limit import PacketLimit, encode_length

LIMIT = 200


def packet(body):
    return b"\x30" + encode_length(len(body)) + body


@pytest.mark.parametrize(("length", "encoded"), [(0, "00"), (127, "7f"), (128, "8001"), (268_435_455, "ffffff7f")])
def test_lengths_are_written_as_mqtt_has_them(length, encoded):
    assert encode_length(length).hex() == encoded


@given(st.lists(st.integers(0, 600) | st.just(20_000), max_size=6), st.lists(st.integers(0, 300)), st.integers(1, 500))
def test_only_the_excess_is_lost_however_the_bytes_arrive(lengths, pieces, wanted):
    bodies = [bytes(place % 251 for place in range(length)) for length in lengths]
    stream, sizes = io.BytesIO(b"".join(map(packet, bodies))), itertools.cycle([*pieces, 1000])

    def receive(size):
        assert size <= LIMIT
        if not (available := next(sizes)):
            raise BlockingIOError
        return stream.read(min(size, available))

    limit, seen, data = PacketLimit(receive, LIMIT), b"", None
    while data != b"":
        with contextlib.suppress(BlockingIOError):
            seen += (data := limit.receive(wanted))
    assert seen == b"".join(packet(body[:LIMIT]) for body in bodies)


def test_a_length_without_an_end_is_refused():
    with pytest.raises(ValueError, match="four bytes"):
        PacketLimit(io.BytesIO(b"\x30" + b"\xff" * 9).read).receive(1)
