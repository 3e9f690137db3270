"""Register tables as people paste them."""

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from gateway.errors import BadInput
from gateway.importing.datasheet.table import read_datasheet
from gateway.profiles.classes import check_class
from gateway.profiles.fields import NAME_PATTERN
from gateway.profiles.schema import PointSpec
from gateway.web.api.registers import RegisterReads
from gateway.web.calls import ApiCall

HEADER = ["Address", "Name", "Data type", "Scale", "Unit", "Access"]
ROWS = [
    ["40001", "Phase 1 voltage", "U16", "0.1", "V", "R"],
    ["40002", "Active power", "INT32", "1", "W", "R"],
    ["40004", "Power factor", "S16", "0.001", "", "R"],
    ["40005", "Set point", "float", "", "°C", "RW"],
]
POINTS = [
    ("phase_1_voltage", "holding", 0, "uint16", 0.1, "V", False),
    ("active_power", "holding", 1, "int32", None, "W", False),
    ("power_factor", "holding", 3, "int16", 0.001, None, False),
    ("set_point", "holding", 4, "float32", None, "°C", True),
]


def points(text, **given):
    keys = ("name", "table", "register", "type", "scale", "unit", "writable")
    rows = read_datasheet(text, **given)["rows"]
    return [row.get("problem") or tuple(map(row["point"].get, keys)) for row in rows]


def one_row(**cells):
    cells = {"Address": "1", "Name": "Level", "Type": "U16"} | cells
    return read_datasheet("\t".join(cells) + "\n" + "\t".join(cells.values()))["rows"][0]


@pytest.mark.parametrize("header", [[], [["Meter X1"], HEADER]])
@pytest.mark.parametrize("between", ["\t", ",", ";", " | ", "    ", " "])
def test_any_delimiter_gives_the_same_points(between, header):
    text = "\r\n".join(between.join(row) for row in [*header, *ROWS[:2], *header[1:], *ROWS[2:]])
    assert points(text) == POINTS
    if between != ",":
        assert points(text.replace("0.", "0,")) == POINTS


@pytest.mark.parametrize("gap", [" ", "   "])
def test_wrapped_lines_join_their_rows(gap):
    text = "40001_Phase 1_U16_0.1_V_R\nvoltage\n40002_Active\npower_INT32_1_W_R\n40004_Power factor_S16_0.001_-_R"
    assert points(text.replace("_", gap)) == POINTS[:3]


@pytest.mark.parametrize(
    ("number", "place"),
    [
        *[(number, ("holding", 0)) for number in ("40001", "400001", "40,001", "40001.0", "0")],
        *[(number, ("holding", 256)) for number in ("0x0100", "0100H", "256")],
        ("30011", ("input", 10)),
        ("00001", ("coil", 0)),
        ("10001", ("discrete", 0)),
        ("40000", ("holding", 40000)),
        ("010A", ("holding", 266)),
    ],
)
def test_register_numbers(number, place):
    point = one_row(Address=number)["point"]
    assert (point["table"], point["register"]) == place


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ({"Scale": "x10"}, {"scale": 10}),
        ({"Scale": "/10"}, {"scale": 0.1}),
        ({"Scale": "10^-2"}, {"scale": 0.01}),
        ({"Gain": "1 000"}, {"scale": 0.001}),
        ({"Scale": "０．５"}, {"scale": 0.5}),
        ({"Unit": "0.1 V"}, {"scale": 0.1, "unit": "V", "device_class": "voltage"}),
        ({"Resolution": "0,01kwh"}, {"scale": 0.01, "unit": "kWh"}),
        ({"Type": "32-bit signed"}, {"type": "int32"}),
        ({"Type": "unsigned", "Length (bytes)": "8"}, {"type": "uint64"}),
        ({"Type": "2 registers"}, {"type": "uint32"}),
        ({"Type": "ASCII", "Address": "10-17"}, {"type": "string", "length": 8}),
        ({"Function": "04", "R/W": "R/W"}, {"table": "input", "writable": False}),
        ({"Hex": "0000"}, {"register": 0}),
        ({"Name": "Time"}, {"name": "time_2"}),
    ],
)
def test_cells(cells, keys):
    assert one_row(**cells)["point"].items() >= keys.items()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Scale": "1,000"}, "two ways"),
        ({"Scale": "see note 3"}, "not understood"),
        ({"Scale": "0.1", "Unit": "0.01 A"}, "two different"),
        ({"Type": "U8"}, "not understood"),
        ({"Type": "float", "Length": "1"}, "disagree"),
        ({"Address": "40001", "Hex": "0005"}, "disagree"),
        ({"Address": "40001", "Function": "4"}, "input table"),
        ({"Access": "W"}, "only be written"),
        ({"Type": "2 registers"}, "uint32 is assumed"),
        ({"Scale": "10"}, "to be divided"),
        ({"Name": "Voltage (0.1V)"}, "may be a scale"),
        ({"Remarks": "value/10"}, "may be a scale"),
        ({"Unit": "A*10"}, "two ways"),
        ({"Scale": "n/a", "Unit": "V"}, "1 is assumed"),
    ],
)
def test_nothing_doubtful_passes_in_silence(cells, words):
    row = one_row(**cells)
    assert words in (row.get("problem") or row["notes"][0])


def test_a_short_row_that_fits_in_two_ways_is_not_guessed():
    text = "Register  Name  Words  Scale\n10  Level  1  0.1\n11  Flow  1  0.1\n12  Volume  2"
    assert "not clear" in points(text)[2]


def test_a_scale_is_found_on_a_wrapped_line_and_at_the_end_of_a_name():
    assert [point[4] for point in points("10 Supply S16 0.1 °C\n11 Outside air S16\n0.01 °C")] == [0.1, 0.01]
    assert [point[4:6] for point in points("0 Voltage 0.1 V\n3 Energy 10 Wh")] == [(0.1, "V"), (10, "Wh")]


def test_a_merged_cell_names_the_table_of_the_rows_below():
    text = "Register type;Address;Name\nInput register;1;Heat\n;2;Damp\nKeep register;257;Unit"
    assert [point[1] for point in points(text)] == ["input", "input", "holding"]


def test_a_heading_names_the_table_and_bytes_make_a_register():
    text = "Input registers\nParameter,Format,Hi byte,Lo byte\nVolts,Float,01,0A\nAmps,Float,01,10"
    assert [point[1:3] for point in points(text)] == [("input", 266), ("input", 272)]


async def test_columns_and_numbering_can_be_given():
    body = {"text": "7;Level;10\n8;Flow;100", "columns": ["register", "name", "divisor"], "numbering": "from_1"}
    answer = await RegisterReads(None).table(ApiCall("a test", body=body))
    assert [(row["point"]["register"], row["point"]["scale"]) for row in answer["rows"]] == [(6, 0.1), (7, 0.01)]
    with pytest.raises(BadInput, match="3 columns"):
        await RegisterReads(None).table(ApiCall("a test", body=body | {"columns": ["name"]}))


CELLS = [*HEADER, *(cell for row in ROWS for cell in row), '"', "-", "(", "0x1F", "65535", "coil", "string", "\0", "²"]


@seed(1)
@settings(max_examples=150, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=6), max_size=5), st.sampled_from(["\t", ",", " ", "  "]))
def test_any_text_gives_valid_points_or_problems(rows, between):
    try:
        answer = read_datasheet("\n".join(map(between.join, rows)))
    except BadInput:
        return
    for point in (row["point"] for row in answer["rows"] if "problem" not in row):
        assert NAME_PATTERN.fullmatch(point.pop("name"))
        spec = PointSpec.model_validate({key: str(value) for key, value in point.items()})
        if spec.device_class:
            check_class(spec, spec.device_class, spec.unit)


def test_commas_within_cells_do_not_outvote_the_tabs():
    lines = ["Address\tName\tAccess\tFunction", "0x0001\tRelay\tR/W\t0x01,0x05", "4x2000\tBaud\tR/W\t0x03,0x06"]
    assert points("\n".join(lines)) == [
        ("relay", "coil", 1, "bool", None, None, True),
        "'4x2000' is not a register number.",
    ]


def test_a_count_of_the_rows_with_gaps_is_not_taken_for_the_registers():
    assert points("3 Rated power 5001 U16 0.1kW\n6 Total yield 5004~5005 U32 kWh") == [
        ("rated_power", "holding", 5001, "uint16", 0.1, "kW", False),
        ("total_yield", "holding", 5004, "uint32", None, "kWh", False),
    ]


def test_one_type_serves_all_rows_that_name_none_and_a_reserved_row_is_no_value():
    text = "Address\tName\tType\n30001\tVoltage.\t\n30003\tMode\tU16\n30004\tReserved\t"
    assert points(text, type_name="float32") == [
        ("voltage", "input", 0, "float32", None, None, False),
        ("mode", "input", 2, "uint16", None, None, False),
        "The datasheet gives it no meaning.",
    ]
