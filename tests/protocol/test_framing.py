import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, bit_message, other_message, register_message

from gateway.protocol import ascii, dcon, pdu, rtu, tcp
from gateway.protocol.pdu import Table
from gateway.protocol.query import Fault, Refusal

FRAMINGS = [(rtu.RtuQuery, FramerRTU), (ascii.AsciiQuery, FramerAscii), (tcp.TcpQuery, FramerSocket)]
BITS = [True, False, True, True, False, False, True, True, True, False]
WIDENED = b"".join(bytes([0, bit]) for bit in BITS)
EXCHANGES = {
    1: (
        pdu.read(Table.COIL, 19, 10),
        bit_message.ReadCoilsRequest(address=19, count=10),
        bit_message.ReadCoilsResponse(bits=BITS),
        WIDENED,
    ),
    2: (
        pdu.read(Table.DISCRETE, 7, 10),
        bit_message.ReadDiscreteInputsRequest(address=7, count=10),
        bit_message.ReadDiscreteInputsResponse(bits=BITS),
        WIDENED,
    ),
    3: (
        pdu.read(Table.HOLDING, 4400, 2),
        register_message.ReadHoldingRegistersRequest(address=4400, count=2),
        register_message.ReadHoldingRegistersResponse(registers=[1, 0xABCD]),
        b"\0\1\xab\xcd",
    ),
    4: (
        pdu.read(Table.INPUT, 8, 1),
        register_message.ReadInputRegistersRequest(address=8, count=1),
        register_message.ReadInputRegistersResponse(registers=[10]),
        b"\0\x0a",
    ),
    5: (
        pdu.write_coil(172, True),
        bit_message.WriteSingleCoilRequest(address=172, bits=[True]),
        bit_message.WriteSingleCoilResponse(address=172, bits=[True]),
        b"",
    ),
    6: (
        pdu.write_register(600, 1),
        register_message.WriteSingleRegisterRequest(address=600, registers=[1]),
        register_message.WriteSingleRegisterResponse(address=600, registers=[1]),
        b"",
    ),
    15: (
        pdu.write_coils(19, BITS),
        bit_message.WriteMultipleCoilsRequest(address=19, bits=BITS),
        bit_message.WriteMultipleCoilsResponse(address=19, count=10),
        b"",
    ),
    16: (
        pdu.write_registers(1, [10, 258]),
        register_message.WriteMultipleRegistersRequest(address=1, registers=[10, 258]),
        register_message.WriteMultipleRegistersResponse(address=1, count=2),
        b"",
    ),
    17: (
        pdu.report_id(),
        other_message.ReportDeviceIdRequest(),
        other_message.ReportDeviceIdResponse(identifier=b"MB110", status=True),
        b"MB110\xff",
    ),
}
READ_TWO = pdu.read(Table.HOLDING, 100, 2)
REPLY_BODY = bytes([7, 3, 4, 1, 2, 3, 4])


@pytest.mark.parametrize("function", EXCHANGES)
@pytest.mark.parametrize(("framing", "their_framer"), FRAMINGS)
def test_frames_agree_with_pymodbus(framing, their_framer, function):
    request, their_request, their_reply, data = EXCHANGES[function]
    query, framer = framing(17, request), their_framer(DecodePDU(False))
    for message in (their_request, their_reply):
        message.dev_id, message.transaction_id = 17, int.from_bytes(query.frame[:2], "big")
    assert query.frame == framer.buildFrame(their_request)
    assert query.parse(framer.buildFrame(their_reply)) == data


def test_the_manuals_reference_exchange():
    query = rtu.RtuQuery(1, pdu.read(Table.HOLDING, 1, 1))
    assert query.frame == bytes.fromhex("01 03 00 01 00 01 D5 CA")
    assert query.parse(bytes.fromhex("01 03 02 03 E8 B8 FA")) == (1000).to_bytes(2, "big")


@pytest.mark.parametrize(
    ("received", "fault"),
    [
        (b"", Fault.TIMEOUT),
        (rtu.seal(REPLY_BODY)[:5], Fault.INCOMPLETE),
        (REPLY_BODY + b"\0\0", Fault.CHECKSUM),
        (rtu.seal(b"\x08" + REPLY_BODY[1:]), Fault.UNEXPECTED),
        (rtu.seal(bytes([7, 3, 2, 1, 2])), Fault.UNEXPECTED),
    ],
)
def test_what_is_not_the_reply_is_diagnosed(received, fault):
    query = rtu.RtuQuery(7, READ_TWO)
    assert query.parse(received) is None
    assert query.diagnose(received) is fault


def test_an_exception_is_a_refusal_unless_it_is_a_replys_data():
    query, exception = rtu.RtuQuery(7, pdu.read(Table.HOLDING, 0, 4)), rtu.seal(bytes([7, 0x83, 2]))
    assert query.parse(b"\0" + exception) == Refusal(2)
    reply = rtu.seal(bytes([7, 3, 8]) + exception + bytes(3))
    assert query.parse(reply[:9]) is None
    assert query.parse(reply) == exception + bytes(3)


def test_modbus_tcp_ignores_the_reply_to_an_earlier_sending():
    query = tcp.TcpQuery(7, READ_TWO)
    late = query.frame[:2] + tcp.seal(0, REPLY_BODY)[2:]
    query.renew()
    assert query.parse(late) is None
    assert query.parse(late + query.frame[:2] + tcp.seal(0, REPLY_BODY[:-1] + b"\x09")[2:]) == b"\1\2\3\x09"


@pytest.mark.parametrize(
    ("field", "number"),
    [(b"+120.65", 120.65), (b"+07,331", 7.331), (b"-50.501", -50.501), (b" 1038.9", 1038.9), (b"-0999.9", -999.9)],
)
def test_dcon_fields_as_the_manual_prints_them(field, number):
    query = dcon.ChannelQuery(16, 1, channel=2)
    assert query.frame == b"#102B6\r"
    assert dcon.number_in(query.parse(dcon.seal(b">" + field))) == number


@pytest.mark.parametrize("text", [b">+120.65+1", b">+12a.65", b">+1.2.65", b">+120065", b"!10MB110"])
def test_dcon_refuses_malformed_fields(text):
    assert dcon.ChannelQuery(16, 1, channel=0).parse(dcon.seal(text)) is None


def test_dcon_name_version_and_missing_channel():
    assert (dcon.name_query(16).frame, dcon.version_query(16).frame) == (b"$10MD2\r", b"$10FCB\r")
    assert dcon.name_query(16).parse(dcon.seal(b"!10MB110-8AC")) == b"MB110-8AC"
    assert dcon.name_query(16).parse(dcon.seal(b"!11MB110-8AC")) is None
    assert dcon.ChannelQuery(16, 1, channel=9).parse(dcon.seal(b"?10")) == Refusal(2)


CHECKED = {
    "rtu": (rtu.RtuQuery(7, READ_TWO), lambda data: rtu.seal(REPLY_BODY[:3] + data), b"\1\2\3\4"),
    "rtu id": (rtu.RtuQuery(7, pdu.report_id()), lambda data: rtu.seal(bytes([7, 17, len(data)]) + data), b"MB110"),
    "ascii": (ascii.AsciiQuery(7, READ_TWO), lambda data: ascii.seal(REPLY_BODY[:3] + data), b"\1\2\3\4"),
    "dcon": (dcon.ChannelQuery(7, 2), lambda data: dcon.seal(b">" + data), b"+120.65-50.501"),
    "dcon name": (dcon.name_query(7), lambda data: dcon.seal(b"!07" + data), b"MB110-8AC"),
}


def mangled(frame):
    """Arbitrary bytes, mixed with pieces of a good frame so that the parser is led deep."""
    cuts = st.tuples(st.integers(0, len(frame)), st.integers(0, len(frame))).map(lambda cut: frame[cut[0] : cut[1]])
    return st.lists(st.binary(max_size=6) | cuts, max_size=8).map(b"".join)


@pytest.mark.parametrize("name", CHECKED)
@given(st.data())
def test_arbitrary_bytes_yield_data_only_with_a_valid_checksum(name, source):
    query, sealed, data = CHECKED[name]
    received = source.draw(mangled(sealed(data)))
    answer = query.parse(received)
    assert isinstance(query.diagnose(received), Fault)
    assert not isinstance(answer, bytes) or sealed(answer) in received


@given(st.data())
def test_arbitrary_bytes_yield_tcp_data_only_under_its_own_header(source):
    query = tcp.TcpQuery(7, READ_TWO)
    header = query.frame[:4] + b"\0\7" + REPLY_BODY[:3]
    received = source.draw(mangled(tcp.seal(1, REPLY_BODY))).replace(b"\0\1\0\0", query.frame[:4])
    answer = query.parse(received)
    assert not isinstance(answer, bytes) or header + answer in received


@pytest.mark.parametrize("name", CHECKED)
@given(before=st.binary(max_size=4), after=st.binary(max_size=4))
def test_stray_bytes_do_not_hide_a_reply(name, before, after):
    query, sealed, data = CHECKED[name]
    assert query.parse(before + sealed(data) + after) == data


@pytest.mark.parametrize("name", CHECKED)
def test_no_flipped_bit_and_no_beginning_of_a_reply_passes(name):
    query, sealed, data = CHECKED[name]
    frame = sealed(data)
    for index in range(len(frame)):
        assert query.parse(frame[:index]) is None
        for bit in range(8):
            assert query.parse(frame[:index] + bytes([frame[index] ^ 1 << bit]) + frame[index + 1 :]) is None
