from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.files import table
from connectors.files.options import FileError
from tests.connectors.files.exports import NAMES, ROWS, expected, lines, read, save

HEADER, *BODY = lines(separator=";", stamp="{:%d.%m.%Y %H:%M}", mark=",")
CELLS = [line.split(";") for line in BODY]
LONG = [(row[0], name, row[n + 1]) for row in CELLS for n, name in enumerate(NAMES)]

WIDE = {
    "title": ["Report of substation 12", "", "From;11.10.2025;to;13.10.2025", HEADER, *BODY],
    "dated title": ["11.10.2025;Report;12", ";;;", HEADER, *BODY],
    "hint and comments": ["sep=;", "# exported 2025-10-14; by hand", HEADER, *BODY],
    "units": [HEADER, ";°C;°C;m³/h", *BODY],
    "groups": [";Temperatures;;Flows", HEADER, "dd.mm.yyyy;[°C];[°C];[t/h]", *BODY],
    "empty rows": ["", HEADER, "", *BODY[:9], ";;;", "  ", *BODY[9:], ";;;", ""],
    "totals": [HEADER, *BODY[:20], "Итого за 12.10.2025;1;2;3", *BODY[20:], "Total;4;5;6", "Sign:"],
    "header on each page": [HEADER, *BODY[:30], "", HEADER, *BODY[30:]],
    "trailing separator": [line + ";" for line in [HEADER, *BODY]],
    "separator after the values only": [HEADER, *(line + ";" for line in BODY)],
    "remarks beside": [HEADER, *BODY[:5], BODY[5] + ";pump off", *BODY[6:]],
    "remarks left off": [HEADER + ";remark", *BODY],
    "row numbers": [f"No;{HEADER}", *(f"{40_000 + n};{line}" for n, line in enumerate(BODY))],
    "export date": [f"exported;{HEADER}", *(f"14.10.2025 08:00;{line}" for line in BODY)],
    "a counter called meter": [f"{HEADER};Meter", *(f"{line};{n}" for n, line in enumerate(BODY))],
    "time last": [";".join(reversed(line.split(";"))) for line in [HEADER, *BODY]],
    "a time for each": [
        "T1 Time;T1;T2 Time;T2;G1 Time;G1",
        *(
            f"{a[0]};{a[1]};{b[0]};{b[2]};{a[0]};{a[3]}"
            for a, b in zip(CELLS, CELLS[::-1], strict=True)
        ),
    ],
}


@pytest.mark.parametrize("names", [NAMES, None])
@pytest.mark.parametrize("rows", WIDE.values(), ids=WIDE)
def test_what_surrounds_a_table_changes_nothing(tmp_path, rows, names):
    good = read(save(tmp_path, rows), names).good
    assert {name: good.get(name) for name in NAMES} == expected()


@pytest.mark.parametrize(
    "header", [" TIME ; t1 ;t 2;g_1", "time;Т1;Т2;G1", "time;T1 [°C];T2, °C;G1 (t/h)"]
)
def test_names_match_however_they_are_typed(tmp_path, header):
    assert read(save(tmp_path, [header, *BODY])).good == expected()


def test_the_time_column_needs_no_name(tmp_path):
    path = save(tmp_path, [";T1", *(";".join(row[:2]) for row in CELLS)])
    assert read(path).good == {"T1": expected()["T1"]}


def test_a_space_between_digits_matters(tmp_path):
    path = save(tmp_path, ["time;ITP1_11;ITP11_1;x", *BODY])
    assert read(path, ["itp 11-1"]).good == {"itp 11-1": expected()["T2"]}


def test_an_exact_name_beats_a_similar_one_but_twins_are_refused(tmp_path):
    assert read(save(tmp_path, ["time;t1;T1;x", *BODY])).good == {"T1": expected()["T2"]}
    path = save(tmp_path, ["time;T1;T1;x", *BODY])
    with pytest.raises(FileError, match=r'more than one column is called "T1".*"T1 #2"'):
        read(path)
    assert read(path, ["T1 #2"]).good == {"T1 #2": expected()["T2"]}


def test_groups_and_units_tell_repeated_names_apart(tmp_path):
    path = save(tmp_path, ["time;Supply;Return;", ";T;T;G", ";°C;°C;t/h", *BODY])
    result = read(path, None)
    assert result.good == expected(names=("Supply T", "Return T", "G"))
    assert result.catalogue.units == {0: "°C", 1: "°C", 2: "t/h"}
    path = save(tmp_path, ["time;T;Q;Q", ";°C;Gcal;Gcal/h", *BODY])
    assert read(path, None).good == expected(names=("T", "Q [Gcal]", "Q [Gcal/h]"))


@pytest.mark.parametrize("names", [NAMES, None])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time;tag;value", "{0};{1};{2}"),
        ("Значение;Параметр;Время", "{2};{1};{0}"),
        ("when;what;how much", "{0};{1};{2}"),
        ("", "{0};{1};{2}"),
        ("VarName;TimeString;VarValue;Validity;Time_ms", "{1};{0};{2};1;45936000000"),
        ("time;description;tag;min;avg;unit", "{0};a sensor;{1};0;{2};°C"),
    ],
)
def test_long_tables(tmp_path, header, form, names):
    assert (
        read(save(tmp_path, [header, *(form.format(*row) for row in LONG)]), names).good
        == expected()
    )


@pytest.mark.parametrize(
    ("good", "bad"),
    [("Good", "Bad_Timeout"), ("192", "0"), ("0", "0x80310000"), ("", "недостоверно")],
)
def test_a_value_of_bad_quality_is_not_used(tmp_path, good, bad):
    marks = [bad, *[good] * len(LONG)]
    long = [
        "time;tag;value;quality",
        *(";".join([*r, m]) for r, m in zip(LONG, marks, strict=False)),
    ]
    wide = ["time;T1;T1 status;T2;G1"]
    wide += [";".join([*row[:2], mark, *row[2:]]) for row, mark in zip(CELLS, marks, strict=False)]
    for rows in (long, wide):
        result = read(save(tmp_path, rows))
        assert result.good == expected() | {"T1": expected()["T1"][1:]}
        assert result.bad == {"T1": expected()["T1"][:1]}


def test_several_meters_in_one_table(tmp_path):
    rows = [f"meter;{HEADER}", *(f"a;{line}" for line in BODY[:20]), *(f"b;{x}" for x in BODY[20:])]
    path = save(tmp_path, rows)
    wanted = {"a/T1": expected(ROWS[:20])["T1"], "b/T1": expected(ROWS[20:])["T1"]}
    assert read(path, wanted).good == wanted
    with pytest.raises(FileError, match=r'both "a" and "b" have a "T1".*"a/T1"'):
        read(path)
    rows[0] = f"Nr;{HEADER}"
    assert read(save(tmp_path, rows), wanted, device_column="nr").good == wanted


def test_a_file_lends_its_name_to_its_columns(tmp_path):
    path = save(tmp_path, [HEADER, *BODY], name="itp12.csv")
    assert read(path, ["itp12/T1", "itp13/T1"]).good == {"itp12/T1": expected()["T1"]}


@pytest.mark.parametrize("block", [4, 150_000])
@pytest.mark.parametrize(
    ("damaged", "remark"),
    [
        ("13.10.2025 23:59;1;2", "too few or too many cells were left out (in row 62"),
        ("13.10.2025 23:59;1;2;3;4", "too few or too many cells were left out (in row 62"),
        ("32.10.2025 00:00;1;2;3", 'unreadable time were left out (in row 62: "32.10.2025 00:00")'),
        ("01.01.1970 00:00;1;2;3", "unreadable time"),
    ],
)
def test_a_damaged_row_is_left_out_aloud(tmp_path, monkeypatch, damaged, remark, block):
    monkeypatch.setattr(table, "BLOCK_CELLS", block)
    result = read(save(tmp_path, [HEADER, *BODY, damaged]))
    assert result.good == expected()
    assert remark in result.notes


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lines(mark=","), "more cells than the header's 4 in row 2.*decimal commas"),
        ([HEADER, *BODY[:30], "time;T2;T1;G1", *BODY[30:]], "row 32 begins a table with other"),
        ([HEADER, *BODY[:30], *(f"week {n};1;2;3" for n in range(30))], "row 32.*--time-column"),
    ],
)
def test_a_table_that_was_misunderstood_is_refused(tmp_path, rows, cause):
    with pytest.raises(FileError, match=cause):
        read(save(tmp_path, rows))


PIECES = [
    "", " ", '"', "time", "T1", "tag", "value", "meter", "quality", "°C", "1,5", "1.234", "²",
    "45936", "24:00", "13.10.2025", "2025-10-26 02:30", "1e999", "\x00", "hour", "٣",
]  # fmt: skip


@settings(max_examples=400)
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=5), max_size=6),
    st.sampled_from([NAMES, None]),
)
def test_any_jumble_gives_finite_readings_or_a_message(tmp_path_factory, rows, names):
    path = save(tmp_path_factory.getbasetemp(), [";".join(row) for row in rows])
    with suppress(FileError):
        good = read(path, names).good
        assert all(abs(value) < 1e30 for readings in good.values() for _, value in readings)


@pytest.mark.parametrize("header", ["time;T1 °C;T2 °C;G1 t/h", 'time;"T1\n°C";"T2\n°C";"G1\nt/h"'])
def test_a_unit_may_follow_its_name_after_a_space_or_on_a_second_line(tmp_path, header):
    result = read(save(tmp_path, [header, *BODY]))
    assert result.good == expected()
    assert list(result.catalogue.units.values()) == ["°C", "°C", "t/h"]


@pytest.mark.parametrize("number", ["id", "", "№ п/п"])
def test_a_long_tables_row_numbers_are_not_its_values(tmp_path, number):
    rows = [f"{n};{';'.join(row)}" for n, row in enumerate(LONG)]
    assert read(save(tmp_path, [f"{number};time;tag;val_float", *rows])).good == expected()
