"""Parsing Modbus TCP, and planning a client's reads."""

import struct

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from gateway.bus.planner import Span
from gateway.config.loader import load_site
from gateway.devices.access.dialects import span_of
from gateway.errors import BadInput
from gateway.modbus_server.frames import DeniedError, Frame, NotModbusError, Parser, Read, RtuFrameError, parse_request
from gateway.modbus_server.reads import plan_read
from gateway.profiles.catalog import Catalog
from gateway.protocol import pdu, rtu
from tests.support.cabinet import MODELS

fuzz = settings(max_examples=100, deadline=None, database=None)
FRAMES = st.builds(Frame, st.integers(0, 0xFFFF), st.integers(0, 255), st.binary(min_size=1, max_size=253))


@seed(1)
@fuzz
@given(st.lists(FRAMES, max_size=4), st.binary(max_size=20), st.integers(1, 300))
def test_frames_survive_any_cutting_and_any_rubbish_behind_them(sent, rubbish, step):
    stream, parser, found = b"".join(frame.reply(frame.body) for frame in sent) + rubbish, Parser(), []
    try:
        for start in range(0, len(stream), step):
            parser.feed(stream[start : start + step])
            found.extend(iter(parser.next_frame, None))
    except NotModbusError:
        assert rubbish
    assert found[: len(sent)] == sent
    assert all(frame.reply(frame.body) in stream for frame in found)


def test_a_frame_of_another_protocol_is_discarded():
    parser, frame = Parser(), Frame(1, 1, b"\3\0\0\0\1")
    parser.feed(struct.pack(">HHHB", 1, 7, 3, 1) + b"ab" + frame.reply(frame.body))
    assert list(iter(parser.next_frame, None)) == [frame]


@pytest.mark.parametrize(
    "asked", [pdu.read(pdu.Table.INPUT, 0, 2), pdu.read(pdu.Table.HOLDING, 12, 40), pdu.write_registers(0, [1, 2])]
)
def test_an_rtu_request_is_told_from_a_header(asked):
    parser = Parser()
    parser.feed(rtu.seal(b"\1" + asked.pdu))
    with pytest.raises(RtuFrameError):
        parser.next_frame()


@seed(2)
@settings(fuzz, max_examples=300)
@given(
    st.sampled_from([0, 1, 2, 3, 4, 5, 6, 15, 16, 131]),
    st.integers(0, 0xFFFF),
    st.sampled_from([0, 1, 2, 9, 125, 126, 2001, 0xFF00]),
    st.sampled_from([b"", b"\1\1", b"\2\0\1", b"\4abcd"]) | st.binary(max_size=6),
    st.sampled_from([1, 4, 99, 99, 99]),
)
def test_a_request_is_denied_or_means_what_its_bytes_say(function, start, number, rest, length):
    body = (struct.pack(">BHH", function, start, number) + rest)[:length]
    try:
        request = parse_request(body)
    except DeniedError as error:
        code = error.code
    else:
        code = None
        assert request.span.start == start
        assert request.span.end <= 0x10000
        if isinstance(request, Read):
            assert pdu.read(*request.span).pdu == body
        else:
            assert len(request.words) == (1 if function in (5, 6) else number)
    assert code in ((1,) if function in (0, 131) else (None, 2, 3))


@pytest.mark.parametrize("model", MODELS)
def test_a_read_is_split_between_values(model):
    profile = Catalog().find(model)
    values = sorted({span_of(field) for field in profile.fields.values() if field.spec.readable})
    settings = {span_of(field) for field in profile.settings.values()}
    for first in values[:: len(values) // 8]:
        wanted = Span(first.table, first.end - 1, 125)
        try:
            requests = plan_read(profile, wanted, unlisted_too=True)
        except DeniedError:
            assert any(not field.spec.readable and span_of(field).overlaps(wanted) for field in profile.fields.values())
            continue
        assert all(request.size <= profile.spec.max_registers for request in requests)
        assert all(any(request.covers(value) for request in requests) for value in values if value.overlaps(wanted))
        if profile.spec.one_setting_per_request:
            assert all(request in settings for request in requests if any(map(request.covers, settings)))


def test_one_unit_id_for_two_devices_is_an_error_only_with_the_server(tmp_path):
    file = tmp_path / "config.yaml"
    buses = "buses:\n" + "".join(
        f"  {name}: {{port: /dev/{name}, devices: {{{name}: {{model: rio-rpm3, address: 1}}}}}}\n" for name in "ab"
    )
    file.write_text(buses)
    assert len(load_site(file).devices) == 2
    file.write_text(buses + "modbus_server: {}\n")
    with pytest.raises(BadInput, match=r":3\b.*both be unit 1.*unit_id: 2"):
        load_site(file)
